"""The size of the packets that bring readings, from which planning takes its frames."""

from __future__ import annotations

from collections import Counter
from statistics import harmonic_mean

from reachback.hardware.framing import Framing, Packets, framing_for, framing_of

_PACKETS_REMEMBERED = 64


class Traffic:
    def __init__(self, max_hold_s: float) -> None:
        self._max_hold_s = max_hold_s
        self._count = 0
        self._readings = self._length_bytes = self._held_share = 0.0

    def add(self, readings: int, length_bytes: int, may_be_held: bool) -> None:
        self._count = min(self._count + 1, _PACKETS_REMEMBERED)
        self._readings += (readings - self._readings) / self._count
        self._length_bytes += (length_bytes - self._length_bytes) / self._count
        self._held_share += (may_be_held - self._held_share) / self._count

    def framing(self, periods_s: Counter[float]) -> Framing:
        """Until a reading has come, this expects those of the default application."""
        if not self._count or not periods_s:
            return framing_for(periods_s.elements(), self._max_hold_s)
        packets = Packets(self._readings, self._length_bytes, self._held_share > 0.5)
        period_s = harmonic_mean([*periods_s], [*periods_s.values()])
        return framing_of(packets, period_s, self._max_hold_s)
