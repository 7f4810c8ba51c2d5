"""Runs the user's application: readings on time, and messages as they come.

An application that raises is reported, and its node goes on relaying.
"""

from .compat import ticks_add, ticks_diff
from .link.schedule import NEVER
from .wire.commands import DONE, HANDLER_RAISED, NO_HANDLER
from .wire.packet import MAX_BODY
from .wire.values import join_names, names_id, pack_names, write_reading

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .interfaces import Application
    from .queue import Queue
    from .sensor import Sensor


class _NoPeers:
    def send(self, address: int, data: bytes) -> None:
        raise OSError("only the routings oml and cmax carry messages between nodes")


class Sampler:
    def __init__(self, node: "Sensor", app: "Application | None") -> None:
        self._node = node
        self._app = app
        self._slot_ms = node.schedule.slot_us // 1000
        self._body = bytearray(MAX_BODY)
        self._names: "list[str]" = []
        self._names_id = 0
        self._due = -1
        self._spare_ms = 0
        self._cell_queue: "Queue | None" = None
        self.name_parts: "list[bytes]" = []
        self.name_parts_sent = 0
        self.errors = 0
        self.last_error = b""

    def start_app(self) -> None:
        self.call("start", self._node.uplink.peers or _NoPeers())

    def start(self, uptime: int) -> None:
        """Begin to take readings, at a random phase so that nodes do not send in step."""
        if self._due < 0 and self._app:
            period_slots = max(1, self._node.memory.period_ms // self._slot_ms)
            self._due = ticks_add(uptime, self._node.board.random.getrandbits(28) % period_slots)

    def restart(self, uptime: int) -> None:
        self._due = -1
        self.start(uptime)

    def stop(self) -> None:
        self._due = -1
        self._app = None

    def drive(self, queue: "Queue | None") -> None:
        """With a queue, a timetable says when to take readings, and gets them."""
        self._cell_queue = queue

    def due_slot(self) -> int:
        if self._due < 0 or self._cell_queue:
            return NEVER
        return min(ticks_diff(self._due, self._node.timebase.round_uptime), NEVER)

    def take_reading(self, slot: int) -> None:
        node = self._node
        if not self._app:
            return
        uptime = node.timebase.uptime(slot)
        slots, self._spare_ms = divmod(node.memory.period_ms + self._spare_ms, self._slot_ms)
        self._due = ticks_add(self._due, slots)
        if self._cell_queue or ticks_diff(self._due, uptime) <= 0:
            # If the application is slower than its period, skip, and do not try to catch up.
            self._due = ticks_add(uptime, max(1, slots))
        node.charge.computed(node.settings.sense_cpu_us)
        if node.board.trace:
            node.board.trace.sensed()
        try:
            values = self._app.read(node.board.sensors)
            if not values:
                return
            names = sorted(values)
            if names != self._names:
                joined = join_names(names)
                self._names, self._names_id = names, names_id(joined)
                self.name_parts, self.name_parts_sent = pack_names(joined), 0
            length = write_reading(self._body, self._names_id, [values[name] for name in names])
        except Exception as error:
            self._note(error, "read")
            return
        node.uplink.add_reading(memoryview(self._body)[:length], uptime, self._cell_queue)

    def call(self, name: str, *arguments: object) -> int:
        """Call one of the application's optional functions, and return a command's outcome."""
        handler = getattr(self._app, name, None)
        if handler is None:
            return NO_HANDLER
        try:
            handler(*arguments)
        except Exception as error:
            self._note(error, name)
            return HANDLER_RAISED
        return DONE

    def _note(self, error: Exception, where: str) -> None:
        self.errors = (self.errors + 1) & 0xFFFF
        text = where + ": " + type(error).__name__ + ": " + str(error)
        self.last_error = text.encode()[:MAX_BODY]
        if self.errors == 1:
            self._node.reporter.report_status()
