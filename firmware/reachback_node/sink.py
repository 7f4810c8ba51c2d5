"""The sink: mains powered, always listening, and the source of the network's time."""

from .bridge import Bridge
from .compat import ticks_add, ticks_diff
from .link.schedule import ALWAYS_ON, NEVER
from .ports import RADIO
from .resume import resume
from .station import NOT_SENT, Station
from .wire.frame import ACCEPTED
from .wire.packet import TABLE, after_first_hop, parse_down

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .interfaces import Board, Steps
    from .settings import Settings
    from .wire.packet import Bytes


class Sink(Station):
    def __init__(self, settings: "Settings", board: "Board") -> None:
        super().__init__(settings, board)
        self.exchange.rank = 0
        self.exchange.level = ALWAYS_ON
        self.exchange.roll_call = board.random.getrandbits(8)
        self.bridge = Bridge(self)
        self.queues.append(self.bridge.queue)

    def accept(self, packet: memoryview, slot: int) -> int:
        return self.bridge.accept(packet, self.timebase.uptime(slot))

    def install(self, rows: "Bytes", cycle_slots: int) -> None:
        self.install_cells(rows, cycle_slots, None)

    def queue_down(self, packet: "Bytes") -> int:
        kind, _, first = parse_down(packet)
        if first != self.settings.address:
            return super().queue_down(packet)
        if kind == TABLE:
            self.staging.add_fragment(after_first_hop(packet))
        return ACCEPTED

    def run(self) -> "Steps":
        if not self.memory.is_new:
            # Only then is the network's time that of this board's crystal.
            yield from resume(self)
        if not self.security.is_proven:
            self.security.begin_epoch(self.memory.boot)
            self.timebase.round_stamp = self.board.random.getrandbits(30) & -self.schedule.slots
        slot = self._next_slot()
        while True:
            yield from self._round(slot)
            slot = 0
            self.end_round()

    def _next_slot(self) -> int:
        """The first that has not begun yet."""
        now_us = self.board.clock.ticks_us()
        return max(0, self.timebase.slot_at(ticks_add(now_us, self.schedule.slot_us >> 1)))

    def _round(self, slot: int) -> "Steps":
        schedule = self.schedule
        timebase = self.timebase
        exchange = self.exchange
        key = schedule.key(self.settings.address, timebase.round_stamp)
        beacon_slot = schedule.beacon_slot(key)
        self.bridge.say_hello(timebase.uptime(slot))
        while slot < schedule.slots:
            self.bridge.poll(timebase.uptime(slot))
            self.aim_down(slot)
            cell_slot = self.timetable.next_slot(slot) if self.timetable else NEVER
            if slot == cell_slot and self.timetable:
                yield from self.timetable.run(slot)
            elif slot == beacon_slot:
                exchange.send_beacon(slot)
                yield RADIO
            elif slot == self.down.slot:
                yield from self.send_down()
            else:
                stop = min(cell_slot, self.down.slot, (slot | (schedule.channel_slots - 1)) + 1)
                if slot < beacon_slot:
                    stop = min(stop, beacon_slot)
                channel = schedule.channel(key, slot)
                now_us = self.board.clock.ticks_us()
                until_us = ticks_add(timebase.start_us(stop), -(schedule.slot_us >> 1))
                exchange.listen(channel, now_us, max(0, ticks_diff(until_us, now_us)))
                yield RADIO
                if exchange.heard():
                    heard_slot = timebase.slot_at(exchange.started_us)
                    if self.acknowledge(heard_slot, channel) != NOT_SENT:
                        yield RADIO
                slot = max(slot, self._next_slot())
                continue
            slot += 1
