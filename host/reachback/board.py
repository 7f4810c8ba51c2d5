"""Board profiles: a real radio's currents and timings, or a paper's energy per packet."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import TypeAlias

COULOMBS_PER_MAH = 3.6


@dataclass(frozen=True)
class Timing:
    """The `[timing_us]` table of a profile; `boards/nrf52840-dk.toml` explains each entry."""

    frame_cpu_us: int
    longest_frame_cpu_us: int
    block_cpu_us: int
    wake_cpu_us: int
    round_cpu_us: int
    sense_cpu_us: int
    edge_cpu_us: int
    store_cpu_us: int
    radio_start_us: int
    byte_transfer_us: int
    jitter_us: int
    clock_tick_us: int
    guard_us: int


@dataclass(frozen=True)
class Hardware:
    """The `[hardware]` table of a profile: what `flash` and the board's module need."""

    module: str
    """In `reachback_node.boards`."""
    machine: str
    """What MicroPython's `sys.implementation._machine` holds on this board, among other text."""
    download: str
    """The board's name at micropython.org/download."""
    pins: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class RadioBoard:
    """A board that the firmware can run on. Each current comes on top of the others."""

    name: str
    description: str
    supply_v: float
    battery_j: float | None
    chip: str
    power_dbm: int
    sensitivity_dbm: float
    sleep_ua: float
    cpu_ua: float
    radio_support_ua: float
    receive_ua: float
    transmit_ua: dict[int, float]
    """By transmit power in dBm."""
    timing: Timing
    hardware: Hardware | None = None
    """Without it, the board can be planned for and emulated, but not flashed."""
    companions: tuple[Timing, ...] = ()
    """The timings of the other kinds of board in its network."""

    def beside(self, others: Iterable[RadioBoard]) -> RadioBoard:
        """Return this board as part of a network that also holds those."""
        timings = dict.fromkeys(other.timing for other in others if other.timing != self.timing)
        return replace(self, companions=tuple(timings))


@dataclass(frozen=True)
class PaperBoard:
    """A paper's model, in which the radio costs nothing between packets. For planning only."""

    name: str
    description: str
    supply_v: float
    battery_j: float | None
    send_j: float = 0.0
    amplifier_j: float = 0.0
    path_exponent: float = 0.0
    receive_j: float = 0.0
    rest_w: float = 0.0


Board: TypeAlias = RadioBoard | PaperBoard
