"""A battery node's attempts: its queue of packets, and its probes."""

from .compat import const, ticks_diff
from .link.lane import Lane
from .link.neighbours import ETX_ONE
from .link.schedule import ALWAYS_ON, NEVER
from .station import NOT_SENT, UNANSWERED
from .wire.frame import (
    ACCEPTED,
    BACKLOG,
    BUSY,
    NOBODY,
    ORDINARY_BYTES,
    PACKET_AT,
    WRONG_WAY,
    air_us,
)
from .wire.packet import BY_TREE, HOPS_AT, rewrite_up

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Generator

    from .interfaces import Steps
    from .queue import Packet
    from .sensor import Sensor

_REFUSALS_TO_GIVE_WAY = const(3)
_BACKLOG_PACKETS = const(12)
_CHOICE_PACKETS = const(6)
_MOST_EARLY_US = const(24_000)  # an acknowledgement can tell of no more than 32 ms


class Sender:
    def __init__(self, node: "Sensor") -> None:
        self._node = node
        self._queue = node.uplink.queue
        self.up = Lane(node.schedule, node.board.random)
        self.probe = Lane(node.schedule, node.board.random)
        self.attempts = self.sent = 0
        # A frame for the sink may begin up to a third of a slot early, in steps of its length.
        self._step_us = air_us(ORDINARY_BYTES) + node.settings.ack_guard_us
        self._steps = min(node.schedule.slot_us // 3, _MOST_EARLY_US) // self._step_us + 1

    def next_round(self) -> None:
        self.up.next_round()
        self.probe.next_round()

    def draw_lots(self, lane: Lane, slot: int) -> None:
        """All nodes decide on reports and probes as a round begins, and must not send in step."""
        node = self._node
        lane.wait_until(slot + node.board.random.getrandbits(12) % (node.schedule.slots * 3 >> 2))

    def aim_lanes(self, slot: int, wakeup_slot: int) -> None:
        """Give every lane that has something to send a slot from `slot` on."""
        node = self._node
        up = self.up
        if node.security.is_proven:
            if up.peer == NOBODY and self._queue.count:
                peer = node.uplink.route_first()
                if peer != NOBODY:
                    if node.uplink.peers and self._queue.count > 1 and not up.burst:
                        peer = self._bring_soonest_forward(slot)
                    node.start_frame(up, peer)
            if up.slot < slot:
                node.aim(up, slot)
            if up.slot == wakeup_slot and up.level == ALWAYS_ON:
                node.aim(up, wakeup_slot + 1)  # the sink can wait, and our children cannot
            if node.down_queue.count and (node.down.peer == NOBODY or node.down.slot < slot):
                node.aim_down(slot)
        else:
            up.slot = node.down.slot = NEVER
        probe = self.probe
        if probe.peer == NOBODY:
            target = node.discovery.probe(node.security.is_proven)
            if target:
                probe.peer = target.address
                self.draw_lots(probe, slot)
                node.aim(probe, slot)
        elif probe.slot < slot:
            node.aim(probe, slot)

    def _bring_soonest_forward(self, slot: int) -> int:
        """With traffic in all directions, the first packet must not keep the others waiting."""
        node = self._node
        soonest = soonest_slot = -1
        for index in range(min(self._queue.count, _CHOICE_PACKETS)):
            peer = node.uplink.route(self._queue.at(index), NOBODY)
            if peer != NOBODY:
                key = node.schedule.key(peer, node.timebase.round_stamp)
                wakeup_slot = node.schedule.next_wakeup(key, node.level_of(peer), slot)
                if soonest < 0 or wakeup_slot < soonest_slot:
                    soonest, soonest_slot = index, wakeup_slot
        self._queue.bring_forward(soonest)
        return self._queue.at(0).next_hop

    def begin_up(self) -> None:
        """Send the first packet. This is no generator, because making one takes long."""
        node = self._node
        lane = self.up
        queue = self._queue
        has_more = queue.count > 1 and node.uplink.route(queue.at(1), lane.peer) == lane.peer
        neighbour = node.neighbours.by_address.get(lane.peer)
        flags = lane.flags(has_more, neighbour.etx if neighbour else ETX_ONE)
        packet = queue.at(0)
        early_us = self._early_us(lane) if lane.level == ALWAYS_ON else 0
        self._build(lane, packet, flags | (BACKLOG if queue.count >= _BACKLOG_PACKETS else 0))
        channel = node.schedule.channel(lane.key, lane.slot)
        node.exchange.send_in(lane.slot, channel, packet.power_dbm, early_us)

    def _early_us(self, lane: Lane) -> int:
        """Of two frames for the sink in one slot the earlier arrives, where both would be lost."""
        node = self._node
        early_us = (lane.link_seq + lane.attempts) % self._steps * self._step_us
        if early_us:
            spare_us = ticks_diff(node.timebase.start_us(lane.slot), node.board.clock.ticks_us())
            if spare_us >= node.schedule.slot_us:
                return early_us
        return 0

    def end_up(self) -> None:
        node = self._node
        lane = self.up
        queue = self._queue
        slot, peer = lane.slot, lane.peer
        outcome = node.outcome(lane)
        self._count(outcome, lane)
        neighbour = node.neighbours.by_address.get(peer)
        if outcome == ACCEPTED:
            queue.pop()
            lane.delivered(slot)
        elif outcome == BUSY:
            lane.refused(slot)
            if lane.refusals >= _REFUSALS_TO_GIVE_WAY and queue.at(0).height != BY_TREE:
                lane.clear()
                node.uplink.give_way()
        elif outcome == UNANSWERED and neighbour and not neighbour.lost:
            lane.missed(slot, neighbour.etx)
        elif outcome != NOT_SENT:
            lane.clear()
            for index in range(queue.count):
                if queue.at(index).next_hop == peer:
                    queue.at(index).next_hop = NOBODY

    def send(self, lane: Lane, packet: "Packet", channel: int) -> "Generator[int, None, int]":
        """Make one attempt in the lane's slot, learn from it, and return its outcome."""
        self._build(lane, packet, 0)
        outcome = yield from self._node.attempt(lane, channel, packet.power_dbm)
        self._count(outcome, lane)
        return outcome

    def _build(self, lane: Lane, packet: "Packet", flags: int) -> None:
        node = self._node
        node.begin_data(lane, packet, flags)
        frame = node.exchange.outgoing
        age_slots = max(0, ticks_diff(node.timebase.uptime(lane.slot), packet.born))
        rewrite_up(frame.buffer, PACKET_AT, packet.buffer[HOPS_AT] + 1, packet.height, age_slots)
        frame.finish_data(lane.link_seq, packet.length)

    def _count(self, outcome: int, lane: Lane) -> None:
        if outcome != NOT_SENT:
            self.attempts = (self.attempts + 1) & 0xFFFF
            self.sent = (self.sent + (outcome == ACCEPTED)) & 0xFFFF
            self._learn(outcome, lane)

    def send_probe(self) -> "Steps":
        node = self._node
        lane = self.probe
        node.exchange.begin_probe(lane.peer, lane.slot)
        channel = node.schedule.channel(lane.key, lane.slot)
        outcome = yield from node.attempt(lane, channel, node.settings.power_dbm)
        if outcome != NOT_SENT:
            if outcome != UNANSWERED:
                node.membership.on_proof()
            self._learn(outcome, lane)
        lane.clear()

    def _learn(self, outcome: int, lane: Lane) -> None:
        node = self._node
        neighbour = node.neighbours.by_address.get(lane.peer)
        if neighbour is None:
            return
        was_lost = neighbour.lost
        if outcome == UNANSWERED:
            neighbour.count_miss(node.neighbours.round)
        else:
            neighbour.count_ack(node.exchange.incoming.copies)
            node.membership.on_ack(neighbour, lane.slot)
        changed = neighbour.lost != was_lost
        if changed and neighbour.pinned:
            node.reporter.report_links()
        if changed or outcome == WRONG_WAY or node.tree.parent is None:
            node.membership.choose_parent(lane.slot)
