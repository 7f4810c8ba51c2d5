"""What the sink and the battery nodes share: answering frames, and passing packets down."""

from .charge import ChargeCounter
from .compat import const, ticks_add
from .link.duplicates import Duplicates
from .link.exchange import Exchange
from .link.lane import Lane
from .link.neighbours import ETX_ONE
from .link.schedule import NEVER, Schedule
from .link.security import epoch_after
from .link.timebase import Timebase
from .memory import Memory
from .ports import RADIO
from .queue import Queue
from .routing.staging import Staging
from .wire import WireError
from .wire.frame import (
    ACCEPTED,
    BUSY,
    DATA,
    NOBODY,
    PACKET_AT,
    PROBE,
    VERDICT_MASK,
)
from .wire.packet import PEER, READING, parse_down
from .wire.table import parse_cells

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Generator

    from .interfaces import Board, Steps
    from .link.timetable import Timetable
    from .queue import Packet
    from .sensor import Sensor
    from .settings import Settings
    from .wire.packet import Bytes

# Outcomes of an attempt, beside the verdicts of an acknowledgement.
UNANSWERED = const(-1)
NOT_SENT = const(-2)

_DOWN_PACKETS = const(4)
_DOWN_ATTEMPTS = const(20)  # then it is dropped: the coordinator will try another path


class Station:
    def __init__(self, settings: "Settings", board: "Board") -> None:
        self.settings = settings
        self.board = board
        self.schedule = schedule = Schedule(settings)
        self.memory = Memory(settings, board.storage, board.random)
        self.charge = ChargeCounter(settings, self.memory.used_mc)
        self.charge.computed(settings.store_cpu_us)
        start_us = ticks_add(board.clock.ticks_us(), schedule.slot_us)
        self.timebase = Timebase(settings, schedule, start_us)
        self.exchange = Exchange(settings, board, self.timebase, self.charge)
        self.security = self.exchange.security
        self.down_queue = Queue(_DOWN_PACKETS)
        self.down = Lane(schedule, board.random)
        self.queues: "list[Queue]" = []  # all that hold upward packets
        self.staging = Staging(self.install)
        self.timetable: "Timetable | None" = None
        self.copies = 1  # of the frame answered last
        self._duplicates = Duplicates()
        self._link_seq = board.random.getrandbits(16)

    def accept(self, packet: memoryview, slot: int) -> int:
        """Take a packet that a neighbour sent, and return the verdict."""
        raise NotImplementedError

    def install(self, rows: "Bytes", cycle_slots: int) -> None:
        """Put a whole table from the coordinator into effect."""
        raise NotImplementedError

    def install_cells(self, rows: "Bytes", cycle_slots: int, sensor: "Sensor | None") -> None:
        from .link.timetable import Timetable

        cells = parse_cells(rows, cycle_slots)
        self.timetable = self.timetable or Timetable(self, sensor)
        self.timetable.install(cells, cycle_slots)

    def end_round(self) -> None:
        self.charge.computed(self.settings.round_cpu_us)
        if self.board.trace:
            self.board.trace.ended_round()
        self.charge.settle(self.schedule.round_us)
        self.timebase.next_round()
        if not self.timebase.round_stamp:
            self.security.epoch = epoch_after(self.security.epoch)
        self.down.next_round()

    def adopt_time(self) -> int:
        """Take the time of the beacon just heard, unproven. Return its slot, or NEVER if old."""
        frame = self.exchange.incoming
        timebase = self.timebase
        started_us = self.exchange.started_us
        passed_slots = timebase.slot_at(started_us)
        is_same_epoch = frame.salt() == self.security.epoch
        if is_same_epoch and timebase.is_old(frame.stamp, frame.news_age):
            return NEVER
        timebase.adopt(frame.stamp, started_us, frame.news_age)
        self.security.epoch = frame.salt()
        self.security.is_proven = False
        self.exchange.roll_call = frame.roll_call
        slot = frame.stamp - timebase.round_stamp
        # The round that we join began at another time than the one we leave.
        self.charge.settle((passed_slots - slot) * self.schedule.slot_us)
        return slot

    def level_of(self, address: int) -> int:
        """A neighbour's wake-up level, as far as we can rely on it."""
        return 0

    def acknowledge(self, slot: int, channel: int) -> int:
        """Answer the frame just heard, and return the verdict. NOT_SENT if it needs no answer."""
        exchange = self.exchange
        frame = exchange.incoming
        if not (frame.kind == DATA or frame.kind == PROBE) or not exchange.is_for_us(slot):
            return NOT_SENT
        verdict = ACCEPTED
        copies = 1
        if frame.kind == DATA:
            copies = self._duplicates.copies(frame.src, frame.link_seq)
            if copies == 1:
                try:
                    verdict = self.accept(frame.packet(), slot)
                except WireError:
                    # Accepted and dropped: sending it again would not mend it.
                    exchange.count_bad_frame()
                if verdict == ACCEPTED:
                    self._duplicates.remember(frame.src, frame.link_seq)
        self.copies = copies
        exchange.send_ack(slot, channel, verdict, copies)
        return verdict

    def start_frame(self, lane: Lane, peer: int) -> None:
        self._link_seq = lane.link_seq = (self._link_seq + 1) & 0xFFFF
        lane.peer = peer
        lane.slot = -1  # to be aimed

    def aim(self, lane: Lane, earliest: int) -> None:
        key = self.schedule.key(lane.peer, self.timebase.round_stamp)
        lane.aim(key, self.level_of(lane.peer), earliest)

    def begin_data(self, lane: Lane, packet: "Packet", flags: int) -> None:
        """Put the packet in the outgoing frame, where its header can still be changed."""
        if self.board.trace:
            self.board.trace.sending(packet.buffer[0] in (READING, PEER))
        self.exchange.begin(DATA, flags, lane.peer, lane.slot)
        self.exchange.outgoing.buffer[PACKET_AT : PACKET_AT + packet.length] = packet.view()

    def attempt(self, lane: Lane, channel: int, power_dbm: int) -> "Generator[int, None, int]":
        """Send the outgoing frame in the lane's slot, and return the outcome."""
        self.exchange.send_in(lane.slot, channel, power_dbm)
        yield RADIO
        if self.exchange.listen_for_ack():
            yield RADIO
        return self.outcome(lane)

    def outcome(self, lane: Lane) -> int:
        exchange = self.exchange
        if not exchange.was_sent:
            return NOT_SENT
        if not exchange.heard_ack(lane.slot, lane.peer):
            return UNANSWERED
        return exchange.incoming.flags & VERDICT_MASK

    def queue_down(self, packet: "Bytes") -> int:
        next_hop = parse_down(packet)[2]
        if self.down_queue.count == self.down_queue.capacity:
            return BUSY
        self.down_queue.add(0, packet).next_hop = next_hop
        return ACCEPTED

    def aim_down(self, earliest: int) -> None:
        if self.down_queue.count:
            if self.down.peer == NOBODY:
                self.start_frame(self.down, self.down_queue.at(0).next_hop)
            self.aim(self.down, earliest)

    def send_down(self) -> "Steps":
        lane = self.down
        queue = self.down_queue
        slot = lane.slot
        packet = queue.at(0)
        more = queue.count > 1 and queue.at(1).next_hop == lane.peer
        self.begin_data(lane, packet, lane.flags(more, ETX_ONE))
        self.exchange.outgoing.finish_data(lane.link_seq, packet.length)
        channel = self.schedule.channel(lane.key, slot)
        outcome = yield from self.attempt(lane, channel, self.settings.power_dbm)
        if outcome == BUSY:
            lane.refused(slot)
        elif outcome == UNANSWERED and lane.attempts < _DOWN_ATTEMPTS:
            lane.missed(slot, ETX_ONE)
        elif outcome != NOT_SENT:
            queue.pop()
            lane.delivered(slot)
            if outcome != ACCEPTED:
                lane.clear()
