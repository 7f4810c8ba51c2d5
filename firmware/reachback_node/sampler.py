"""Runs the user's application: readings on time, and messages as they come.

An application that raises is counted, and its node goes on relaying.
"""

from .compat import ticks_add, ticks_diff
from .link.schedule import NEVER
from .wire.commands import DONE, HANDLER_RAISED, NO_HANDLER
from .wire.packet import MAX_BODY
from .wire.values import join_names, names_id, pack_names, write_reading

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .interfaces import Application, Board
    from .uplink import Uplink


class Sampler:
    def __init__(
        self,
        period_ms: int,
        board: "Board",
        app: "Application | None",
        uplink: "Uplink",
        slot_us: int,
    ) -> None:
        self._period_ms = period_ms
        self._slot_ms = slot_us // 1000
        self._board = board
        self._app = app
        self._uplink = uplink
        self._body = bytearray(MAX_BODY)
        self._names: "list[str]" = []
        self._names_id = 0
        self._due = -1
        self._spare_ms = 0
        self.name_parts: "list[bytes]" = []
        self.name_parts_sent = 0
        self.errors = 0

    def start(self, uptime: int) -> None:
        """Begin to take readings, at a random phase so that nodes do not send in step."""
        if self._due < 0 and self._app:
            period_slots = max(1, self._period_ms // self._slot_ms)
            self._due = ticks_add(uptime, self._board.random.getrandbits(28) % period_slots)

    def stop(self) -> None:
        self._due = -1
        self._app = None

    def set_period(self, period_ms: int, uptime: int) -> None:
        self._period_ms = period_ms
        self._due = -1
        self.start(uptime)

    def due_slot(self, round_uptime: int) -> int:
        return NEVER if self._due < 0 else min(ticks_diff(self._due, round_uptime), NEVER)

    def take_reading(self, uptime: int) -> None:
        slots, self._spare_ms = divmod(self._period_ms + self._spare_ms, self._slot_ms)
        self._due = ticks_add(self._due, slots)
        if ticks_diff(self._due, uptime) <= 0:
            # The application is slower than its period: skip, and do not try to catch up.
            self._due = ticks_add(uptime, max(1, slots))
        if self._board.trace:
            self._board.trace.sensed()
        try:
            values = self._app.read(self._board.sensors) if self._app else None
            if not values:
                return
            names = sorted(values)
            if names != self._names:
                joined = join_names(names)
                self._names, self._names_id = names, names_id(joined)
                self.name_parts, self.name_parts_sent = pack_names(joined), 0
            length = write_reading(self._body, self._names_id, [values[name] for name in names])
        except Exception:
            self.errors = (self.errors + 1) & 0xFFFF
            return
        self._uplink.add_reading(memoryview(self._body)[:length], uptime)

    def deliver(self, data: bytes) -> int:
        on_message = getattr(self._app, "on_message", None)
        if on_message is None:
            return NO_HANDLER
        try:
            on_message(data)
        except Exception:
            self.errors = (self.errors + 1) & 0xFFFF
            return HANDLER_RAISED
        return DONE
