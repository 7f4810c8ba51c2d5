"""The nRF52840 under MicroPython's nrf port, with the registers of Nordic's SVD file."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from math import ceil, inf
from types import SimpleNamespace

from reachback_sim.chips import Misuse, require
from reachback_sim.chips.core import Core, Steps
from reachback_sim.chips.microcontroller import Bench, Microcontroller
from reachback_sim.chips.nrf52840_radio import RadioUnit, TimerAndPpi
from reachback_sim.chips.nrf52840_sensors import Saadc, Thermometer
from reachback_sim.chips.registers import Bus, Peripheral

_RTC_TICK_US = 1e6 / 32768
_PORT_TICKS = 33  # between two of the port's interrupts
_INTERRUPT_US = 15
_HFXO_US = 360
_LFXO_US = 250_000
_RC, _CRYSTAL = 0, 1
_RUNNING = 1 << 16
_RAM = 0x20000000
_SENSOR_POWER_PIN, _DIVIDER_PIN = 40, 14


class Clock(Peripheral):
    """CLOCK and POWER, which share an address."""

    def __init__(self, core: Core, bench: Bench) -> None:
        super().__init__("CLOCK", {0x518: _RC})
        self.has_crystal = self.is_converting = False
        self.slow_source: int | None = _RC
        self.is_radio_off: Callable[[], bool] = lambda: True
        self._is_starting = False
        self._bench = bench
        self._fast, self._slow = Steps(core), Steps(core)
        self.tasks = {0: self._start, 4: self._stop, 8: self._start_slow, 12: self.stop_slow}
        self.statuses = {
            0x40C: lambda: _RUNNING | self.has_crystal,
            0x418: lambda: 0 if self.slow_source is None else _RUNNING | self.slow_source,
            0x438: lambda: 3 * bench.has_usb,
            0x640: lambda: int(bench.profile.supply_v > 3.6),
        }

    def _start(self) -> None:
        if not self._is_starting:
            self._is_starting = True
            self._bench.antenna.power(True)
            if "32 MHz crystal" not in self._bench.broken:
                self._fast.after(_HFXO_US, lambda: setattr(self, "has_crystal", True))

    def _stop(self) -> None:
        require(not self._bench.has_usb, "the 32 MHz crystal is stopped under USB")
        require(self.is_radio_off(), "the 32 MHz crystal is stopped under the radio")
        self._fast.cancel()
        self.has_crystal = self._is_starting = False
        self._bench.antenna.power(False)

    def _start_slow(self) -> None:
        # A clock that runs already keeps its source.
        if self.slow_source is None:
            self.slow_source = _RC
            if self.values[0x518] == _CRYSTAL and "32 kHz crystal" not in self._bench.broken:
                self._slow.after(_LFXO_US, lambda: setattr(self, "slow_source", _CRYSTAL))

    def stop_slow(self) -> None:
        self._slow.cancel()
        self.slow_source = None


class Nrf52840(Microcontroller):
    CALL_US = 12

    def __init__(self, core: Core, bench: Bench) -> None:
        super().__init__(core, bench)
        hardware = bench.profile.hardware
        assert hardware is not None
        is_xiao = hardware.download == "SEEED_XIAO_NRF52"
        self.has_softdevice = is_xiao
        self.has_uart = hardware.download == "PCA10056"
        self.pins = {_SENSOR_POWER_PIN: 1} if is_xiao else {}
        self._buffers: list[memoryview] = []
        self._tick_us = 0.0  # when the next of the port's interrupts comes
        self._timers = Steps(core)
        self._encrypter = lru_cache(1)(self.encrypter)

        self.clock = clock = Clock(core, bench)
        timer = TimerAndPpi(core)
        self.radio = radio = RadioUnit(core, bench, self._ram, self._check_supply, timer.signal)
        clock.is_radio_off = radio.is_disabled
        divider = (lambda: self.pins.get(_DIVIDER_PIN) == 0) if is_xiao else None
        self._ecb = Peripheral("ECB", {0x100: 0, 0x504: 0}, {0: self._encrypt}, is_free=True)
        units = {
            0x40000: clock,
            0x40001: radio,
            0x40007: Saadc(core, bench, self._ram, divider),
            0x4000A: timer.timer,
            0x4000C: Thermometer(core, bench),
            0x4000E: self._ecb,
            0x4001E: Peripheral("NVMC", {0x540: 0}),
            0x40010: self._wdt(),
            0x40011: self._rtc(),
            0x4001F: timer.ppi,
        }
        self._bus = Bus(core, units, self._check_access)
        self.os.dupterm = self._dupterm
        self.modules = self._modules(is_xiao)

    def _modules(self, has_ble: bool) -> dict[str, object]:
        def pin(number: int, _: int, value: int) -> None:
            self.core.act()
            self.pins[number] = value

        def timer(_: int, period: int, mode: int, callback: Callable[[object], None]) -> object:
            require(period < 1 << 24, "the port's timers have 24 bits")
            return SimpleNamespace(start=lambda: self._repeat(period, callback))

        vars(pin).update(OUT=1)
        vars(timer).update(PERIODIC=1)
        machine = SimpleNamespace(
            mem32=self._bus, idle=self._idle, reset=self.reset, Pin=pin, Timer=timer
        )
        modules: dict[str, object] = {
            "machine": machine,
            "nrf": SimpleNamespace(dcdc=lambda on: setattr(self.clock, "is_converting", on)),
            "uctypes": SimpleNamespace(addressof=self._address_of),
        }
        if has_ble:
            modules["ble"] = SimpleNamespace(
                enabled=lambda: self.has_softdevice, disable=self._disable_softdevice
            )
        return modules

    def sleep_us(self, duration_us: int) -> None:
        self._need_ticks()
        ticks = ceil(max(duration_us, 0) / _RTC_TICK_US)
        self.core.spin_until(self._rtc_us(self._counter() + ticks))

    def sleep_ms(self, duration_ms: int) -> None:
        self._need_ticks()
        self._sleep_to_a_tick(self.core.processor.free_us + duration_ms * 1000)

    def soft_reset(self) -> None:
        self._timers.cancel()

    def reset(self) -> None:
        if self.watchdog.is_running:
            self.bench.running_watchdog = self.watchdog
        super().reset()

    def _repeat(self, period_us: int, callback: Callable[[object], None]) -> None:
        def interrupt() -> None:
            with self._bus.in_interrupt():
                callback(None)
            self._repeat(period_us, callback)

        self._timers.after(period_us, interrupt)

    def _need_ticks(self) -> None:
        require(self.clock.slow_source is not None, "a sleep while the 32 kHz clock stands")

    def _counter(self) -> int:
        processor = self.core.processor
        return int(processor.free_us * processor.rate / _RTC_TICK_US)

    def _rtc_us(self, counter: int) -> float:
        return counter * _RTC_TICK_US / self.core.processor.rate

    def _idle(self) -> None:
        self._need_ticks()
        self._sleep_to_a_tick(self.core.processor.free_us)

    def _sleep_to_a_tick(self, earliest_us: float) -> None:
        period_us = _PORT_TICKS * _RTC_TICK_US
        self._tick_us += max(0, ceil((earliest_us - self._tick_us) / period_us)) * period_us
        self.core.sleep_until(self._tick_us)
        self._tick_us += period_us
        self.core.processor.work(_INTERRUPT_US)

    def _rtc(self) -> Peripheral:
        def compare(value: int) -> None:
            ahead = (value - self._counter()) % (1 << 24)
            require(2 <= ahead < 1 << 23, "RTC1's compare is too near, and would be missed")
            self._tick_us = self._rtc_us(self._counter() + ahead)

        rtc = Peripheral("RTC1", {})
        rtc.statuses[0x504] = lambda: self._counter() % (1 << 24)
        rtc.commands[0x540] = compare
        return rtc

    def _wdt(self) -> Peripheral:
        watchdog = self.watchdog
        bench = self.bench
        if earlier := bench.running_watchdog:
            watchdog.timeout_us = earlier.timeout_us
            watchdog.start(earlier.left_us())
            bench.running_watchdog = None

        def set_timeout(ticks: int) -> None:
            require(not watchdog.is_running, "WDT.CRV is written while the watchdog runs")
            watchdog.timeout_us = (ticks + 1) * _RTC_TICK_US

        def reload(value: int) -> None:
            require(value == 0x6E524635, "WDT.RR is written with a wrong value")
            watchdog.feed()

        wdt = Peripheral("WDT", {}, {0: lambda: watchdog.start(watchdog.timeout_us or inf)})
        wdt.statuses[0x400] = lambda: int(watchdog.is_running)
        wdt.commands = {0x504: set_timeout, 0x600: reload}
        return wdt

    def _encrypt(self) -> None:
        data = self._ram(self._ecb.values[0x504], 48)
        data[32:48] = self._encrypter(bytes(data[:16]))(bytes(data[16:32]))
        self._ecb.values[0x100] = 1

    def _address_of(self, buffer: bytearray | memoryview) -> int:
        """Each buffer gets a page of its own. A short one takes the place of its like."""
        view = memoryview(buffer)
        for index, known in enumerate(self._buffers):
            if known.obj is view.obj or (len(known) == len(view) < 16):
                self._buffers[index] = view
                return _RAM + (index << 12)
        self._buffers.append(view)
        return _RAM + (len(self._buffers) - 1 << 12)

    def _ram(self, address: int, length: int) -> memoryview:
        index, offset = divmod(address - _RAM, 1 << 12)
        if offset or not 0 <= index < len(self._buffers) or len(self._buffers[index]) < length:
            raise Misuse(f"EasyDMA needs {length} bytes at {address:#x}, and no buffer has them")
        return self._buffers[index]

    def _disable_softdevice(self) -> None:
        """What becomes of the clocks is not documented, so the worst is assumed."""
        self.has_softdevice = False
        self.clock.stop_slow()

    def _check_access(self, unit: Peripheral) -> None:
        if self.has_softdevice and unit.name in ("CLOCK", "RADIO", "ECB", "TEMP", "PPI"):
            raise Misuse(f"{unit.name} is used under the SoftDevice")

    def _check_supply(self) -> None:
        clock = self.clock
        require(clock.has_crystal, "the radio is enabled before the 32 MHz crystal runs")
        # No chip forbids these, but the profile's currents and drift would not hold.
        require(clock.is_converting, "the DC/DC converter is off")
        require(clock.slow_source == _CRYSTAL, "time is kept by the RC oscillator")
        if not self.bench.has_usb:
            require(not self.has_uart, "the REPL's UART listens on a battery")
            require(not self.pins.get(_SENSOR_POWER_PIN), "the motion sensor is powered")

    def _dupterm(self, _: None) -> object:
        if not self.has_uart:
            return None
        return SimpleNamespace(deinit=lambda: setattr(self, "has_uart", False))
