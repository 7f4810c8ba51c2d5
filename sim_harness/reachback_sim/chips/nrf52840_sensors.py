"""The nRF52840's thermometer and its analog converter."""

from __future__ import annotations

from collections.abc import Callable

from reachback_sim.chips import Misuse, require
from reachback_sim.chips.core import Core, Steps
from reachback_sim.chips.microcontroller import Bench
from reachback_sim.chips.registers import Peripheral


class Thermometer(Peripheral):
    def __init__(self, core: Core, bench: Bench) -> None:
        steps = Steps(core)
        tasks = {0: lambda: steps.after(36, self._measure), 4: steps.cancel}
        super().__init__("TEMP", {0x100: 0}, tasks)
        self._weather = bench.weather

    def _measure(self) -> None:
        """Until then there is no result to read."""
        quarters = round(self._weather.read("temperature_c") * 4)
        self.statuses[0x508] = lambda: quarters % (1 << 32)
        self.values[0x100] = 1


_STARTED, _END, _STOPPED = 0x100, 0x104, 0x114
_ENABLE, _PSELP, _CONFIG, _RESOLUTION, _PTR, _MAXCNT = 0x500, 0x510, 0x518, 0x5F0, 0x62C, 0x630
_AIN7, _VDD, _VDDH_FIFTH = 8, 9, 13
_GAINS = (1 / 6, 1 / 5, 1 / 4, 1 / 3, 1 / 2, 1, 2, 4)
_ACQUISITION_US = (3, 5, 10, 15, 20, 40)
_REFERENCE_V = 0.6


class Saadc(Peripheral):
    def __init__(
        self,
        core: Core,
        bench: Bench,
        ram: Callable[[int, int], memoryview],
        is_divider_on: Callable[[], bool] | None,
    ) -> None:
        values = dict.fromkeys((_STARTED, _END, _STOPPED, _ENABLE, _PSELP, _PTR, _MAXCNT), 0)
        values |= {_CONFIG: 0x20000, _RESOLUTION: 1}
        super().__init__("SAADC", values, {0: self._start, 4: self._sample, 8: self._stop})
        self._steps = Steps(core)
        self._weather = bench.weather
        self._ram = ram
        self._is_divider_on = is_divider_on
        self._result: memoryview | None = None

    def _start(self) -> None:
        require(self.values[_ENABLE] and self.values[_MAXCNT] == 1, "SAADC is not set up")
        self._result = self._ram(self.values[_PTR], 2)
        self.values[_STARTED] = 1

    def _sample(self) -> None:
        result = self._result
        if result is None:
            raise Misuse("SAADC samples before it is started")
        config = self.values[_CONFIG]
        require(not config & ~0x70700, "SAADC is modelled with its own reference only")
        acquisition_us = _ACQUISITION_US[config >> 16]
        share = self._input_v(acquisition_us) * _GAINS[config >> 8 & 7] / _REFERENCE_V
        top = 1 << 8 + 2 * self.values[_RESOLUTION]

        def end() -> None:
            result[:2] = min(round(share * top), top - 1).to_bytes(2, "little")
            self.values[_END] = 1

        self._steps.after(acquisition_us + 2, end)

    def _input_v(self, acquisition_us: int) -> float:
        battery_v = self._weather.read("supply_v")
        source = self.values[_PSELP]
        if source == _VDD:
            return min(battery_v, 3.6)
        if source == _VDDH_FIFTH:
            return battery_v / 5
        require(source == _AIN7 and self._is_divider_on, f"nothing is wired to input {source}")
        require(self._is_divider_on and self._is_divider_on(), "the battery's divider is off")
        require(acquisition_us >= 20, "the battery's divider needs 20 µs to be sampled")
        return battery_v * 510 / 1510

    def _stop(self) -> None:
        self._steps.cancel()
        self._result = None
        self.values[_STOPPED] = 1
