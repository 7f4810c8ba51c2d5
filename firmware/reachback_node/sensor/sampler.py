"""Runs the user's application: readings on time, and messages as they come.

An application that raises or blocks is reported, and its node goes on relaying. Events, waits and
controls are in `scheduler.py`, which only the nodes that need it carry.
"""

from ..compat import const, native, ticks_add, ticks_diff
from ..link.schedule import NEVER
from ..wire.commands import DONE, HANDLER_RAISED, NO_HANDLER
from ..wire.packet import APP_HEALTH, MAX_BODY, NAMES
from ..wire.reports import pack_health
from ..wire.values import join_names, names_id, pack_names

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Callable

    from ..interfaces import Application, Board
    from ..link.timebase import Timebase
    from ..network.batching import Batcher
    from ..network.peers import Peers
    from ..network.queue import Queue
    from ..network.state import StoredState
    from ..settings import Settings
    from .reporter import Reporter

_NOT_STARTED = const(-1)
_REMEMBERED_LISTS = const(16)  # of names; the oldest is forgotten, and sent again if it returns
_BLOCKING_MS = const(50)  # a garbage collection may fall into any call, and takes less


class BasicNetwork:
    """What `start(network)` gets."""

    def __init__(self, address: int, peers: "Peers | None") -> None:
        self.address = address
        self._peers = peers

    def send(self, address: int, data: bytes) -> None:
        if not self._peers:
            raise OSError("only the routings oml and cmax carry messages between nodes")
        self._peers.send(address, data)


class Sampler:
    def __init__(
        self,
        settings: "Settings",
        board: "Board",
        state: "StoredState",
        timebase: "Timebase",
        batcher: "Batcher",
        reporter: "Reporter",
        app: "Application | None",
    ) -> None:
        self._settings = settings
        self._board = board
        self._state = state
        self._timebase = timebase
        self._batcher = batcher
        self._reporter = reporter
        self._app = app
        self._slot_ms = settings.slot_us // 1000
        self._lists: "list[tuple[list[str], int]]" = []
        self._due_uptime = _NOT_STARTED
        self._spare_ms = self._reading_uptime = 0
        self._cell_queue: "Queue | None" = None
        self._has_overrun = self.watches_pins = False
        self._blocked_ms = self._limited = 0
        self._blocked_in = ""
        self.errors = 0

    def boot(self, peers: "Peers | None") -> None:
        self.call("start", BasicNetwork(self._settings.address, peers))

    def start(self, uptime: int) -> None:
        """Begin to take readings, at a random phase so that nodes do not send in step."""
        if self._due_uptime == _NOT_STARTED and hasattr(self._app, "read"):
            period_slots = max(1, self._state.period_ms // self._slot_ms)
            self._due_uptime = ticks_add(uptime, self._board.random.getrandbits(28) % period_slots)

    def restart(self, uptime: int) -> None:
        self._batcher.close(uptime)
        self._due_uptime = _NOT_STARTED
        self.start(uptime)

    def stop(self, uptime: int) -> None:
        self._batcher.close(uptime)
        self._due_uptime = _NOT_STARTED
        self._app = None

    def hand_readings_to(self, queue: "Queue | None") -> None:
        """With a queue, a timetable says when to take readings, and gets them."""
        self._cell_queue = queue

    @native
    def due_slot(self) -> int:
        if self._due_uptime == _NOT_STARTED or self._cell_queue:
            return NEVER
        slot = ticks_diff(self._due_uptime, self._timebase.first_uptime)
        return slot if slot < NEVER else NEVER

    def run_due(self, slot: int) -> None:
        """The node has woken for `due_slot`."""
        self.take_reading(slot)

    @native
    def free_slot(self) -> int:
        """If the application has outlasted its slot, the first that is still to come. Else 0."""
        if not self._has_overrun:
            return 0
        self._has_overrun = False
        return self._slot_now() + 1

    @native
    def take_reading(self, slot: int) -> None:
        self._state.charge.computed(self._settings.wake_cpu_us)
        if self._due_uptime == _NOT_STARTED:
            return
        uptime = self._timebase.uptime(slot)
        slots, self._spare_ms = divmod(self._state.period_ms + self._spare_ms, self._slot_ms)
        self._due_uptime = ticks_add(self._due_uptime, slots)
        self._count_work()
        self._read(uptime)
        if self._has_overrun:
            uptime = self._uptime_now()
        if self._cell_queue or ticks_diff(self._due_uptime, uptime) <= 0:
            # If the application is slower than its period, skip, and do not try to catch up.
            self._due_uptime = ticks_add(uptime, max(1, slots))

    def call(self, name: str, *arguments: object) -> int:
        """Call one of the application's optional functions, and return a command's outcome."""
        handler = getattr(self._app, name, None)
        return NO_HANDLER if handler is None else self._run(name, handler, *arguments)

    def set_control(self, number: int, argument: bytes) -> int:
        return NO_HANDLER

    if TYPE_CHECKING:
        # While `watches_pins`.
        def nap(self, slot: int) -> bool: ...

        def roused_slot(self, slot: int) -> int: ...

    def _read(self, uptime: int) -> None:
        self._reading_uptime = uptime
        if self.call("read", self._board.sensors):
            self._batcher.close(uptime)

    @native
    def _run(self, where: str, function: "Callable[..., object]", *arguments: object) -> int:
        clock = self._board.clock
        began_us = clock.ticks_us()
        outcome = DONE
        try:
            self._returned(where, function(*arguments))
        except (Exception, SystemExit) as error:
            self._note(error, where)
            outcome = HANDLER_RAISED
        took_us = ticks_diff(clock.ticks_us(), began_us)
        if took_us > self._settings.slot_us:
            self._has_overrun = True
            # We cannot tell how much of that time the CPU slept, so all of it counts.
            self._state.charge.computed(took_us)
            if took_us // 1000 > max(_BLOCKING_MS, self._blocked_ms + (self._blocked_ms >> 3)):
                self._blocked_ms, self._blocked_in = (took_us + 500) // 1000, where
                self._report_health()
        return outcome

    def _returned(self, where: str, result: "Any") -> None:
        if where == "read":
            period_slots = max(1, self._state.period_ms // self._slot_ms)
            self._add_reading(result, self._reading_uptime, period_slots, self._cell_queue)

    @native
    def _add_reading(
        self, values: "Any", uptime: int, next_in_slots: int, to: "Queue | None"
    ) -> None:
        if values:
            names = sorted(values)
            ordered = [values[name] for name in names]
            self._batcher.add(self._id_of(names), ordered, uptime, next_in_slots, to)
        else:
            self._batcher.close(uptime)

    def _id_of(self, names: "list[str]") -> int:
        for known, list_id in self._lists:
            if known == names:
                return list_id
        joined = join_names(names)
        if len(self._lists) == _REMEMBERED_LISTS:
            self._reporter.announce(NAMES, [], self._lists.pop(0)[1])
        list_id = names_id(joined)
        self._lists.append((names, list_id))
        self._reporter.announce(NAMES, pack_names(joined), list_id)
        return list_id

    def _count_work(self) -> None:
        self._state.charge.computed(self._settings.sense_cpu_us)
        if self._board.trace:
            self._board.trace.sensed()

    def _slot_now(self) -> int:
        return self._timebase.slot_at(self._board.clock.ticks_us())

    def _uptime_now(self) -> int:
        return self._timebase.uptime(self._slot_now())

    def _report_health(self) -> None:
        health = pack_health(self._limited, self._blocked_ms, self._blocked_in)
        self._reporter.announce(APP_HEALTH, [health])

    def _note(self, error: BaseException, where: str) -> None:
        self.errors = (self.errors + 1) & 0xFFFF
        text = where + ": " + type(error).__name__ + ": " + str(error)
        self._reporter.note_error(text.encode()[:MAX_BODY])
        if self.errors == 1:
            self._reporter.report_status()
        if self._board.trace:
            self._board.trace.app_failed(where, error)
