"""Who does what in which slot. All of it follows from addresses, so nothing is negotiated.

Slots make up rounds of about ten seconds. In each round a node has one slot for its beacon,
which only those listen to who want it, and wakes up at least four times to receive. Every
two wake-up levels double that, and each keeps the wake-ups of those below. The offsets change
from round to round, so two nodes never get in each other's way for long.
"""

from ..compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..settings import Settings

NEVER = const(0x7FFF)  # a slot beyond every round
ALWAYS_ON = const(15)  # the sink's wake-up level
LEAST_WAKEUPS = const(4)
_MAX_ROUND_US = const(15_000_000)


def wakeups_per_round(level: int) -> int:
    return (LEAST_WAKEUPS + (level & 1) * (LEAST_WAKEUPS >> 1)) << (level >> 1)


class Schedule:
    def __init__(self, settings: "Settings") -> None:
        self.slot_us = settings.slot_us
        self.shift = 9
        while self.slot_us << self.shift > _MAX_ROUND_US and self.shift > 5:
            self.shift -= 1
        self.slots = 1 << self.shift
        self.round_us = self.slot_us << self.shift
        self.top_level = 2 * (self.shift - 4)  # a wake-up in every fourth slot
        self.channel_slots = self.slots >> 4
        self._channels = settings.data_channels

    def rounds(self, seconds: int) -> int:
        return max(1, seconds * 1000 // (self.round_us // 1000))

    def key(self, address: int, round_stamp: int) -> int:
        """Sixteen well-mixed bits, from which the methods below place a node in one round."""
        mixed = address ^ ((round_stamp >> self.shift & 0xFFFF) * 0x2E4B & 0xFFFF)
        mixed = (mixed ^ mixed >> 8) * 0x2C6D & 0xFFFF
        mixed = (mixed ^ mixed >> 7) * 0x35A3 & 0xFFFF
        return mixed ^ mixed >> 9

    def beacon_slot(self, key: int) -> int:
        return key & (self.slots - 1)

    def next_wakeup(self, key: int, level: int, earliest: int) -> int:
        """The node's first wake-up from slot `earliest` on. It may lie beyond this round."""
        beacon_slot = key & (self.slots - 1)
        if level > self.top_level:
            return earliest + 1 if earliest == beacon_slot else earliest
        offset = key >> 9
        shift = self.shift - 2 - (level + 1 >> 1)
        index = -(offset - earliest >> shift)
        # An odd level leaves out every fourth wake-up of the level above it.
        while (level & 1 and index & 3 == 3) or offset + (index << shift) == beacon_slot:
            index += 1
        return offset + (index << shift)

    def wide_wakeup(self, key: int) -> int:
        """The one wake-up of the round that uses the whole guard time. Every level has it."""
        return key >> 9 & self.slots - 1

    def channel(self, key: int, slot: int) -> int:
        """Where the node listens. It holds for a while, so that the sink seldom retunes."""
        channels = self._channels
        return channels[(key + slot // self.channel_slots) % len(channels)]
