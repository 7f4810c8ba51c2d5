"""Gets each node the table that it should have, and knows which version each one holds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from reachback.coordinator.nodes import KnownNode
from reachback.coordinator.tables import Table
from reachback_node.wire.packet import TABLE, down_room, pack_down
from reachback_node.wire.table import NO_TABLE, is_newer, next_version, pack_fragments

_PATIENCE_S = 60.0
_PATIENCE_PER_HOP_S = 8.0
_MOST_DOUBLINGS = 5


@dataclass
class _Push:
    table: Table
    version: int
    tries: int = 0
    again_at_s: float = 0.0


class Pusher:
    def __init__(self) -> None:
        self.pushed = 0
        self._pushes: dict[int, _Push] = {}

    @property
    def tables(self) -> dict[int, Table]:
        return {address: push.table for address, push in self._pushes.items()}

    def want(self, tables: Mapping[int, Table], nodes: Mapping[int, KnownNode]) -> None:
        """A table that is the same keeps its version, and so is not sent again."""
        before = self._pushes
        self._pushes = {}
        # A node that the plan leaves out gets an empty table, and goes back to the tree.
        for address in [*tables, *(address for address in before if address not in tables)]:
            table = tables.get(address, ())
            push = before.get(address)
            if push is None or push.table != table:
                push = _Push(table, next_version(push.version if push else held(nodes[address])))
            self._pushes[address] = push

    def is_confirmed(self, node: KnownNode) -> bool:
        push = self._pushes.get(node.address)
        return push is None or push.version == held(node)

    def on_status(self, node: KnownNode) -> None:
        push = self._pushes.get(node.address)
        if push is None:
            return
        if push.version == held(node):
            push.tries, push.again_at_s = 0, 0.0
        elif held(node) != NO_TABLE and not is_newer(push.version, held(node)):
            # It holds a version from another run of the coordinator, and would refuse ours.
            self._pushes[node.address] = _Push(push.table, next_version(held(node)))

    def next_due(self, now_s: float, nodes: Mapping[int, KnownNode]) -> tuple[int, int] | None:
        """Return the first of these nodes that needs its table, and how often it has been sent."""
        for address, push in self._pushes.items():
            if (
                now_s >= push.again_at_s
                and address in nodes
                and push.version != held(nodes[address])
            ):
                return address, push.tries
        return None

    def packets(self, address: int, path: list[int] | None, now_s: float) -> list[bytes]:
        """Return the table's packets, and start waiting. Without a path, only wait."""
        push = self._pushes[address]
        patience_s = _PATIENCE_S + _PATIENCE_PER_HOP_S * len(path or ())
        push.again_at_s = now_s + patience_s * 2 ** min(push.tries, _MOST_DOUBLINGS)
        push.tries += 1
        if path is None:
            return []
        self.pushed += 1
        bodies = pack_fragments(push.version, list(push.table), down_room(len(path)))
        return [pack_down(TABLE, path, body) for body in bodies]


def held(node: KnownNode) -> int:
    """Return the version that the node last said it holds."""
    return int(node.status.table_version) if node.status else NO_TABLE
