"""What every planner is given: traffic, batteries and the energy that each link costs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from reachback.network import NodeId

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]

SINK = 0


@dataclass(frozen=True, eq=False)
class Problem:
    """A routing problem in arrays.

    Nodes are numbered by their place in `ids`, and the sink is number 0; its entries in the
    node arrays are ignored. Every node has a path to the sink, and no link leaves the sink.
    A link's energies are per packet delivered over it, so they include the retries.
    """

    ids: tuple[NodeId, ...]
    rate_hz: Floats
    battery_j: Floats
    rest_w: Floats
    """Power that does not depend on the routes: sleep, sensing, idle listening."""

    src: Indices
    dst: Indices
    send_j: Floats
    receive_j: Floats
    etx: Floats

    positions_m: Floats | None = None
    """One row per node, where all positions are known."""
    unreachable: tuple[NodeId, ...] = ()
