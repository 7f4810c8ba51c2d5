"""A network as its file describes it: nodes, and what is known of the links between them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

NodeId: TypeAlias = int | str


@dataclass(frozen=True)
class Node:
    """One node. `None` means that the board or a command-line option decides."""

    id: NodeId
    x_m: float | None = None
    y_m: float | None = None
    z_m: float | None = None
    battery_mah: float | None = None
    battery_j: float | None = None
    period_s: float | None = None


class Link(NamedTuple):
    """One direction of a link, at the board's default transmit power."""

    pdr: float
    rssi_dbm: float | None = None


@dataclass(frozen=True)
class Network:
    """Nodes in file order, and links by (sender, receiver).

    `links` is `None` when only positions are known; a board's radio model then supplies them.
    """

    name: str
    nodes: dict[NodeId, Node]
    links: dict[tuple[NodeId, NodeId], Link] | None = None
    default_sink: NodeId | None = None
