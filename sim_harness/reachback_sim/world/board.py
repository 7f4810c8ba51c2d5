"""One emulated board: its ports, its battery, and the firmware that runs on it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from random import Random
from typing import Any

from reachback.hardware.profile import RadioBoard
from reachback_node import Unloadable
from reachback_node.boot import Boot
from reachback_node.ports import RADIO
from reachback_node.wire import backlog
from reachback_node.wire.packet import parse_up, readings_in, seq_of
from reachback_sim.world.applications import AppSource, instance
from reachback_sim.world.cipher import OpenSslCcm
from reachback_sim.world.events import Events
from reachback_sim.world.interpreters import Firmware, Interpreter
from reachback_sim.world.ledger import Key, Ledger
from reachback_sim.world.medium import Medium
from reachback_sim.world.meter import Meter
from reachback_sim.world.pages import Restart
from reachback_sim.world.peripherals import Flash, Sensors, SerialPort
from reachback_sim.world.processor import Processor
from reachback_sim.world.radio import Radio
from reachback_sim.world.wires import PinWatch, Wires


@dataclass(frozen=True)
class World:
    """What all boards of one emulation share."""

    events: Events
    medium: Medium
    ledger: Ledger
    interpreter: Interpreter
    on_empty: Callable[[Board], None]
    sent_apps: Mapping[str, AppSource] = field(default_factory=dict)
    """By their ids, the applications that updates have carried."""


class Board:
    def __init__(
        self,
        world: World,
        profile: RadioBoard,
        settings: dict[str, Any],
        app: AppSource | None,
        battery_c: float,
        seed: str,
    ) -> None:
        self.address: int = settings["address"]
        self.profile = profile
        self.settings = settings
        self.seed = seed
        self.interpreter = world.interpreter
        self.find_app = world.sent_apps.__getitem__
        self.battery_c = battery_c
        self.firmware: Firmware | None = None
        self.has_parent = self.is_broken = False
        self.outages = 0
        """While above 0, the board has no power."""
        self.joined_s: float | None = None
        self.emptied_s: float | None = None
        self._world = world
        self._events = events = world.events
        self.app = self.running_app = app
        self._powered_us = 0.0
        self._on_since_us = 0.0
        self._check_battery_us = 0.0
        self._check_temperature_us = 0.0

        # The hardware has its own random stream, so the firmware's draws do not change it.
        hardware = Random(f"{seed} hardware")
        self.meter = Meter(profile)
        self.clock = Processor(profile.timing, self.meter, hardware)
        self.sensors = Sensors(self.address, profile, events, hardware)
        self.radio = Radio(
            self.address, profile, events, world.medium, self.clock, hardware, self._run
        )
        self.radio.checks_channel = settings["clear_channel_check"]
        self.storage = Flash(profile, self.clock)
        self.random = Random(f"{seed} firmware")
        self.serial = SerialPort(events)
        self.wires = Wires(profile, events, self.clock, self.sensors)
        self.wires.on_load = lambda at_us: self.loaded(self._load_ua, at_us)
        self.on_app_error: Callable[[str, BaseException], None] = lambda where, error: None
        """Only for an application that runs on CPython."""
        self._load_ua = 0
        self._block_cpu_us = float(profile.timing.block_cpu_us)
        self.trace = self

    def power_on(self, _: None = None) -> None:
        can_run = self.emptied_s is None and not (self.is_broken or self.outages)
        if self.firmware is None and can_run:
            self.clock.free_us = self._on_since_us = self._events.now_us
            self.wires.reset()
            self._follow_temperature()  # now, as CPython boots here and MicroPython in `_run`
            try:
                self.firmware = self.interpreter(self.settings, self, self.app)
            except Restart:
                self._events.at(self.clock.free_us, self.power_on)
            else:
                self._run()

    def load_app(self, values: dict[str, Any], flashed: AppSource | None, boot: Boot) -> Any:
        """CPython runs the source of the application that an update has brought as bytecode."""
        is_flashed = values.get("app_id") == self.settings.get("app_id")
        self.running_app = app = flashed if is_flashed else self.find_app(values["app_id"])
        module = app and instance(app, self.wires)
        if isinstance(module, Unloadable) and boot.tries_app():
            boot.fail_trial()
        return module

    def power_off(self, cause: str) -> None:
        """RAM is lost, and the readings that were queued are booked as lost to `cause`."""
        if self.firmware is not None:
            for key in self.queued_readings():
                self._world.ledger.lost(key, cause)
            self._powered_us = self.powered_us()
            self.firmware.stop()
            self.firmware = None
            self.wires.reset()
            self._set_load(0, self._powered_us)
            self.has_parent = False
            self.radio.switch_off()

    def move_temperature(self, to_c: float, within_us: float) -> None:
        self.sensors.move_temperature(to_c, within_us)
        self._check_temperature_us = 0.0

    def powered_us(self) -> float:
        return self._powered_us + (self._events.now_us - self._on_since_us if self.firmware else 0)

    def left_c(self) -> float:
        leaked = self.profile.battery.leak_per_s * self._events.now_us / 1e6
        return self.battery_c * (1 - leaked) - self.used_c()

    def used_c(self) -> float:
        return self.meter.total_c(self.powered_us())

    def queued_readings(self) -> list[Key]:
        """In RAM, and in the flash of a board that may run again."""
        packets = list(self.firmware.queued()) if self.firmware else []
        if self.firmware or not (self.is_broken or self.emptied_s):
            packets += self._kept_packets()
        keys = []
        for packet in packets:
            _, origin, boot, *_ = parse_up(packet)
            keys += [(origin, boot, seq_of(packet, index)) for index in range(readings_in(packet))]
        return keys

    def _kept_packets(self) -> Iterator[bytes]:
        for name, page in self.storage.records.items():
            if name.startswith(f"{backlog.NAME}."):
                record, at = backlog.parse_record(page, 0)
                while record:
                    yield bytes(record[2])
                    record, at = backlog.parse_record(page, at)

    def cipher(self, key: bytes) -> OpenSslCcm:
        return OpenSslCcm(key, self.ciphered)

    def open_pins(self) -> PinWatch:
        def resume() -> None:
            self.clock.sleep_until(self._events.now_us)
            self._run()

        return PinWatch(self.wires, self._events, self.clock, resume)

    def ciphered(self, blocks: int) -> None:
        self.clock.work(blocks * self._block_cpu_us)

    # The firmware's trace port.

    def attached(self, has_parent: bool) -> None:
        self.has_parent = has_parent
        if has_parent and self.joined_s is None:
            self.joined_s = self._events.now_us / 1e6

    def sensed(self) -> None:
        self.clock.work(self.profile.timing.sense_cpu_us)

    def app_failed(self, where: str, error: BaseException) -> None:
        self.on_app_error(where, error)

    def loaded(self, current_ua: int, at_us: float | None = None) -> None:
        at_us = self.clock.free_us if at_us is None else at_us
        self._set_load(current_ua, self._powered_us + at_us - self._on_since_us)

    def ended_slotframe(self) -> None:
        self.clock.work(self.profile.timing.round_cpu_us)

    def sending(self, readings: int) -> None:
        self.radio.readings_in_frame = readings

    def refused(self, cause: str) -> None:
        self._world.ledger.refused[cause] += 1

    def searched(self, edges: int) -> None:
        self.clock.work(edges * self.profile.timing.edge_cpu_us)

    def received(self, origin: int, boot: int, seq: int) -> None:
        self._world.ledger.arrived((origin, boot, seq))

    def taken(self, boot: int, seq: int, length: int) -> None:
        self._world.ledger.taken((self.address, boot, seq), length)

    def dropped(self, origin: int, boot: int, seq: int, cause: str) -> None:
        self._world.ledger.lost((origin, boot, seq), cause)

    def _set_load(self, current_ua: int, powered_us: float) -> None:
        self._load_ua = current_ua
        self.meter.set_load(current_ua + self.wires.load_ua, powered_us)
        self._check_battery_us = 0.0

    def _follow_temperature(self) -> None:
        self.clock.follow(self.sensors.temperature_c(), self._events.now_us)
        self._check_temperature_us = self.sensors.steady_until_us()

    def _run(self) -> None:
        if self._events.now_us >= self._check_battery_us and self._is_empty():
            return
        if self._events.now_us >= self._check_temperature_us:
            self._follow_temperature()
        assert self.firmware is not None
        try:
            when_us = self.firmware.step()
        except Restart:
            self._events.at(self.clock.free_us, self._restart, self.firmware)
            return
        if when_us != RADIO:
            self.clock.wake_for(when_us, 0.0)
            self._events.at(self.clock.free_us, self._wake, self.firmware)

    def _restart(self, firmware: Firmware) -> None:
        if firmware is self.firmware:
            self.power_off("reboot")
            self.power_on()

    def _wake(self, firmware: Firmware) -> None:
        if firmware is self.firmware:
            self._run()

    def _is_empty(self) -> bool:
        left_c = self.left_c()
        if left_c > 0:
            # Check again when the battery could first be empty, with everything switched on.
            profile = self.profile
            radio_ua = max(profile.receive_ua, *profile.transmit_ua.values())
            most_ua = profile.sleep_ua + profile.cpu_ua + profile.radio_support_ua + radio_ua
            most_ua += self._load_ua + self.wires.load_ua
            safe_s = profile.battery.lasts_s(left_c, self.battery_c, most_ua * 1e-6)
            self._check_battery_us = self._events.now_us + safe_s * 1e6
            return False
        self.power_off("battery_empty")
        self.emptied_s = self._events.now_us / 1e6
        self._world.on_empty(self)
        return True
