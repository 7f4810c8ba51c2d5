"""A battery node's attempts: its queue of packets, and its probes."""

from ..compat import const, native, ticks_diff
from ..link.mac import NOT_SENT, UNANSWERED
from ..link.neighbours import ETX_ONE
from ..link.schedule import ALWAYS_ON
from ..wire.frame import (
    ACCEPTED,
    BACKLOG,
    BROADCAST,
    BUSY,
    MAX_FRAME,
    MAX_PACKET,
    NOBODY,
    SEVERAL,
    WRONG_WAY,
    air_us,
)
from ..wire.packet import BY_TREE, HOPS_AT, is_kept, readings_in, rewrite_up

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Generator

    from ..interfaces import Clock, Steps
    from ..link.mac import Mac
    from ..link.transmit import TxState
    from ..network.downlink import Downlink
    from ..network.queue import Packet
    from ..network.uplink import Uplink
    from ..routing.tree import Tree
    from ..settings import Settings
    from ..wire.frame import Frame
    from .discovery import Discovery
    from .joining import Joining
    from .reporter import Reporter
    from .tracking import Tracking

_DEADLOCK_REFUSALS = const(3)  # in a row: the next hop may be waiting for us
_BACKLOG_PACKETS = const(12)  # from here on, ask the next hop for more receive cells
_CHOICE_PACKETS = const(6)  # among which the soonest goes first; more would outlast a slot
# Half of all loss grows with the length. Only on so weak a link do shorter frames cost less.
_SHORT_FRAMES_ETX = const(12 * ETX_ONE)
_MOST_EARLY_US = const(24_000)  # an acknowledgement can tell of no more than 32 ms


class Sender:
    def __init__(
        self,
        settings: "Settings",
        clock: "Clock",
        mac: "Mac",
        tree: "Tree",
        uplink: "Uplink",
        downlink: "Downlink",
        discovery: "Discovery",
        joining: "Joining",
        tracking: "Tracking",
        reporter: "Reporter",
    ) -> None:
        self._clock = clock
        self._mac = mac
        self._tree = tree
        self._uplink = uplink
        self._queue = uplink.queue
        self._downlink = downlink
        self._discovery = discovery
        self._joining = joining
        self._tracking = tracking
        self._reporter = reporter
        self.up = mac.new_tx_state()
        self.probe = mac.new_tx_state()
        self.attempts = self.sent = 0
        self._packets = 0  # in the frame, which must not change once the peer may have it
        self._release = 0
        # A frame for the sink may begin up to a third of a slot early, in steps of its length.
        self._step_us = air_us(MAX_FRAME) + settings.ack_guard_us
        self._steps = min(settings.slot_us // 3, _MOST_EARLY_US) // self._step_us + 1

    @native
    def next_slotframe(self) -> None:
        self.up.next_slotframe()
        self.probe.next_slotframe()

    @native
    def schedule(self, slot: int, own_rx_cell: int) -> None:
        """Give everything that waits to be sent a slot, from `slot` on."""
        mac = self._mac
        up = self.up
        downlink = self._downlink
        if mac.security.is_verified:
            if up.peer == NOBODY and self._queue.count:
                peer = self._uplink.route_first()
                if peer != NOBODY:
                    if self._uplink.peers and self._queue.count > 1 and not up.burst:
                        peer = self._bring_soonest_forward(slot)
                    up.begin(peer, mac.next_link_seq())
                    self._packets = 0
            if up.peer != NOBODY and (up.slot < slot or self._release != self._uplink.release):
                self._release = self._uplink.release
                due_slot = (
                    0 if self._packets else ticks_diff(self._release, mac.timebase.first_uptime)
                )
                if due_slot < mac.schedule.slots:
                    mac.schedule_attempt(up, max(slot, due_slot))
                else:
                    up.suspend()
            if up.slot == own_rx_cell and up.level == ALWAYS_ON:
                mac.schedule_attempt(up, own_rx_cell + 1)  # it can wait; our children cannot
            if downlink.queue.count and (downlink.tx.peer == NOBODY or downlink.tx.slot < slot):
                downlink.schedule(slot)
                is_flexible = downlink.tx.burst or downlink.tx.peer == BROADCAST
                if is_flexible and downlink.tx.slot == own_rx_cell:
                    downlink.schedule(own_rx_cell + 1)
        else:
            up.suspend()
            downlink.tx.suspend()
        probe = self.probe
        if probe.peer != NOBODY:
            if probe.slot < slot:
                mac.schedule_attempt(probe, slot)
        elif self._discovery.probes_left:
            target = self._discovery.probe_target(mac.security.is_verified)
            if target:
                probe.begin(target.address)
                # A new node must ask while its clock, whose drift it does not know, still fits.
                # Orphans that all hurry for one neighbour's cells would collide for ever.
                slots = mac.schedule.slots
                is_urgent = not (self._tree.parent or target.lost)
                probe.jitter(slot, slots >> 3 if is_urgent else slots * 3 >> 2)
                mac.schedule_attempt(probe, slot)

    def _bring_soonest_forward(self, slot: int) -> int:
        """With traffic in all directions, the first packet must not keep the others waiting."""
        mac = self._mac
        soonest = soonest_slot = -1
        for index in range(min(self._queue.count, _CHOICE_PACKETS)):
            peer = self._uplink.route(self._queue.at(index), NOBODY)
            if peer != NOBODY:
                key = mac.schedule.key(peer, mac.timebase.first_asn)
                level = mac.neighbours.level_of(peer, mac.timebase.slotframe)
                rx_cell = mac.schedule.next_rx_cell(key, level, slot)
                if soonest < 0 or rx_cell < soonest_slot:
                    soonest, soonest_slot = index, rx_cell
        self._queue.bring_forward(soonest)
        return self._queue.at(0).next_hop

    @native
    def begin_up(self) -> None:
        """Send the first packets. This is no generator, because making one takes long."""
        mac, tx, queue = self._mac, self.up, self._queue
        neighbour = mac.neighbours.by_address.get(tx.peer)
        etx = neighbour.etx if neighbour else ETX_ONE
        if not self._packets:
            room = MAX_PACKET if etx < _SHORT_FRAMES_ETX else MAX_PACKET >> 1
            self._packets = self._uplink.gather(room) if queue.count > 1 else 1
        count = self._packets
        uptime = mac.timebase.uptime(tx.slot)
        has_more = (
            queue.count > count
            and (queue.count > count + 1 or ticks_diff(queue.at(count).release, uptime) <= 0)
            and self._uplink.route(queue.at(count), tx.peer) == tx.peer
        )
        flags = tx.flags(has_more, etx) | (BACKLOG if queue.count >= _BACKLOG_PACKETS else 0)
        early_us = self._early_us(tx) if neighbour and neighbour.is_sink else 0
        frame = mac.begin_data(tx, flags | SEVERAL if count > 1 else flags)
        readings = 0
        for index in range(count):
            packet = queue.at(index)
            self._add(frame, packet, uptime)
            readings += readings_in(packet.buffer)
        mac.note_sending(readings)
        channel = mac.schedule.channel(tx.key, tx.slot)
        mac.exchange.send_in(tx.slot, channel, queue.at(0).power_dbm, early_us)

    @native
    def _early_us(self, tx: "TxState") -> int:
        """Of two frames for the sink in one slot the earlier arrives, where both would be lost."""
        early_us = (tx.link_seq + tx.attempts) % self._steps * self._step_us
        if early_us:
            spare_us = ticks_diff(self._mac.timebase.start_us(tx.slot), self._clock.ticks_us())
            if spare_us >= self._mac.schedule.slot_us:
                return early_us
        return 0

    @native
    def end_up(self) -> None:
        tx = self.up
        slot, peer = tx.slot, tx.peer
        outcome = self._mac.outcome(tx)
        self._count(outcome, tx)
        neighbour = self._mac.neighbours.by_address.get(peer)
        if outcome == ACCEPTED:
            self._uplink.delivered(self._packets)
            tx.delivered(slot)
        elif outcome == BUSY:
            tx.refused(slot)
            if tx.refusals >= _DEADLOCK_REFUSALS and self._queue.at(0).route_rank != BY_TREE:
                tx.clear()
                self._uplink.fall_back_to_tree()
            elif is_kept(self._queue.at(0).buffer[0]):
                tx.clear()  # so that a fresh packet can pass it
        elif outcome == UNANSWERED and neighbour and not neighbour.lost:
            tx.missed(slot, neighbour.etx)
        elif outcome != NOT_SENT:
            tx.clear()
            self._uplink.reroute(peer)

    def send(self, tx: "TxState", packet: "Packet", channel: int) -> "Generator[int, None, int]":
        """Make one attempt in a dedicated cell, learn from it, and return its outcome."""
        self._add(self._mac.begin_data(tx, 0), packet, self._mac.timebase.uptime(tx.slot))
        self._mac.note_sending(readings_in(packet.buffer))
        outcome = yield from self._mac.attempt(tx, channel, packet.power_dbm)
        self._count(outcome, tx)
        return outcome

    def send_probe(self) -> "Steps":
        outcome = yield from self._mac.probe(self.probe)
        if outcome != NOT_SENT:
            if outcome != UNANSWERED and self._joining.on_challenge_answered():
                self.up.next_slotframe()  # which ends their suspension
                self._downlink.tx.next_slotframe()
            self._learn(outcome, self.probe)
        self.probe.clear()

    @native
    def _add(self, frame: "Frame", packet: "Packet", uptime: int) -> None:
        at = frame.add_packet(packet.view())
        age_slots = max(0, ticks_diff(uptime, packet.born))
        rewrite_up(frame.buffer, at, packet.buffer[HOPS_AT] + 1, packet.route_rank, age_slots)

    @native
    def _count(self, outcome: int, tx: "TxState") -> None:
        if outcome != NOT_SENT:
            self.attempts = (self.attempts + 1) & 0xFFFF
            self.sent = (self.sent + (outcome == ACCEPTED)) & 0xFFFF
            self._learn(outcome, tx)

    @native
    def _learn(self, outcome: int, tx: "TxState") -> None:
        mac = self._mac
        neighbour = mac.neighbours.by_address.get(tx.peer)
        if neighbour is None:
            return
        was_lost = neighbour.lost
        if outcome == UNANSWERED:
            if not mac.timebase.calibrated:
                return  # most likely our own clock is to blame
            if tx.attempts * ETX_ONE >= neighbour.etx:
                mac.timebase.suspect_slip()
            neighbour.count_channel(mac.exchange.channel, False)
            neighbour.count_miss(mac.timebase.slotframe)
        else:
            neighbour.count_channel(mac.exchange.channel, True)
            neighbour.count_ack(mac.exchange.incoming.times_received)
            self._tracking.on_ack(neighbour, tx.slot)
        has_changed = neighbour.lost != was_lost
        if has_changed and neighbour.pinned:
            self._reporter.report_links()
        if has_changed or outcome == WRONG_WAY or self._tree.parent is None:
            self._joining.choose_parent(tx.slot)
