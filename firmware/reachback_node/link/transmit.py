"""The transmit state of one stream of frames: its peer, its next slot and its back-off.

A node has one upwards, one downwards and one for probes, so none holds up the others.
"""

from ..compat import const, native
from ..wire.frame import ATTEMPTS_MASK, BURST_SHIFT, NOBODY
from .channels import FIRST_CHANNEL
from .neighbours import ETX_ONE
from .schedule import ALWAYS_ON, NEVER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..interfaces import Random
    from .channels import ChannelScores
    from .schedule import Schedule

# With frames pending, both sides go on slot by slot until so many slots in a row have failed.
_LEAST_BURST_SLOTS = const(3)
_MOST_BURST_SLOTS = const(7)
_LOSSY_ETX = const(2 * ETX_ONE)
# After a second collision a receiver listens on for so many slots, and each sender tries in one.
CONTENTION_SLOTS = const(4)
_MOST_CONTENDING_ATTEMPTS = const(8)
_SINK_BACKOFF_SLOTS = const(8)  # the sink listens in every slot, so a short window parts senders
_LONGEST_BACKOFF_US = const(7_000_000)  # or a dead link would take too long to show
_FIRST_OUTAGE_BACKOFF_US = const(1_500_000)  # doubles with each further miss
# To avoid a channel. The sink's change every second, and a battery node's cells are seconds apart.
_MOST_SKIPS = const(2)
_MOST_ALWAYS_ON_SKIPS = const(5)
BUSY_WAITS_PER_SLOTFRAME = const(16)  # the first wait after a refusal is this part of a slotframe
_UNSCHEDULED = const(-1)


class TxState:
    def __init__(self, schedule: "Schedule", random: "Random") -> None:
        self._schedule = schedule
        self._random = random
        self.peer = NOBODY
        self.key = 0
        self.level = 0
        self.slot = NEVER
        self.link_seq = 0
        self.attempts = 0
        self.burst = 0  # slots for which the peer has promised to listen on
        self._burst_asked = 0  # the same, once it has acknowledged the frame that is on its way
        self._not_before = 0
        self.refusals = 0

    def begin(self, peer: int, link_seq: int = 0, slot: int = _UNSCHEDULED) -> None:
        self.peer = peer
        self.link_seq = link_seq
        self.slot = slot

    @native
    def schedule(
        self, key: int, level: int, earliest: int, channels: "ChannelScores | None" = None
    ) -> None:
        """Set `slot` to the peer's first cell that our back-off allows, on a good channel."""
        self.key = key
        self.level = level
        if self.burst and earliest > self._not_before:
            # Slots that we spent elsewhere were silent ones for the peer.
            self.burst = max(0, self.burst - (earliest - self._not_before))
            self._not_before = earliest
        earliest = max(earliest, self._not_before)
        schedule = self._schedule
        slot = schedule.next_rx_cell(key, ALWAYS_ON if self.burst else level, earliest)
        if channels and not self.burst:
            skips = _MOST_ALWAYS_ON_SKIPS if level == ALWAYS_ON else _MOST_SKIPS
            step = schedule.channel_slots if level == ALWAYS_ON else 1
            scores = channels.scores
            while (
                skips and scores[schedule.channel(key, slot) - FIRST_CHANNEL] < channels.least_good
            ):
                slot = schedule.next_rx_cell(key, level, slot + step)
                skips -= 1
        self.slot = slot

    def jitter(self, slot: int, within_slots: int) -> None:
        """All nodes decide on reports and probes as a slotframe begins, and would send in step."""
        self._not_before = slot + self._random.getrandbits(12) % within_slots

    def suspend(self) -> None:
        self.slot = NEVER

    @native
    def next_slotframe(self) -> None:
        self._not_before = max(0, self._not_before - self._schedule.slots)
        self.burst = 0
        if self.peer != NOBODY:
            self.slot = _UNSCHEDULED

    def clear(self) -> None:
        """Be done with this frame, or with this peer for it."""
        self.peer = NOBODY
        self.slot = NEVER
        self.attempts = self.burst = 0

    @native
    def flags(self, has_more: bool, etx: int) -> int:
        """For the frame about to be sent. They ask the peer to listen in every slot we may use."""
        self._burst_asked = 0
        if has_more:
            # Until a burst has begun, a lost acknowledgement leaves the peer waiting in vain.
            slots = 2 * etx // ETX_ONE if self.burst else 0
            asked = self._burst_asked = max(_LEAST_BURST_SLOTS, min(slots, _MOST_BURST_SLOTS))
        else:
            # The last frame too may have to be sent again, but seldom over a good link.
            self.burst = min(self.burst, _LEAST_BURST_SLOTS if etx >= _LOSSY_ETX else 1)
            asked = max(0, self.burst - 1)
        return asked << BURST_SHIFT | min(self.attempts, ATTEMPTS_MASK)

    def delivered(self, slot: int) -> None:
        self.clear()
        self.burst = self._burst_asked
        self.refusals = 0
        self._not_before = slot + 1

    def missed(self, slot: int, etx: int) -> None:
        """No answer: a weak link or a collision. Only a collision calls for a back-off."""
        self.attempts += 1
        self._not_before = slot + 1
        if self.burst:
            self.burst -= 1
        elif self.level == ALWAYS_ON and self.attempts * ETX_ONE > 3 * etx:
            # More than chance explains: wait for the outage to pass, and for another channel.
            doublings = min(self.attempts - 3 * etx // ETX_ONE - 1, 3)
            wait_us = min(_FIRST_OUTAGE_BACKOFF_US << doublings, _LONGEST_BACKOFF_US)
            wait_slots = wait_us // self._schedule.slot_us
            self._not_before += wait_slots - self._random.getrandbits(8) * wait_slots // 512
        elif self.level == ALWAYS_ON:
            self._not_before += self._random.getrandbits(8) % _SINK_BACKOFF_SLOTS
        elif etx < _LOSSY_ETX and 1 < self.attempts < _MOST_CONTENDING_ATTEMPTS:
            # Twice in a row over a good link: most likely the peer has heard a collision.
            self._not_before += self._random.getrandbits(8) % CONTENTION_SLOTS
            self.burst = 1
        elif self.attempts * ETX_ONE > 3 * etx:
            self._skip_cells(self._random.getrandbits(8) % (3 if self.attempts < 6 else 5))
        elif self._random.getrandbits(8) * etx < 128 * ETX_ONE:
            # With the chance 1 / (2 ETX): on a weak link, a miss is seldom a collision.
            self._skip_cells(1)

    def refused(self, slot: int) -> None:
        """The peer has no room. Wait twice as long each time, up to a slotframe."""
        self.attempts = self.burst = 0
        wait_slots = self._schedule.slots // BUSY_WAITS_PER_SLOTFRAME << self.refusals
        self.refusals = min(self.refusals + 1, 3)
        self._not_before = slot + wait_slots + self._random.getrandbits(16) % wait_slots

    def _skip_cells(self, count: int) -> None:
        schedule = self._schedule
        latest = self._not_before + _LONGEST_BACKOFF_US // schedule.slot_us
        for _ in range(count):
            if self._not_before < latest:
                self._not_before = schedule.next_rx_cell(self.key, self.level, self._not_before) + 1
