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
# the staff of a call centre. Fewer cost collisions and delay, more cost idle listening.
_MARGIN_SQUARED = const(7)
_WAKEUPS_PER_TRY = const(4)
_BUSY_LEVEL = const(5)
_LEAST_JAM = const(4)  # two senders alone can collide three times in a row
_SCALE = const(256)


class Wakeups:
    def __init__(self, schedule: "Schedule") -> None:
        self._schedule = schedule
        self._attempts = self._frames = self._collisions = 0
        self._demand = 0  # attempts per round, smoothed, in 1/_SCALE
        self._supply = 0  # frames per round, likewise
        self.kept_level = 0
        self._keep_rounds = 0
        self.is_pressed = False  # a sender's queue is growing
        self.offered = 0
        self.level = 0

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
        # However weak the links are, a frame should get through in about a quarter of a round.
        least = _WAKEUPS_PER_TRY * self._demand // (self._supply + (_SCALE >> 3))
        self.offered = (self.offered + self._attempts) & 0xFFFF
        jammed = max(_LEAST_JAM, wakeups_per_round(self.kept_level) >> 1, 3 * self._frames)
        if self._collisions >= jammed or self.is_pressed:
            # Too few wake-ups also mean too few attempts counted: do not wait for the average.
            self.is_pressed = False
            step = 2 if self.kept_level < _BUSY_LEVEL else 1
            self.level = min(self.kept_level + step, self._schedule.top_level)
        elif not _suffices(self.level, self._demand * 3 >> 2, least * 3 >> 2):
            self.level = min(self.level + 1, self._schedule.top_level)
        elif (
            self.level and not self._keep_rounds and _suffices(self.level - 1, self._demand, least)
        ):
            self.level -= 1
            self._keep_rounds = PROMISE_ROUNDS + 1
        self._attempts = self._frames = self._collisions = 0

        if self._keep_rounds and self.level < self.kept_level:
            self._keep_rounds -= 1
        else:
            self._keep_rounds = 0
            self.kept_level = self.level


def _suffices(level: int, demand: int, least: int) -> bool:
    spare = (wakeups_per_round(level) << 4) - (demand >> 4)
    return (
        wakeups_per_round(level) >= least
        and spare >= 0
        and spare * spare >= _MARGIN_SQUARED * demand
    )
