"""A board's CPU and its crystal: when it is next free, and what its clock then shows."""

from __future__ import annotations

from collections.abc import Callable
from random import Random

from reachback.hardware.profile import Timing
from reachback_node.compat import WRAP_MASK
from reachback_sim.world.meter import Meter

_WRAP_US = float(WRAP_MASK + 1)  # CPython is quickest where both operands are floats
_HALF_US = _WRAP_US / 2
# A 32 kHz tuning fork runs slow on both sides of its turnover temperature.
_TURNOVER_C = 25.0
_PPM_PER_C_SQUARED = -0.034


class Processor:
    """Firmware runs in no time here, so its time is booked ahead: `free_us` may lie after now."""

    MAX_DRIFT_PPM = 40.0  # the tolerance that IEEE 802.15.4 allows

    def __init__(self, timing: Timing, meter: Meter, random: Random) -> None:
        self.free_us = 0.0
        self._own_ppm = random.uniform(-self.MAX_DRIFT_PPM, self.MAX_DRIFT_PPM)
        self._thermal_ppm = 0.0
        self.rate = 1 + self._own_ppm * 1e-6
        self.on_retune: dict[str, Callable[[], None]] = {}
        """By name, the timers whose events were planned at the old rate."""
        # The first wrap comes while the network forms.
        self._offset_us = _WRAP_US - random.uniform(20e6, 120e6)
        self._tick_us = timing.clock_tick_us
        self._wake_us = float(timing.wake_cpu_us)
        self.meter = meter

    def retune(self, error_ppm: float, now_us: float = 0.0) -> None:
        """Change the crystal's own error, with no jump in what the clock shows."""
        self._own_ppm = error_ppm
        rate = 1 + (error_ppm + self._thermal_ppm) * 1e-6
        self._offset_us += max(self.free_us, now_us) * (self.rate - rate)
        self.rate = rate
        for plan_again in self.on_retune.values():
            plan_again()

    def follow(self, temperature_c: float, now_us: float) -> None:
        self._thermal_ppm = _PPM_PER_C_SQUARED * (temperature_c - _TURNOVER_C) ** 2
        self.retune(self._own_ppm, now_us)

    def ticks_us(self) -> int:
        return self.ticks_at(self.free_us)

    def local_us(self, true_us: float) -> float:
        """Return the time on the board's crystal, which never wraps."""
        return self._offset_us + true_us * self.rate

    def ticks_at(self, true_us: float) -> int:
        local_us = int(self._offset_us + true_us * self.rate)
        return (local_us - local_us % self._tick_us) & WRAP_MASK

    def true_us(self, ticks_us: int) -> float:
        """Return the moment nearest to now at which the clock shows `ticks_us`."""
        local_us = self._offset_us + self.free_us * self.rate
        return self.free_us + ((ticks_us - local_us + _HALF_US) % _WRAP_US - _HALF_US) / self.rate

    def wake_for(self, ticks_us: int, lead_us: float) -> float:
        """Sleep until `lead_us` before the clock shows `ticks_us`, and return when it does.

        This is `true_us` and `sleep_until` in one call, as it runs for every listening window.
        """
        free_us, rate = self.free_us, self.rate
        ahead_us = (ticks_us - (self._offset_us + free_us * rate) + _HALF_US) % _WRAP_US - _HALF_US
        true_us = free_us + ahead_us / rate
        pause_us = true_us - lead_us - free_us
        if pause_us > 0.0:
            self.meter.cpu_us += pause_us if pause_us < self._wake_us else self._wake_us
            self.free_us = true_us - lead_us
        return true_us

    def work(self, duration_us: float) -> None:
        self.free_us += duration_us
        self.meter.cpu_us += duration_us

    def sleep_until(self, true_us: float) -> None:
        """A pause too short for sleeping and waking is spent awake."""
        pause_us = true_us - self.free_us
        if pause_us > 0:
            self.meter.cpu_us += pause_us if pause_us < self._wake_us else self._wake_us
            self.free_us = true_us
