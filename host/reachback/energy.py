"""The one energy model: what a packet costs on a board, and what a node draws at rest."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from reachback.board import Board, PaperBoard, RadioBoard
from reachback.planning.problem import Floats


class PacketCosts(NamedTuple):
    """Joules for one attempt to send, and for one reception, acknowledgement included."""

    attempt_j: float
    reception_j: float


def packet_costs(board: RadioBoard) -> PacketCosts:
    return PacketCosts(board.supply_v * 90e-6, board.supply_v * 70e-6)


def link_energies_j(
    board: Board, forward_pdr: Floats, back_pdr: Floats, distance_m: Floats | None = None
) -> tuple[Floats, Floats]:
    """Return what each link costs its sender and its receiver per packet delivered."""
    attempt_j: Floats | float
    if isinstance(board, PaperBoard):
        attempt_j, reception_j = board.send_j, board.receive_j
        if board.amplifier_j:
            if distance_m is None:
                raise ValueError(f"{board.name} needs distances")
            attempt_j = attempt_j + board.amplifier_j * np.power(distance_m, board.path_exponent)
    else:
        attempt_j, reception_j = packet_costs(board)
    return attempt_j / (forward_pdr * back_pdr), reception_j / back_pdr


def rest_w(board: Board, period_s: float) -> float:
    """Return the power of a node that takes its readings and sends nothing."""
    if isinstance(board, PaperBoard):
        return board.rest_w
    return board.supply_v * (board.sleep_ua + 20) * 1e-6
