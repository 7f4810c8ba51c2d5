"""The source routes of the packets that go down from the sink."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from random import Random

import networkx as nx

from reachback.coordinator.line import SinkLine
from reachback.coordinator.links import estimate_links
from reachback.coordinator.nodes import KnownNode
from reachback.coordinator.topology import link_graph
from reachback_node.wire.packet import MAX_PATH

Nodes = Mapping[int, KnownNode]

_AVOIDED_WEIGHT = 1e6  # such a node is used only where there is no other way
# A larger network sends more reports, and its graph takes longer to build. So an outdated graph
# stays in use for this long for each node, or for a share of that after a loss.
_KEPT_PER_NODE_S = 0.5
_URGENT_SHARE = 0.1


class DownwardPaths:
    def __init__(self, line: SinkLine, random: Random) -> None:
        self._line = line
        self._random = random
        self._graph: nx.DiGraph[int] = nx.DiGraph()
        self._best: dict[int, list[int]] | None = None
        self._made_s = self._kept_until_s = -math.inf

    def outdate(self, *, is_urgent: bool) -> None:
        """The links have changed. A new estimate can wait longer than a loss or a new node."""
        kept_s = _KEPT_PER_NODE_S * len(self._graph) * (_URGENT_SHARE if is_urgent else 1)
        self._kept_until_s = min(self._kept_until_s, self._made_s + kept_s)

    def graph(self, living: Nodes) -> nx.DiGraph[int]:
        sink, now_s = self._line.sink, self._line.now_s
        assert sink is not None
        if now_s >= self._kept_until_s or sink not in self._graph:
            self._graph = link_graph(estimate_links(living, sink, 0.0, ()), sink)
            self._best, self._made_s, self._kept_until_s = None, now_s, math.inf
        return self._graph

    def path_to(
        self, living: Nodes, address: int, failures: int, avoided: Collection[int]
    ) -> list[int] | None:
        sink = self._line.sink
        if sink is None:
            return None
        if address == sink:
            return [sink]

        def weight(_src: int, dst: int, link: dict[str, float]) -> float:
            if dst in avoided:
                return _AVOIDED_WEIGHT
            return link["weight"] ** 2 * (self._random.uniform(1, 4) if failures else 1)

        graph = self.graph(living)
        if address not in graph and self._kept_until_s < math.inf:
            self._kept_until_s = -math.inf  # its first report may be among those that wait
            graph = self.graph(living)
        if failures or avoided:
            try:
                path: list[int] = nx.bidirectional_dijkstra(graph, sink, address, weight)[1]
            except (nx.NetworkXNoPath, nx.NodeNotFound):
                return None
        else:
            self._best = self._best or nx.single_source_dijkstra_path(graph, sink, weight=weight)
            path = self._best.get(address, [])
        return path[1:] if 1 < len(path) <= MAX_PATH + 1 else None
