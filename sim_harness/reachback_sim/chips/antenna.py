"""A chip's place on the medium, and the meter on its radio's supply."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf
from typing import Protocol

from reachback.hardware.profile import RadioBoard
from reachback.networks.model import Link
from reachback_node.wire import frame as wire
from reachback_sim.world.events import Events
from reachback_sim.world.medium import Transmission
from reachback_sim.world.meter import LISTENING
from reachback_sim.world.radio import Radio

HEADER_US = 192
"""Preamble, start delimiter and length: from then on a receiver is locked on that frame."""

_UNKNOWN_MARGIN_DB = 10  # assumed above the sensitivity, on a link without a signal strength


class Transceiver(Protocol):
    def frame_began(self) -> None: ...

    def frame_received(self, frame: bytes, rssi_dbm: int, is_intact: bool) -> None: ...

    def frame_sent(self) -> None: ...


@dataclass(frozen=True)
class _Announcer:
    """The medium's one tap for all antennas."""

    events: Events

    def __call__(self, sent: Transmission) -> None:
        self.events.at(sent.start_us + HEADER_US, self._announce, sent)

    def _announce(self, sent: Transmission) -> None:
        for radio, operation, _, _ in sent.hearers:
            if isinstance(radio, Antenna) and radio.operation == operation:
                radio.lock_on(sent)


class Antenna(Radio):
    """The medium sees a `Radio`. A chip drives it with `power`, `tune` and `transmit`."""

    chip: Transceiver
    is_polled = True
    """Whether the CPU runs all the while that the radio is on."""

    def attach(self, board: RadioBoard) -> None:
        if _Announcer(self._events) not in self._medium.taps:
            self._medium.taps.append(_Announcer(self._events))
        self.until_us = inf
        self._board = board
        self._locked: Transmission | None = None
        self._is_powered = False
        self._drawn_ua = self._since_us = self._radio_ua = self._load_ua = 0.0
        self._cause = LISTENING

    def power(self, is_on: bool) -> None:
        """The radio's crystal and regulator."""
        self._is_powered = is_on
        self.idle()

    def add_load(self, current_ua: float) -> None:
        """A part that serves the radio. It is metered here as long as the crystal is on."""
        self._load_ua += current_ua
        self._draw(self._radio_ua, self._cause)

    def tune(self, channel: int) -> None:
        self.idle()
        self.channel = channel
        self.from_us = self._events.now_us
        self._draw(self._board.receive_ua)

    def idle(self) -> None:
        """Stop receiving. A frame that is being sent still ends on the air."""
        super().switch_off()
        self._locked = None
        self._draw(0.0)

    def switch_off(self) -> None:
        self._load_ua = 0.0
        self.power(False)

    def is_busy(self, channel: int) -> bool:
        return self._medium.is_busy(self, channel)

    def transmit(self, frame: bytes, channel: int, power_dbm: int) -> None:
        self.idle()
        kind = wire.kind_of(frame) if len(frame) > wire.MAC_HEADER_BYTES else wire.BEACON
        links = self._medium.links_from(self, power_dbm)
        sent = Transmission(self, frame, channel, self._events.now_us, links, self._cause_of(kind))
        self._sending = sent
        by_dbm = self._board.transmit_ua
        self._draw(by_dbm[min(by_dbm, key=lambda dbm: abs(dbm - power_dbm))], sent.cause)
        self._medium.start(sent)

    def lock_on(self, sent: Transmission) -> None:
        if self._locked is None:
            self._locked = sent
            self.chip.frame_began()

    def frame_ended(self, sent: Transmission, link: Link, intact: bool) -> None:
        self.frames_arriving -= 1
        if sent is not self._locked:
            return
        self._locked = None
        if intact and wire.is_addressed_to(sent.frame, self.address):
            self._draw(self._board.receive_ua)
            self._book_reception(sent)
        rssi_dbm = link.rssi_dbm
        if rssi_dbm is None:
            rssi_dbm = self._board.sensitivity_dbm + _UNKNOWN_MARGIN_DB
        self.chip.frame_received(sent.frame, round(rssi_dbm), intact)

    def sending_ended(self, sent: Transmission) -> None:
        if sent is self._sending:
            self.idle()
            self.chip.frame_sent()

    def _draw(self, current_ua: float, cause: int = LISTENING) -> None:
        """Book the time since the last change. A polling CPU's share moves to the radio's cause."""
        now_us = self._events.now_us
        if self._drawn_ua:
            on_us = now_us - self._since_us
            self._meter.radio_pc[self._cause] += on_us * self._drawn_ua
            self._meter.radio_on_us += on_us
            self._meter.cpu_us -= on_us * self.is_polled
        awake_ua = (
            self._board.cpu_ua * self.is_polled + self._board.radio_support_ua + self._load_ua
        )
        self._drawn_ua = awake_ua + current_ua if self._is_powered else 0.0
        self._radio_ua = current_ua
        self._since_us = now_us
        self._cause = cause
