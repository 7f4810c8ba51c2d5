"""How often to wake up and listen: as often as the traffic towards us needs.

The level that we announce is a promise. When the load falls we announce the lower level at
once, but keep the old one until no sender can still be counting on it.
"""

from ..compat import const
from .schedule import wakeups_per_round

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .schedule import Schedule

PROMISE_ROUNDS = const(12)

# Wake-ups per round are the attempts expected plus a margin times their square root, as for
# the staff of a call centre. Fewer cost delay, more cost idle listening.
_MARGIN_SQUARED = const(3)
# Over a weak link, each try holds up the packets behind it. So from 1.2 tries a frame on, every
# further one is worth this many wake-ups.
_WAKEUPS_PER_TRY = const(12)
_FREE_WAKEUPS = const(10)
# A collision costs about as much as this many empty wake-ups, and twice the wake-ups halve them.
_WAKEUPS_PER_COLLISION = const(6)
_ATTEMPTS_PER_COLLISION = const(3)  # as we count it, and as its two senders tell of it
_HOLD_ROUNDS = const(3)  # for senders to learn of a level raised in haste
_BUSY_LEVEL = const(5)
_LEAST_JAM = const(4)  # two senders alone can collide three times in a row
_SCALE = const(256)


class Wakeups:
    def __init__(self, schedule: "Schedule") -> None:
        self._top_level = schedule.top_level
        self._attempts = self._frames = self._collisions = 0
        # The same three per round, smoothed, in 1/_SCALE.
        self._demand = self._supply = self._crowding = 0
        self._keep_rounds = self._hold_rounds = 0
        self.is_pressed = False  # a sender's queue is growing
        self.offered = 0
        self.level = self.kept_level = 0

    def count(self, attempts: int) -> None:
        """Note a frame, and the attempts that it took in our wake-ups."""
        self._attempts += attempts
        self._frames += 1

    def count_collision(self) -> None:
        self._collisions += 1
        self._attempts += 1

    def next_round(self) -> None:
        self._demand += (self._attempts * _SCALE - self._demand) >> 4
        self._supply += (self._frames * _SCALE - self._supply) >> 4
        self._crowding += (self._collisions * _SCALE - self._crowding) >> 5
        self.offered = (self.offered + self._attempts) & 0xFFFF
        jammed = max(_LEAST_JAM, wakeups_per_round(self.level) >> 1, 3 * self._frames)
        if self._collisions >= jammed or self.is_pressed:
            # Too few wake-ups also mean too few attempts counted: do not wait for the average.
            self.is_pressed = False
            self.level = min(self.level + (2 if self.level < _BUSY_LEVEL else 1), self._top_level)
            self._hold_rounds = _HOLD_ROUNDS
        elif not self._suffices(self.level, 3):
            self.level = min(self.level + 1, self._top_level)
        elif self._hold_rounds:
            self._hold_rounds -= 1
        elif self.level == self.kept_level:
            while self.level and self._suffices(self.level - 1, 4):
                self.level -= 1
                self._keep_rounds = PROMISE_ROUNDS + 1
        if self._keep_rounds and self.level < self.kept_level:
            self._keep_rounds -= 1
        else:
            self._keep_rounds = 0
            self.kept_level = self.level
        self._attempts = self._frames = self._collisions = 0

    def _suffices(self, level: int, quarters: int) -> bool:
        """For so many quarters of the load. Going up asks less of it than staying down."""
        wakeups = wakeups_per_round(level)
        demand = self._demand * quarters >> 2
        crowding = self._crowding * quarters >> 2
        spare = (wakeups << 4) - (demand >> 4)
        return (
            spare >= 0
            and spare * spare >= _MARGIN_SQUARED * demand
            and (wakeups + _FREE_WAKEUPS) * (self._supply + (_SCALE >> 3))
            >= _WAKEUPS_PER_TRY * (demand - _ATTEMPTS_PER_COLLISION * crowding)
            and wakeups * _SCALE >= _WAKEUPS_PER_COLLISION * crowding
        )
