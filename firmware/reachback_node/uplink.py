"""Packets on their way to the sink: who gets into the queue, and where each goes next.

No packet is ever dropped for a failed attempt. It waits, or takes another way.
"""

from .compat import WRAP_MASK, const, ticks_add
from .queue import Queue
from .routing.table import RouteTable
from .wire.frame import ACCEPTED, BUSY, NOBODY, WRONG_WAY
from .wire.packet import BY_TREE, READING, parse_up, write_up

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .interfaces import Trace
    from .link.neighbours import Neighbours
    from .queue import Packet
    from .routing.tree import Tree
    from .settings import Settings
    from .wire.packet import Bytes

# Others' packets and our reports may fill half the queue. They can wait where they are, but
# our own readings cannot: when even the rest is full, the newest reading is dropped.
_QUEUE_PACKETS = const(32)
_SHARED_PACKETS = const(16)
_MAX_HOPS = const(96)


class Uplink:
    def __init__(
        self,
        settings: "Settings",
        boot: int,
        neighbours: "Neighbours",
        tree: "Tree",
        trace: "Trace | None",
    ) -> None:
        self._settings = settings
        self._boot = boot
        self._neighbours = neighbours
        self._tree = tree
        self._trace = trace
        self._reading_seq = self._report_seq = 0
        self.queue = Queue(_QUEUE_PACKETS)
        self.table = RouteTable()
        self.dropped = 0
        self.closed = False  # the node is retiring: it takes no more, and sends what it has

    def has_room(self) -> bool:
        return self.queue.count < _SHARED_PACKETS

    def add_reading(self, body: "Bytes", uptime: int) -> None:
        seq = self._reading_seq
        self._reading_seq = (seq + 1) & WRAP_MASK
        if self._trace:
            self._trace.taken(self._boot, seq, len(body))
        if self.queue.count == self.queue.capacity:
            self._drop(READING, self._settings.address, self._boot, seq, "queue_full")
        else:
            self._add(READING, seq, body, uptime)

    def add_report(self, kind: int, body: bytes, uptime: int) -> None:
        """Only while `has_room`."""
        self._report_seq = (self._report_seq + 1) & WRAP_MASK
        self._add(kind, self._report_seq, body, uptime)

    def accept(self, packet: memoryview, sender_rank: int, uptime: int) -> int:
        kind, origin, boot, seq, hops, ceiling, age_slots = parse_up(packet)
        # On the tree every hop must lead to a lower rank, whatever the sender believes ours is.
        if ceiling == BY_TREE and self._tree.rank >= sender_rank:
            return WRONG_WAY
        if not self.has_room() or self.closed:
            return BUSY
        if hops >= _MAX_HOPS:
            self._drop(kind, origin, boot, seq, "hop_limit")
        else:
            self.queue.add(ticks_add(uptime, -age_slots), packet)
        return ACCEPTED

    def route(self, packet: "Packet", in_burst_with: int) -> int:
        """Give the packet a next hop, unless it has one that still answers. NOBODY if none."""
        neighbours = self._neighbours.by_address
        neighbour = neighbours.get(packet.next_hop)
        if neighbour and not neighbour.lost:
            return packet.next_hop
        entry = None
        if self.table.entries:
            fields = parse_up(packet.buffer)
            entry = self.table.choose(fields[1], fields[5], neighbours, in_burst_with)
        packet.power_dbm = self._settings.power_dbm
        if entry:
            packet.next_hop = entry.next_hop
            packet.height = entry.height
            if entry.power_dbm in self._settings.transmit_ua:
                packet.power_dbm = entry.power_dbm
        else:
            parent = self._tree.parent
            packet.next_hop = parent.address if parent else NOBODY
            packet.height = BY_TREE
        return packet.next_hop

    def pin_next_hops(self) -> None:
        """Keep the parent and the table's next hops in the neighbour table."""
        for neighbour in self._neighbours.all:
            neighbour.pinned = neighbour is self._tree.parent
        for insist in (False, True):
            # Those already there first, so that none makes room for another.
            for entry in self.table.entries:
                find = self._neighbours.insist if insist else self._neighbours.by_address.get
                next_hop = find(entry.next_hop)
                if next_hop:
                    next_hop.pinned = True

    def _add(self, kind: int, seq: int, body: "Bytes", uptime: int) -> None:
        packet = self.queue.add(uptime)
        packet.length = write_up(packet.buffer, kind, self._settings.address, self._boot, seq, body)

    def _drop(self, kind: int, origin: int, boot: int, seq: int, cause: str) -> None:
        self.dropped = (self.dropped + 1) & 0xFFFF
        if self._trace and kind == READING:
            self._trace.dropped(origin, boot, seq, cause)
