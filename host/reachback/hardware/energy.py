"""The one energy model: what a frame costs on a board, and what a node draws at rest.

For a real radio it follows the firmware's own slot layout and frame sizes.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reachback.hardware.framing import ALONE, Framing
from reachback.hardware.node_settings import node_settings
from reachback.hardware.profile import Board, PaperBoard, RadioBoard
from reachback.hardware.slots import cipher_us, slot_layout
from reachback_node.link.schedule import LEAST_RX_CELLS, Schedule
from reachback_node.sensor import discovery, reporter
from reachback_node.settings import Settings
from reachback_node.wire.frame import (
    ACK,
    ACK_BYTES,
    BEACON,
    BEACON_BYTES,
    DATA,
    SYNC_US,
    air_us,
)

_Floats = NDArray[np.float64]

# The slopes of the firmware's duty-cycle rule at a busy relay, fitted to emulated runs.
_RX_CELLS_PER_ARRIVAL = 1.6
_RX_CELLS_PER_LOSS = 3.0
_PROMPT_RX_CELLS = 13.0  # with no hold: times the square root of the arrivals in a slotframe
_DAMAGED_SHARE = 0.5  # of the frames that are lost, those that are received to their end

# In a slotframe of a settled node.
_TRACKED_BEACONS = 1 / discovery.REFRESH_GAP + 1 / discovery.PARENT_GAP
_SCANS = 1 / discovery.LONGEST_SCAN_GAP
_PROBES_AND_REPORTS = 1 / discovery.IDLE_PROBE_GAP + 1 / reporter.STATUS_GAP_SLOTFRAMES


class PacketCosts(NamedTuple):
    """Joules, for the four things that a node counts and reports."""

    attempt_j: float
    """Sending a frame and waiting for its acknowledgement."""
    sent_j: float
    """Receiving that acknowledgement."""
    offered_j: float
    """An attempt that does not arrive: the receive cells added for it, and hearing it damaged."""
    reception_j: float
    """Receiving a frame and acknowledging it, less the part of `offered_j` that it spares."""

    def per_link(self, forward_pdr: _Floats, back_pdr: _Floats) -> tuple[_Floats, _Floats]:
        """Return what a frame delivered costs its sender and its receiver.

        The ratios are those of the frame and of its acknowledgement, each at its own length.
        """
        etx = 1 / (forward_pdr * back_pdr)
        return (
            self.attempt_j * etx + self.sent_j,
            self.offered_j * etx + self.reception_j / back_pdr,
        )


def least_packet_costs(
    board: RadioBoard, data_bytes: int, power_dbm: int | None = None
) -> PacketCosts:
    """Return air time and CPU time alone, cipher included: what no link layer could avoid."""
    return PacketCosts(
        attempt_j=_send_j(board, DATA, data_bytes, power_dbm),
        sent_j=_receive_j(board, ACK, ACK_BYTES),
        offered_j=0.0,
        reception_j=_receive_j(board, DATA, data_bytes) + _send_j(board, ACK, ACK_BYTES),
    )


def packet_costs(board: RadioBoard, framing: Framing) -> PacketCosts:
    """Return the costs on our link layer, with its receive cells and guard times."""
    data_bytes = framing.length_bytes
    least = least_packet_costs(board, data_bytes)
    ack_guard_us = slot_layout(board).ack_guard_us
    guard_us = _narrow_guard_us(board)
    rx_cell_j = _window_j(board, guard_us)
    reception_j = least.reception_j + _start_j(board) - _listen_j(board, guard_us + SYNC_US)
    damaged_j = _listen_j(board, air_us(data_bytes))
    damaged_j += _joules(board, board.timing.frame_cpu_us, board.cpu_ua)
    loss_j = rx_cell_j * _RX_CELLS_PER_LOSS + _DAMAGED_SHARE * damaged_j
    return PacketCosts(
        attempt_j=least.attempt_j + _start_j(board) + _window_j(board, ack_guard_us),
        sent_j=least.sent_j - _listen_j(board, ack_guard_us + SYNC_US),
        offered_j=loss_j,
        reception_j=reception_j + rx_cell_j * _rx_cells_per_arrival(board, framing) - loss_j,
    )


def link_energies_j(
    board: Board,
    forward_pdr: _Floats,
    back_pdr: _Floats,
    distance_m: _Floats | None = None,
    framing: Framing = ALONE,
) -> tuple[_Floats, _Floats]:
    """Return what each link costs its sender and its receiver per reading delivered."""
    if isinstance(board, RadioBoard):
        send_j, receive_j = packet_costs(board, framing).per_link(forward_pdr, back_pdr)
        # Half of what a relay receives is taken to come from nodes that relay nothing.
        frames_received = (1 / framing.readings + 1 / framing.unshared_readings) / 2
        return send_j / framing.readings, receive_j * frames_received
    attempt_j: _Floats | float = board.send_j
    if board.amplifier_j:
        if distance_m is None:
            raise ValueError(f"{board.name} needs distances")
        attempt_j = attempt_j + board.amplifier_j * np.power(distance_m, board.path_exponent)
    return attempt_j / (forward_pdr * back_pdr), board.receive_j / back_pdr


def least_rest_w(board: RadioBoard, period_s: float) -> float:
    """Return the power of sleeping and sensing."""
    sensing_j = _joules(board, board.timing.sense_cpu_us, board.cpu_ua)
    return board.supply_v * board.sleep_ua * 1e-6 + sensing_j / period_s


def rest_w(board: Board, period_s: float) -> float:
    """Return the power of a node that takes its readings and sends nothing."""
    if isinstance(board, PaperBoard):
        return board.rest_w
    beacon_j = _start_j(board) + _send_j(board, BEACON, BEACON_BYTES)
    slotframe_j = beacon_j + _window_j(board, slot_layout(board).guard_us)
    slotframe_j += (LEAST_RX_CELLS - 1) * _window_j(board, _narrow_guard_us(board))
    slotframe_j += _joules(board, board.timing.round_cpu_us, board.cpu_ua)
    slotframe_j += _upkeep_j(board)
    return least_rest_w(board, period_s) + slotframe_j / (_schedule(board).slotframe_us * 1e-6)


def _rx_cells_per_arrival(board: RadioBoard, framing: Framing) -> float:
    if not framing.prompt_hz:
        return _RX_CELLS_PER_ARRIVAL
    arrivals = framing.prompt_hz * _schedule(board).slotframe_us * 1e-6
    # A relay with fewer arrivals than one in a slotframe is not taken to pay more for each.
    return _RX_CELLS_PER_ARRIVAL + _PROMPT_RX_CELLS / math.sqrt(max(arrivals, 1.0))


def _upkeep_j(board: RadioBoard) -> float:
    """What a settled node spends in a slotframe on knowing its neighbours, and on reports."""
    guard_us = slot_layout(board).guard_us
    tracking_j = _start_j(board) + _listen_j(board, guard_us)
    tracking_j += _receive_j(board, BEACON, BEACON_BYTES)
    scan_j = _schedule(board).slots * _window_j(board, guard_us)
    exchange_j = sum(packet_costs(board, ALONE))
    return tracking_j * _TRACKED_BEACONS + scan_j * _SCANS + exchange_j * _PROBES_AND_REPORTS


def slot_s(board: RadioBoard) -> float:
    return _schedule(board).slot_us * 1e-6


def firmware_settings(board: RadioBoard) -> Settings:
    """Return a node's settings, for asking the firmware what it derives from the board."""
    return Settings(node_settings(board, address=0))


def _schedule(board: RadioBoard) -> Schedule:
    return Schedule(firmware_settings(board))


def _narrow_guard_us(board: RadioBoard) -> float:
    """What a receiver settles on when its senders keep time well."""
    return 0.6 * slot_layout(board).ack_guard_us


def _joules(board: RadioBoard, duration_us: float, current_ua: float) -> float:
    return board.supply_v * duration_us * current_ua * 1e-12


def _handling_j(board: RadioBoard, kind: int, length: int) -> float:
    """Building or reading a frame, its cipher, and its way between CPU and radio."""
    timing = board.timing
    cpu_us = timing.frame_cpu_us + cipher_us(timing, kind, length)
    return _joules(board, cpu_us, board.cpu_ua) + _listen_j(board, length * timing.byte_transfer_us)


def _listen_j(board: RadioBoard, duration_us: float) -> float:
    return _joules(board, duration_us, board.radio_on_ua + board.receive_ua)


def _receive_j(board: RadioBoard, kind: int, length: int) -> float:
    return _handling_j(board, kind, length) + _listen_j(board, air_us(length))


def _send_j(board: RadioBoard, kind: int, length: int, power_dbm: int | None = None) -> float:
    radio_ua = board.transmit_ua[board.power_dbm if power_dbm is None else power_dbm]
    return _handling_j(board, kind, length) + _joules(
        board, air_us(length), board.radio_on_ua + radio_ua
    )


def _start_j(board: RadioBoard) -> float:
    timing = board.timing
    return _joules(board, timing.wake_cpu_us, board.cpu_ua) + _joules(
        board, timing.radio_start_us, board.radio_on_ua
    )


def _window_j(board: RadioBoard, guard_us: float) -> float:
    """A receive cell in which nothing arrives."""
    return _start_j(board) + _listen_j(board, 2 * guard_us + SYNC_US)
