"""Network time on a drifting clock.

Beacons and acknowledgements carry the sink's time, and the absolute slot number (ASN) at which
that time left the sink. A node follows its parent's time, and another's only if it is fresher than
its own. So time cannot go round in a loop, and nodes that are cut off together notice it.

The drift is a mean over a baseline. That grows while the errors are small, and shrinks when they
are not, as when the temperature changes. Updates are then asked for more often.
"""

from ..compat import WRAP_MASK, const, native, ticks_add, ticks_diff

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..settings import Settings
    from .schedule import Schedule

_FRACTION_BITS = const(4)
_UNKNOWN_DRIFT_PPM = const(160)  # twice what two crystals of 40 ppm can differ by
_MOST_DRIFT_PPM = const(250)  # those 80, and a crystal at -40 °C
_LONGEST_BASELINE_S = const(960)
_SHORTEST_BASELINE = const(6)  # slotframes, once it has been longer
_SMOOTHING_S = const(80)  # small errors are averaged over this long
_LEAST_SHARE = const(3)  # of a small error that is followed, in sixteenths
_RESYNC_S = const(65)  # the longest that a node goes without asking for the time
# At 3 °C a minute, a clock strays by (seconds squared / 13) µs. The guard covers the first 80 s.
_SQUARED_S_PER_US = const(13)
_COVERED_S = const(80)
# Beacons can be replayed with a delay, and acknowledgements cannot. So between two of those,
# beacons may move the clock only so far.
_MOST_UNCONFIRMED_US = const(20_000)
_MAX_SYNC_AGE = const(0xFFFF)
_OLD_SYNC_SLOTS = const(0xFFFFFF)


class Timebase:
    def __init__(self, settings: "Settings", schedule: "Schedule", now_us: int) -> None:
        self._slot_us = schedule.slot_us
        self._slots = slots = schedule.slots
        self._drift_scale = slots << _FRACTION_BITS
        self._most_drift = (
            schedule.slotframe_us // 1000 * _MOST_DRIFT_PPM << _FRACTION_BITS
        ) // 1000
        self.least_guard_us = settings.guard_us
        self._ack_guard_us = settings.ack_guard_us
        self._resync_slots = schedule.slotframes(_RESYNC_S) * slots
        self._smoothing_slots = schedule.slotframes(_SMOOTHING_S) * slots
        self._longest_baseline_slots = schedule.slotframes(_LONGEST_BASELINE_S) * slots
        self._is_source = settings.is_sink
        self.last_first_asn = (WRAP_MASK // slots - 1) * slots  # after it, the ASN wraps to 0

        self.slotframe = 0  # counted since boot, for everything that ages
        # These three are of this slotframe's first slot.
        self.first_asn = self.first_uptime = 0
        self._first_slot_us = now_us

        self._drift = 0  # sixteenths of a microsecond that a slotframe is longer on our clock
        self._fraction = 0
        self._baseline_slots = 0
        self._unexplained_us = self._unconfirmed_us = 0
        self._largest_error_us = self._last_side = 0  # of recent updates
        self._may_have_slipped = False
        self._sync_asn = -1
        self.confirmed_slotframe = 0  # when an acknowledgement from upstream last fitted our time
        self.quiet_slots = 0  # from the last time update to the start of this slotframe
        self.stale_slots = 0  # the same, from the last one that was fresher from the sink
        self.calibrated = False
        self.guard_us = settings.guard_us
        self.uncertainty_us = 0  # the part of the guard that covers our clock's drift

    @native
    def start_us(self, slot: int, later_us: int = 0) -> int:
        later_us += slot * self._slot_us + slot * self._drift // self._drift_scale
        return ticks_add(self._first_slot_us, later_us)

    def slot_at(self, ticks_us: int) -> int:
        """The slot whose start is nearest."""
        return (ticks_diff(ticks_us, self._first_slot_us) + (self._slot_us >> 1)) // self._slot_us

    @native
    def uptime(self, slot: int) -> int:
        return ticks_add(self.first_uptime, slot)

    def uptime_at(self, ticks_us: int) -> int:
        return self.uptime(self.slot_at(ticks_us))

    @native
    def sync_age(self, slot: int) -> int:
        if self._is_source:
            return 0
        return max(0, min(ticks_diff(self.first_asn + slot, self._sync_asn), _MAX_SYNC_AGE))

    def start_at(self, asn: int) -> None:
        """For a sink that starts a network."""
        self.first_asn = min(asn - asn % self._slots, self.last_first_asn)

    @native
    def next_slotframe(self) -> None:
        self.slotframe += 1
        self._fraction += self._drift
        drift_us = self._fraction >> _FRACTION_BITS
        self._fraction -= drift_us << _FRACTION_BITS
        self._first_slot_us = ticks_add(self._first_slot_us, self._slot_us * self._slots + drift_us)
        self.first_asn = self.first_asn + self._slots if self.first_asn < self.last_first_asn else 0
        self.first_uptime = ticks_add(self.first_uptime, self._slots)
        if not self._is_source:
            self.quiet_slots = min(self.quiet_slots + self._slots, _MAX_SYNC_AGE)
            self.stale_slots = min(self.stale_slots + self._slots, _MAX_SYNC_AGE)
            self._largest_error_us -= self._largest_error_us >> 4
            self._widen_guard()

    @native
    def is_unsteady(self) -> bool:
        """Recent errors were more than jitter."""
        return self._largest_error_us > 3 * self.least_guard_us >> 3

    @native
    def wants_sync(self) -> bool:
        if self._may_have_slipped or self.is_unsteady():
            return True
        return (
            self.quiet_slots >= self._baseline_slots >> 2 or self.stale_slots >= self._resync_slots
        )

    def suspect_slip(self) -> None:
        """More attempts have failed than the link explains. Our own clock may be to blame."""
        self._may_have_slipped = True

    @native
    def misses_narrow_cells(self, error_us: int) -> bool:
        """Most of a neighbour's cells allow for little more than jitter."""
        return abs(error_us) > self._ack_guard_us

    def tracking_guard_us(self) -> int:
        return self.guard_us + (3 * self.least_guard_us if self._may_have_slipped else 0)

    def is_old(self, asn: int, sync_age: int) -> bool:
        """Whether we have had that update, or a fresher one, in the last few days."""
        behind_slots = ticks_diff(self._sync_asn, ticks_add(asn, -sync_age))
        return not self._is_source and self._sync_asn >= 0 and 0 <= behind_slots <= _OLD_SYNC_SLOTS

    def adopt(self, asn: int, started_us: int, sync_age: int) -> None:
        """Take the time of a beacon heard while scanning."""
        slot = asn % self._slots
        self.first_uptime = ticks_add(self.uptime_at(started_us), -slot)
        self.first_asn = asn - slot
        self._drift = self._fraction = self._baseline_slots = self._unexplained_us = 0
        self._first_slot_us = ticks_add(started_us, -slot * self._slot_us)
        self._sync_asn = ticks_add(asn, -sync_age)
        self.quiet_slots = self.stale_slots = -slot
        self.calibrated = False
        self.confirm()
        self._widen_guard()

    def confirm(self) -> None:
        self.confirmed_slotframe = self.slotframe
        self._unconfirmed_us = 0

    @native
    def correct(self, slot: int, later_us: int, sync_age: int, is_parent: bool = False) -> bool:
        """Learn that a neighbour's `slot` began `later_us` after ours. True if that was fresh."""
        sync_asn = ticks_add(self.first_asn + slot, -sync_age)
        is_fresh = ticks_diff(sync_asn, self._sync_asn) > 0
        if self._is_source or not (is_fresh or is_parent):
            return False
        if abs(self._unconfirmed_us + later_us) > _MOST_UNCONFIRMED_US:
            return False
        if is_fresh:
            self._sync_asn = sync_asn
            self.stale_slots = -slot
        elapsed_slots = self.quiet_slots + slot
        self.quiet_slots = -slot
        has_slipped = self._may_have_slipped and self.misses_narrow_cells(later_us)
        self._may_have_slipped = False
        if self.calibrated:
            self._largest_error_us = max(self._largest_error_us, abs(later_us))
        # One large error may be a step upstream. To follow it in rate would pass it on larger.
        noise_us = self.least_guard_us >> 2
        side = (later_us > noise_us) - (later_us < -noise_us)
        if side == self._last_side and abs(later_us) > self.least_guard_us >> 1:
            shorter_slots = max(self._baseline_slots >> 1, _SHORTEST_BASELINE * self._slots)
            self._baseline_slots = min(self._baseline_slots, shorter_slots)
        self._last_side = side
        if not (has_slipped or self.is_unsteady()):
            later_us = self._smoothed(later_us, elapsed_slots)
        self._unconfirmed_us += later_us
        true_start_us = self.start_us(slot, later_us)

        # Spreading each step over the whole baseline gives the slope from its first sample
        # to its last, with no samples kept.
        baseline_slots = min(self._baseline_slots + elapsed_slots, self._longest_baseline_slots)
        self._baseline_slots = baseline_slots
        self._unexplained_us += later_us
        if baseline_slots >= self._slots >> 1:
            error = self._unexplained_us * self._drift_scale
            drift = self._drift + (error + (baseline_slots >> 1)) // baseline_slots
            self._drift = max(-self._most_drift, min(drift, self._most_drift))
            self._unexplained_us = 0
            self.calibrated = True
        shift_us = ticks_diff(true_start_us, self.start_us(slot))
        self._first_slot_us = ticks_add(self._first_slot_us, shift_us)
        self._widen_guard()
        return is_fresh

    @native
    def _smoothed(self, later_us: int, elapsed_slots: int) -> int:
        """Follow small errors only in part: they are mostly jitter, which would add up by hop."""
        noise_us = self.least_guard_us >> 1
        small_us = max(-noise_us, min(later_us, noise_us))
        memory_slots = min(self._baseline_slots >> 3, self._smoothing_slots)
        share = max(_LEAST_SHARE, (elapsed_slots + 1 << 4) // (elapsed_slots + 1 + memory_slots))
        return later_us - small_us + (small_us * share + 8 >> 4)

    @native
    def _widen_guard(self) -> None:
        """Add how far our clock may have strayed by the end of this slotframe."""
        free_slots = self.quiet_slots + self._slots
        free_s = free_slots * (self._slot_us // 1000) // 1000
        if self.calibrated:
            uncertainty_us = free_slots * (self.least_guard_us >> 1) // self._baseline_slots
            excess_us = max(0, 2 * self._largest_error_us - (self.least_guard_us >> 1))
            uncertainty_us += excess_us * (1 + max(0, self.quiet_slots) // self._slots)
        else:
            uncertainty_us = free_s * _UNKNOWN_DRIFT_PPM + self.least_guard_us
        if free_s > _COVERED_S:
            uncertainty_us += (free_s * free_s - _COVERED_S * _COVERED_S) // _SQUARED_S_PER_US
        self.uncertainty_us = min(uncertainty_us, self._slot_us >> 2)
        self.guard_us = self.least_guard_us + self.uncertainty_us
