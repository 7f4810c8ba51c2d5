"""Packets on their way up: which get into the queue, and where each goes next.

No reading is ever dropped for a failed attempt. It waits, or takes another way. A batch may also
wait for others to share its frame: each hop takes its share of what is left of `max_hold`.
"""

from ..compat import WRAP_MASK, const, native, ticks_add, ticks_diff
from ..link.neighbours import ETX_ONE
from ..routing.table import RouteTable
from ..wire.frame import ACCEPTED, BUSY, MAX_PACKET, NO_RANK, NOBODY, WRONG_WAY
from ..wire.packet import (
    BY_TREE,
    HELD_BATCH,
    HOPS_AT,
    NO_RANK_LIMIT,
    PEER_TO_PEER,
    age_of,
    check_up,
    is_kept,
    origin_of,
    parse_up,
    rank_limit_of,
    readings_in,
    seq_of,
    write_up,
)
from .queue import Queue

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Protocol

    from ..interfaces import Bytes, Trace
    from ..link.neighbours import Neighbours
    from ..routing.tree import Tree
    from ..settings import Settings
    from ..wire.frame import Frame
    from ..wire.table import Entry
    from .queue import Packet

    class PeerRouter(Protocol):
        """Under OML and CMAX, it routes in place of the table."""

        def takes(self, packet: memoryview) -> bool:
            """True if the message is for this node, which then holds it."""

        def route(self, packet: Packet) -> str:
            """Give the packet a next hop, if it has a way. Return why to drop it, if at all."""


# Others' packets and our reports may fill half the queue. They can wait where they are, but
# our own readings cannot: when even the rest is full, the newest reading is dropped.
_QUEUE_PACKETS = const(32)
SHARED_PACKETS = const(16)
_PEER_PACKETS = const(24)
_KEPT_PACKETS = const(8)  # a backlog leaves room for fresh packets
_GATHERED_FROM = const(8)  # the packets looked at for one frame; more would outlast a slot
_HOP_US = const(4_000_000)  # the time between two receive cells, at the least duty cycle
_MAX_HOPS = const(96)  # no path is this long, so such a packet is lost in a loop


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
        self.peers: "PeerRouter | None" = None
        self._next_hops: "list[int]" = []
        self._own_rank_limit = NO_RANK_LIMIT
        self._is_on_tree = False
        self._drop_cause = ""  # for the packet routed last
        self.hold_slots = settings.max_hold_ms // (settings.slot_us // 1000)
        self._hop_slots = _HOP_US // settings.slot_us
        self.release = 0  # our uptime from which the queue is worth a frame
        self._is_relay = False
        self.dropped = 0
        self.closed = False
        self._stuck_slotframes = 0
        self.is_stalled = False  # readings go to flash, until a packet gets through

    def route_by(self, peers: "PeerRouter") -> None:
        self.peers = peers

    def install(self, entries: "list[Entry]") -> None:
        self.table.install(entries)
        next_hops: "list[int]" = []
        for entry in entries:
            if entry.next_hop not in next_hops:
                next_hops.append(entry.next_hop)
        self.keep_next_hops(next_hops)

    def keep_next_hops(self, addresses: "list[int]") -> None:
        self._next_hops = addresses
        self.pin_next_hops()

    def pin_next_hops(self) -> None:
        self._neighbours.pin_only(self._tree.parent, self._next_hops)

    def limit_hops(self, hops: int) -> None:
        """For our own packets, under a table whose route ranks are hop counts. Zero: no limit."""
        self._own_rank_limit = min(hops or NO_RANK_LIMIT, NO_RANK_LIMIT - 1) + 1

    def close(self) -> None:
        """The node retires: it takes no more, and sends what it has."""
        self.closed = True

    def hurry(self) -> None:
        """Hold nothing of what is queued any longer."""
        for index in range(self.queue.count):
            packet = self.queue.at(index)
            packet.release = packet.born
        self.find_release()

    def has_room(self) -> bool:
        return self.queue.count < SHARED_PACKETS

    def next_seq(self, length: int) -> int:
        """Number something of that length that the application made."""
        seq = self._reading_seq
        self._reading_seq = (seq + 1) & WRAP_MASK
        if self._trace:
            self._trace.taken(self._boot, seq, length)
        return seq

    def add_report(self, kind: int, body: bytes, uptime: int) -> None:
        """Only while `has_room`, or right after a report that had."""
        self._report_seq = (self._report_seq + 1) & WRAP_MASK
        self.add(self.queue, kind, self._report_seq, body, uptime)

    def add(self, queue: Queue, kind: int, seq: int, body: "Bytes", uptime: int) -> None:
        packet = queue.add(uptime)
        address = self._settings.address
        packet.length = write_up(
            packet.buffer, kind, address, self._boot, seq, self._own_rank_limit, body
        )
        if queue is self.queue:
            self.find_release()

    def take_own(
        self, packet: "Packet", uptime: int, cause: str, to: "Queue | None" = None
    ) -> None:
        """Queue a copy, or else drop it for that cause."""
        queue = to or self.queue
        if queue.count == queue.capacity:
            self._drop_packet(packet.buffer, cause)
        else:
            packet = queue.add(packet.born, packet.view())
            # A leaf has nothing to wait for.
            self._hold(packet, uptime, self._is_relay)
            self._is_relay = False

    @native
    def accept(self, content: memoryview, frame: "Frame", uptime: int, may_refuse: bool) -> int:
        check_up(content)
        is_message = content[0] & PEER_TO_PEER
        if is_message and self.peers and self.peers.takes(content):
            return ACCEPTED
        if may_refuse:
            # On the tree every hop must lead to a lower rank, whatever the sender believes ours is.
            if self._tree.rank >= frame.rank and rank_limit_of(content) == BY_TREE:
                return WRONG_WAY
            if self._tree.rank == NO_RANK and not is_message:
                return WRONG_WAY  # it would be stuck here
            most = _KEPT_PACKETS if is_kept(content[0]) else SHARED_PACKETS
            if (
                self.queue.count >= (_PEER_PACKETS if is_message else most)
                or self.closed
                or (self.is_stalled and not is_message)  # each node's own flash is to fill
            ):
                return BUSY
        if content[HOPS_AT] >= _MAX_HOPS or (is_message and not self.peers):
            self._drop_packet(content, "hop_limit")
        else:
            packet = self.queue.add(ticks_add(uptime, -age_of(content)), content)
            packet.previous_hop = frame.src
            self._is_relay = True
            self._hold(packet, uptime, True)
        return ACCEPTED

    @native
    def _hold(self, packet: "Packet", uptime: int, expects_company: bool) -> None:
        # Our rank is about the transmissions that it still needs, and each waits for a cell.
        hops = max(1, self._tree.rank // ETX_ONE)
        left_slots = (
            self.hold_slots - ticks_diff(uptime, packet.born) - (hops - 1) * self._hop_slots
        )
        if left_slots > 0 and expects_company and packet.buffer[0] == HELD_BATCH:
            uptime = ticks_add(uptime, left_slots // hops)
        packet.release = uptime
        self.find_release()

    @native
    def find_release(self) -> None:
        """A frame is due when a packet has waited long enough, or another like it would not fit."""
        queue = self.queue
        release = queue.at(0).release
        length = 0
        for index in range(queue.count):
            packet = queue.at(index)
            length += packet.length + 1
            if length + packet.length >= MAX_PACKET:
                release = packet.born
                break
            if ticks_diff(packet.release, release) < 0:
                release = packet.release
        self.release = release

    def count_stuck(self, uptime: int) -> int:
        """As a slotframe ends: in how many nothing got through, since the last `stall`."""
        is_due = self.queue.count and ticks_diff(uptime, self.release) > 0
        if self.is_stalled or (is_due and not self.queue.at(0).buffer[0] & PEER_TO_PEER):
            self._stuck_slotframes = min(self._stuck_slotframes + 1, 0xFFFF)
        return self._stuck_slotframes

    def stall(self) -> None:
        self._stuck_slotframes = 0
        self.is_stalled = True

    def delivered(self, packets: int) -> None:
        """The next hop has taken the first ones."""
        if not self.queue.at(0).buffer[0] & PEER_TO_PEER:
            self._stuck_slotframes = 0
            self.is_stalled = False
        for _ in range(packets):
            self.queue.pop()
        self.find_release()

    def gather(self, room: int) -> int:
        """Bring forward what can share the first packet's frame, and return how many that makes."""
        queue = self.queue
        first = queue.at(0)
        count = 1
        room -= first.length + 1
        for index in range(
            1, 1 if first.buffer[0] & PEER_TO_PEER else min(queue.count, _GATHERED_FROM)
        ):
            packet = queue.at(index)
            if (
                packet.length < room
                and not packet.buffer[0] & PEER_TO_PEER
                and self.route(packet, first.next_hop) == first.next_hop
                # The receiver judges them all by the first.
                and (packet.route_rank == BY_TREE) == (first.route_rank == BY_TREE)
            ):
                queue.bring_forward(index, count)
                room -= packet.length + 1
                count += 1
        return count

    @native
    def route_first(self) -> int:
        """The first packet's next hop. A message with no way lets others pass, until it expires."""
        queue = self.queue
        if is_kept(queue.at(0).buffer[0]):
            for index in range(1, queue.count):
                if not is_kept(queue.at(index).buffer[0]):
                    queue.bring_forward(index)
                    break
        index = 0
        while index < queue.count:
            next_hop = self.route(queue.at(index), NOBODY)
            if next_hop != NOBODY or not self.peers:
                queue.bring_forward(index)
                return next_hop
            if self._drop_cause:
                queue.bring_forward(index)
                self._drop_packet(queue.at(0).buffer, self._drop_cause)
                queue.pop()
            else:
                index += 1
        return NOBODY

    @native
    def route(self, packet: "Packet", in_burst_with: int) -> int:
        """Give the packet a next hop, unless it has one that still answers. NOBODY if none."""
        neighbours = self._neighbours.by_address
        neighbour = neighbours.get(packet.next_hop)
        if neighbour and not neighbour.lost:
            return packet.next_hop
        packet.next_hop = NOBODY
        packet.power_dbm = self._settings.power_dbm
        self._is_on_tree = self._is_on_tree and self.queue.count > 1
        if self.peers:
            is_message = packet.buffer[0] & PEER_TO_PEER
            may_leave_tree = is_message or not self._is_on_tree
            self._drop_cause = self.peers.route(packet) if may_leave_tree else ""
            if is_message or self._drop_cause or packet.next_hop != NOBODY:
                return packet.next_hop
        elif self.table.entries and not self._is_on_tree:
            header = packet.buffer
            entry = self.table.choose(
                origin_of(header), rank_limit_of(header), neighbours, in_burst_with
            )
            # Between tables of two versions, a packet could be sent straight back.
            if (
                entry
                and entry.next_hop != packet.previous_hop
                and neighbours[entry.next_hop].rank != NO_RANK
            ):
                packet.next_hop = entry.next_hop
                packet.route_rank = entry.route_rank
                if entry.power_dbm in self._settings.transmit_ua:
                    packet.power_dbm = entry.power_dbm
                return packet.next_hop
        if self._tree.parent:
            packet.next_hop = self._tree.parent.address
            packet.route_rank = BY_TREE
        return packet.next_hop

    def reroute(self, next_hop: int) -> None:
        """Have the packets for that neighbour choose anew."""
        for index in range(self.queue.count):
            packet = self.queue.at(index)
            if packet.next_hop == next_hop:
                packet.next_hop = NOBODY

    def fall_back_to_tree(self) -> None:
        """Break a deadlock: where routes of two kinds meet, full queues can wait for each other.

        The tree has no loop, so our packets take it until the queue has drained. A message
        cannot. It lets others go first, and if our own queue is full, the oldest half is dropped.
        """
        self._is_on_tree = True
        for index in range(self.queue.count):
            packet = self.queue.at(index)
            packet.next_hop = NOBODY
        queue = self.queue
        if queue.count >= _PEER_PACKETS:
            while queue.count > _PEER_PACKETS >> 1 and queue.at(0).buffer[0] & PEER_TO_PEER:
                self._drop_packet(queue.at(0).buffer, "queue_full")
                queue.pop()
        elif queue.at(0).buffer[0] & PEER_TO_PEER:
            queue.bring_forward(queue.count - 1)

    def drop_message(self, seq: int, cause: str) -> None:
        self.dropped = (self.dropped + 1) & 0xFFFF
        if self._trace:
            self._trace.dropped(self._settings.address, self._boot, seq, cause)

    def _drop_packet(self, content: "Bytes", cause: str) -> None:
        _, origin, boot = parse_up(content)[:3]
        readings = readings_in(content)
        self.dropped = (self.dropped + max(1, readings)) & 0xFFFF
        if self._trace:
            for index in range(readings):
                self._trace.dropped(origin, boot, seq_of(content, index), cause)
