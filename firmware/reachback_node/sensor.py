"""A battery node: takes readings, relays others', and sleeps in every slot that it can."""

from .commands import Commands
from .compat import const, ticks_diff
from .link.discovery import Discovery
from .link.lane import BURST_MISSES, Lane
from .link.neighbours import Neighbours
from .link.schedule import ALWAYS_ON, NEVER
from .link.search import Search
from .link.wakeups import PROMISE_ROUNDS, Wakeups
from .ports import RADIO
from .reporter import Reporter
from .routing import load_policy
from .routing.tree import Tree
from .sampler import Sampler
from .station import NOT_SENT, UNANSWERED, Station
from .uplink import Uplink
from .wire import WireError
from .wire.frame import (
    ACCEPTED,
    ATTEMPTS_MASK,
    BEACON,
    BUSY,
    DATA,
    LEVEL_MASK,
    MORE,
    NO_RANK,
    NOBODY,
    PACKET_AT,
    PROBE,
)
from .wire.packet import (
    COMMAND,
    DOWNWARD,
    TABLE,
    advance_down,
    after_first_hop,
    parse_down,
    parse_up,
    rewrite_up,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Generator

    from .interfaces import Application, Board, Steps
    from .link.neighbours import Neighbour
    from .settings import Settings

_LOST_AFTER_S = const(240)  # without news from the sink
_SAVES_PER_BATTERY = const(256)


class Sensor(Station):
    def __init__(self, settings: "Settings", board: "Board", app: "Application | None") -> None:
        super().__init__(settings, board)
        schedule = self.schedule
        self.neighbours = neighbours = Neighbours()
        self.tree = Tree(load_policy(settings.policy), neighbours, schedule)
        self.uplink = Uplink(settings, self.memory.boot, neighbours, self.tree, board.trace)
        self.queue = self.uplink.queue
        self.discovery = Discovery(schedule, self.timebase, neighbours, self.tree)
        self.sampler = Sampler(self.memory.period_ms, board, app, self.uplink, schedule.slot_us)
        self.reporter = Reporter(self)
        self.wakeups = Wakeups(schedule)
        self._search = Search(settings, schedule)
        self._up = Lane(schedule, board.random)
        self._probe = Lane(schedule, board.random)
        self._lost_after_slots = schedule.rounds(_LOST_AFTER_S) * schedule.slots
        self._key = 0
        self._burst = 0  # slots that we stay for a sender who has more
        self.commands = Commands(self)
        self.attempts = self.sent = self.receptions = 0

    def run(self) -> "Steps":
        timebase = self.timebase
        while True:
            first_slot = NEVER
            while first_slot == NEVER:
                first_slot = yield from self._search_round(
                    not self.uplink.closed and self._search.listens_this_round()
                )
            while timebase.quiet_slots < self._lost_after_slots:
                yield from self._round(first_slot)
                first_slot = 0
                if self.uplink.closed and not self.queue.count:
                    break
            before = self.tree.parent
            self.tree.forget()
            self._follow_tree(before, 0)

    def _search_round(self, listening: bool) -> "Generator[int, None, int]":
        """Return the next slot if we found a network, else NEVER."""
        timebase = self.timebase
        exchange = self.exchange
        frame = exchange.incoming
        while True:
            stop = min(self.sampler.due_slot(timebase.round_uptime), self.schedule.slots)
            while listening:
                now_us = self.board.clock.ticks_us()
                window_us = ticks_diff(timebase.start_us(stop), now_us)
                if window_us < self.schedule.slot_us:
                    break
                exchange.listen(self.settings.beacon_channel, now_us, window_us)
                yield RADIO
                if exchange.heard() and frame.kind == BEACON and frame.rank != NO_RANK:
                    passed_us = timebase.slot_at(exchange.started_us) * self.schedule.slot_us
                    if timebase.adopt(frame.stamp, exchange.started_us, frame.news_age):
                        slot = frame.stamp - timebase.round_stamp
                        # The round that we join began at another time than the one we leave.
                        self.charge.settle(passed_us - slot * self.schedule.slot_us)
                        exchange.roll_call = frame.roll_call
                        self._learn_from(self.neighbours.insist(frame.src))
                        return slot + 1
            yield timebase.start_us(stop)
            self.charge.computed(self.settings.wake_cpu_us)
            if stop == self.schedule.slots:
                self._end_round()
                return NEVER
            self._take_reading(stop)

    def _round(self, slot: int) -> "Steps":
        """Do what this round holds, from `slot` on. An idle wake-up allocates nothing."""
        schedule = self.schedule
        exchange = self.exchange
        discovery = self.discovery
        up, down, probe = self._up, self.down, self._probe
        self._begin_round(slot)
        key = self._key
        beacon_slot = schedule.beacon_slot(key) if self.tree.parent else NEVER
        reading_slot = self.sampler.due_slot(self.timebase.round_uptime)
        while True:
            wakeup_slot = schedule.next_wakeup(
                key, ALWAYS_ON if self._burst else self.wakeups.kept_level, slot
            )
            self._aim_lanes(slot, wakeup_slot)
            sampled = discovery.sample(slot)
            sample_slot = sampled.sample_slot if sampled else NEVER
            if beacon_slot < slot:
                beacon_slot = NEVER
            if not discovery.surveying:
                soonest = min(wakeup_slot, beacon_slot, sample_slot, max(reading_slot, slot))
                slot = min(soonest, up.slot, down.slot, probe.slot)
            if slot >= schedule.slots:
                break

            sending = not self._burst
            if slot == beacon_slot:
                exchange.send_beacon(slot)
                yield RADIO
            elif sending and slot == up.slot:
                yield from self._send_up()
            elif sending and slot == down.slot:
                yield from self.send_down()
            elif slot == wakeup_slot:
                channel = schedule.channel(key, slot)
                exchange.listen_in(slot, channel)
                yield RADIO
                if self._on_wakeup(slot, channel):
                    yield RADIO
                    self._after_ack(slot)
            elif slot == probe.slot:
                yield from self._send_probe()
            elif slot == sample_slot or slot < reading_slot:
                exchange.listen_in(slot, self.settings.beacon_channel)
                yield RADIO
                self._on_beacon_slot(slot, sampled if slot == sample_slot else None)
            else:
                yield self.timebase.start_us(slot)
                self.charge.computed(self.settings.wake_cpu_us)
                self._take_reading(slot)
                reading_slot = self.sampler.due_slot(self.timebase.round_uptime)
            slot += 1
        self._end_round()

    def _begin_round(self, slot: int) -> None:
        self._key = self.schedule.key(self.settings.address, self.timebase.round_stamp)
        self._choose_parent(slot)
        self.discovery.begin_round(slot)
        if self.tree.parent:
            self.reporter.send_due(self.timebase.uptime(slot))

    def _end_round(self) -> None:
        self.charge.settle(self.schedule.round_us)
        unsaved_mc = self.charge.used_mc - self.memory.used_mc
        if unsaved_mc > max(1000, self.memory.battery_mc // _SAVES_PER_BATTERY):
            self.save()
        self.timebase.next_round()
        self.neighbours.round += 1
        self.wakeups.next_round()
        self.exchange.level = self.wakeups.level
        self._burst = 0
        for lane in (self._up, self.down, self._probe):
            lane.next_round()
            lane.slot = -1 if lane.peer != NOBODY else NEVER

    def save(self) -> None:
        self.memory.save(self.charge.used_mc)
        self.charge.computed(self.settings.store_cpu_us)

    def _take_reading(self, slot: int) -> None:
        self.charge.computed(self.settings.sense_cpu_us)
        self.sampler.take_reading(self.timebase.uptime(slot))

    # Sending

    def _aim_lanes(self, slot: int, wakeup_slot: int) -> None:
        """Give every lane that has something to send a slot from `slot` on."""
        up = self._up
        if up.peer == NOBODY and self.queue.count and self.timebase.calibrated:
            peer = self.uplink.route(self.queue.at(0), NOBODY)
            if peer != NOBODY:
                self.start_frame(up, peer)
                up.slot = -1
        if up.slot < slot:
            self.aim(up, slot)
        if up.slot == wakeup_slot and up.level == ALWAYS_ON:
            self.aim(up, wakeup_slot + 1)  # the sink can wait, and our children cannot
        if self.down_queue.count and (self.down.peer == NOBODY or self.down.slot < slot):
            self.aim_down(slot)
        probe = self._probe
        if probe.peer == NOBODY:
            target = self.discovery.probe()
            if target:
                probe.peer = target.address
                # Everyone picks a target as the round begins: spread out over it.
                spread = self.schedule.slots >> (1 if self.tree.parent else 3)
                self.aim(probe, slot + self.board.random.getrandbits(9) % spread)
        elif probe.slot < slot:
            self.aim(probe, slot)

    def level_of(self, address: int) -> int:
        neighbour = self.neighbours.by_address.get(address)
        if neighbour and (
            neighbour.level == ALWAYS_ON
            or self.neighbours.round - neighbour.level_round < PROMISE_ROUNDS
        ):
            return neighbour.level
        return 0

    def _send_up(self) -> "Steps":
        lane = self._up
        queue = self.queue
        slot, peer = lane.slot, lane.peer
        packet = queue.at(0)
        more = queue.count > 1 and self.uplink.route(queue.at(1), peer) == peer
        self.begin_data(lane, packet, more)
        frame = self.exchange.outgoing
        hops = parse_up(packet.buffer)[4] + 1
        age_slots = ticks_diff(self.timebase.uptime(slot), packet.born)
        rewrite_up(frame.buffer, PACKET_AT, hops, packet.height, max(0, age_slots))
        frame.finish_data(lane.link_seq, packet.length)
        outcome = yield from self.attempt(lane, packet.power_dbm)
        if outcome == NOT_SENT:
            return
        self.attempts = (self.attempts + 1) & 0xFFFF
        answers = self._on_outcome(outcome, slot, peer)
        if outcome == ACCEPTED:
            self.sent = (self.sent + 1) & 0xFFFF
            queue.pop()
            lane.delivered(slot, more)
        elif outcome == BUSY:
            lane.refused(slot)
        elif outcome == UNANSWERED and answers:
            lane.missed(slot, self.neighbours.by_address[peer].etx)
        else:
            lane.clear()
            for index in range(queue.count):
                queue.at(index).next_hop = NOBODY

    def _send_probe(self) -> "Steps":
        lane = self._probe
        self.exchange.begin(PROBE, 0, lane.peer, lane.slot)
        self.exchange.outgoing.finish_probe()
        outcome = yield from self.attempt(lane, self.settings.power_dbm)
        if outcome != NOT_SENT:
            self._on_outcome(outcome, lane.slot, lane.peer)
        lane.clear()

    def _on_outcome(self, outcome: int, slot: int, peer: int) -> bool:
        """Learn from an attempt. False if the peer has to be given up."""
        neighbour = self.neighbours.by_address.get(peer)
        if neighbour is None:
            return False
        was_lost = neighbour.lost
        if outcome == UNANSWERED:
            neighbour.count_miss(self.neighbours.round)
        else:
            ack = self.exchange.incoming
            neighbour.count_ack(ack.copies)
            self._learn_from(neighbour)
            self._take_news(slot, -ack.offset_us)
        if neighbour.lost != was_lost and neighbour.pinned:
            self.reporter.report_links()
        if neighbour.lost != was_lost or outcome > BUSY or self.tree.parent is None:
            self._choose_parent(slot)
        return not neighbour.lost

    # Receiving

    def _on_wakeup(self, slot: int, channel: int) -> bool:
        """True if a frame came, and its acknowledgement is on its way."""
        exchange = self.exchange
        in_burst = self._burst
        if in_burst:
            self._burst -= 1
        if not exchange.heard():
            if exchange.collided and not in_burst:
                self.wakeups.count(1)
            return False
        verdict = self.acknowledge(slot, channel)
        if verdict == NOT_SENT:
            return False
        frame = exchange.incoming
        if not in_burst:
            # A frame that comes again tells again of the attempts before its first copy.
            self.wakeups.count(1 + (frame.flags & ATTEMPTS_MASK) // self.copies)
        if frame.kind == DATA:
            self.receptions = (self.receptions + 1) & 0xFFFF
            self._burst = BURST_MISSES if frame.flags & MORE and verdict == ACCEPTED else 0
        return True

    def _after_ack(self, slot: int) -> None:
        """What could wait until the sender had its answer."""
        frame = self.exchange.incoming
        self.neighbours.admit(frame.src, frame.rank)
        self.commands.carry_out(self.timebase.uptime(slot))

    def accept(self, packet: memoryview, slot: int) -> int:
        if not packet[0] & DOWNWARD:
            return self.uplink.accept(
                packet, self.exchange.incoming.rank, self.timebase.uptime(slot)
            )
        kind, hops, first = parse_down(packet)
        if first != self.settings.address:
            raise WireError("downward packet for another node")
        if hops > 1:
            return self.queue_down(advance_down(packet))
        body = after_first_hop(packet)
        if kind == TABLE:
            if self.uplink.table.add_fragment(body):
                self.uplink.pin_next_hops()
                self.reporter.report_status()
        elif kind == COMMAND:
            self.commands.take(body)
        return ACCEPTED

    def _on_beacon_slot(self, slot: int, sampled: "Neighbour | None") -> None:
        exchange = self.exchange
        frame = exchange.incoming
        sender = NOBODY
        if exchange.heard() and frame.kind == BEACON and exchange.is_for_us(slot):
            sender = frame.src
            self._learn_from(self.neighbours.admit(sender, frame.rank))
            self._take_news(slot, exchange.lateness_us(slot))
        if sampled:
            sampled.count_inbound(int(sender == sampled.address), 1)

    def _learn_from(self, neighbour: "Neighbour | None") -> None:
        """Note what the beacon or acknowledgement just heard says about its sender."""
        if neighbour:
            frame = self.exchange.incoming
            neighbour.rank = frame.rank
            neighbour.level = frame.flags & LEVEL_MASK
            neighbour.level_round = self.neighbours.round
            neighbour.rssi_dbm = self.exchange.rssi_dbm
            neighbour.rank_round = self.neighbours.round - frame.rank_age
            if neighbour is self.tree.parent:
                self.tree.follow_parent()
                self._follow_tree(neighbour, 0)

    def _take_news(self, slot: int, later_us: int) -> None:
        exchange = self.exchange
        frame = exchange.incoming
        fresh = self.timebase.correct(slot, later_us, frame.news_age)
        if fresh and frame.roll_call != exchange.roll_call:
            exchange.roll_call = frame.roll_call
            self.reporter.report_everything()

    def _choose_parent(self, slot: int) -> None:
        before = self.tree.parent
        self.tree.choose_parent()
        self._follow_tree(before, slot)

    def _follow_tree(self, before: "Neighbour | None", slot: int) -> None:
        parent = self.tree.parent
        self.exchange.rank = self.tree.rank
        if parent:
            self.exchange.rank_age = min(self.neighbours.round - parent.rank_round, 0xFF)
        if parent is not before:
            self.uplink.pin_next_hops()
            if parent is None:
                self.discovery.orphaned()
            elif before is None:
                # Only now: a node that hears but is never heard must not search without end.
                if self._search.restart():
                    self.discovery.restart()
                self.sampler.start(self.timebase.uptime(slot))
            if self.board.trace and not (parent and before):
                self.board.trace.attached(parent is not None)
