"""The cells that make a deadline hold.

All nodes take their readings as a cycle begins. Each reading then has slots of its own on every
hop, on a channel that nothing else uses, and nobody wakes for a cell that is not theirs.
A new timetable takes effect only as a cycle begins. A reading that all its cells fail to move
goes on like any other packet, and is late.
"""

from ..compat import WRAP_MASK, ticks_add
from ..ports import RADIO
from ..queue import Queue
from ..station import NOT_SENT
from ..wire.frame import ACCEPTED
from ..wire.packet import NO_CEILING, READING, parse_up
from ..wire.table import SLOT_AT, Cells
from .lane import Lane
from .schedule import NEVER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..interfaces import Steps
    from ..sensor import Sensor
    from ..station import Station
    from ..wire.table import Cell


class Timetable:
    def __init__(self, station: "Station", sensor: "Sensor | None") -> None:
        self._station = station
        self._sensor = sensor
        self._lane = Lane(station.schedule, station.board.random)
        self._cycle_slots = 1
        self._cells = Cells()
        self._next_cells: "Cells | None" = None
        self._receiving: "Cell | None" = None
        self._skip_until = 0  # the phase at which the cell that we are done with ends
        self._has_arrived = False
        self._own = Queue(1)
        self._passing = Queue(1)
        station.queues += [self._own, self._passing]

    def install(self, cells: Cells, cycle_slots: int) -> None:
        if cycle_slots != self._cycle_slots:
            self.suspend()
            self._cycle_slots = cycle_slots
        self._next_cells = cells

    def suspend(self) -> None:
        """Do without cells until the next cycle begins."""
        if self._next_cells is None:
            self._next_cells = self._cells
        self._cells = Cells()
        if self._sensor:
            self._sensor.sampler.drive(None)
            self._give_up(self._own)
            self._give_up(self._passing)

    def next_slot(self, earliest: int) -> int:
        stamp = self._station.timebase.round_stamp + earliest
        phase = stamp % self._cycle_slots
        wait = -phase % self._cycle_slots
        if phase:
            start = max(phase, self._skip_until)
            index = self._index_from(start)
            if index < len(self._cells):
                wait = max(start, self._cells.word(index, SLOT_AT)) - phase
        return min(earliest + wait, NEVER)

    def takes(self, packet: memoryview, uptime: int) -> bool:
        """True if the packet is the reading that this cell is for, and we hold it now."""
        kind, origin, _, _, _, _, age_slots = parse_up(packet)
        cell = self._receiving
        if cell is None or kind != READING or origin != cell.origin or self._passing.count:
            return False
        self._passing.add(ticks_add(uptime, -age_slots), packet)
        return True

    def run(self, slot: int) -> "Steps":
        stamp = self._station.timebase.round_stamp + slot
        phase = stamp % self._cycle_slots
        if not phase:
            # Where the stamps wrap, a cycle is cut short: its cells could not all be kept.
            yield from self._begin_cycle(slot, WRAP_MASK - stamp >= self._cycle_slots - 1)
            return
        index = self._index_from(phase)
        if index < len(self._cells):
            cell = self._cells[index]
            act = self._receive if phase < cell.slot + cell.receives else self._send
            yield from act(cell, slot, phase)

    def _index_from(self, phase: int) -> int:
        """Of the first cell that is not over by then. By halving, as every wake-up asks."""
        low, high = 0, len(self._cells)
        while low < high:
            middle = low + high >> 1
            if phase < self._cells.end(middle):
                high = middle
            else:
                low = middle + 1
        return low

    def _begin_cycle(self, slot: int, is_whole: bool) -> "Steps":
        if self._next_cells is not None:
            self._cells, self._next_cells = self._next_cells, None
        self._skip_until = 0
        sensor = self._sensor
        if sensor:
            self._give_up(self._own)
            self._give_up(self._passing)
            cells = self._cells
            is_ours = any(cells.sends(at) and not cells.receives(at) for at in range(len(cells)))
            sensor.sampler.drive(self._own if is_ours else None)
            if is_ours and is_whole:
                yield sensor.timebase.start_us(slot)
                sensor.charge.computed(sensor.settings.wake_cpu_us)
                sensor.sampler.take_reading(slot)

    def _receive(self, cell: "Cell", slot: int, phase: int) -> "Steps":
        station = self._station
        if phase == cell.slot:
            self._has_arrived = False
        station.exchange.listen_in(slot, station.settings.cell_channel)
        yield RADIO
        self._receiving = cell
        heard = station.exchange.heard()
        if heard and station.acknowledge(slot, station.settings.cell_channel) != NOT_SENT:
            self._has_arrived = True
            yield RADIO
        elif self._has_arrived:
            # One silent slot after the reading: the sender most likely has our answer.
            self._skip_until = cell.slot + cell.receives
        self._receiving = None

    def _send(self, cell: "Cell", slot: int, phase: int) -> "Steps":
        sensor = self._sensor
        queue = self._passing if cell.receives else self._own
        end = cell.slot + cell.receives + cell.sends
        if sensor and queue.count:
            lane = self._lane
            packet = queue.at(0)
            if packet.next_hop != cell.next_hop:
                packet.next_hop = cell.next_hop
                packet.height = NO_CEILING
                packet.power_dbm = sensor.settings.power_dbm
                sensor.start_frame(lane, cell.next_hop)
            lane.slot = slot
            outcome = yield from sensor.sender.send(lane, packet, sensor.settings.cell_channel)
            if outcome == ACCEPTED:
                queue.pop()
            elif phase == end - 1:
                self._give_up(queue)
        if not queue.count:
            self._skip_until = end

    def _give_up(self, queue: Queue) -> None:
        if self._sensor and queue.count:
            self._sensor.uplink.take_over(queue.at(0))
            queue.pop()
