"""The firmware's radio port, on the emulated medium. It is half duplex: one operation at a time."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from math import inf
from random import Random

from reachback.hardware.profile import RadioBoard
from reachback.networks.model import Link
from reachback_node import ports
from reachback_node.compat import WRAP_MASK
from reachback_node.wire import frame as wire
from reachback_sim.world.events import Events
from reachback_sim.world.medium import Medium, Transmission
from reachback_sim.world.meter import CONTROL, DATA, LISTENING
from reachback_sim.world.processor import Processor

_SYNC_US = float(wire.SYNC_US)


class Radio:
    def __init__(
        self,
        address: int,
        board: RadioBoard,
        events: Events,
        medium: Medium,
        processor: Processor,
        random: Random,
        on_done: Callable[[], None],
    ) -> None:
        self.length = ports.SILENCE
        self.started_us = 0
        self.rssi_dbm = ports.NO_RSSI

        # The receive window, for the medium. `operation` numbers each one, to tell stale events
        # apart.
        self.channel = 0
        self.from_us = inf
        self.until_us = 0.0
        self.frames_arriving = 0
        self.operation = 0

        self.address = address
        self.checks_channel = False
        self.readings_in_frame = 0
        """Of the data frame about to be sent, whose cipher hides them."""
        self.readings_passed: Counter[int] = Counter()
        """By next hop, counted from acknowledgements."""
        self._events = events
        self._medium = medium
        self._processor = processor
        self._meter = processor.meter
        self._chance = random.random
        self._on_done = on_done
        self._buffer = bytearray()
        self._last_cause = CONTROL
        self._sending: Transmission | None = None
        self._frame_cpu_us = float(board.timing.frame_cpu_us)
        self._start_us = float(board.timing.radio_start_us)
        self._byte_us = float(board.timing.byte_transfer_us)
        self._jitter_us = float(board.timing.jitter_us)
        self._reaches = {dbm: medium.links_from(self, dbm) for dbm in board.transmit_ua}
        awake_ua = float(board.radio_on_ua)
        self._start_pc = self._start_us * awake_ua
        self._receive_ua = awake_ua + board.receive_ua
        self._transmit_ua = {dbm: awake_ua + ua for dbm, ua in board.transmit_ua.items()}

    def switch_off(self) -> None:
        self.operation += 1
        self.from_us = inf
        self.frames_arriving = 0
        self._sending = None

    def send(self, frame: bytearray, length: int, channel: int, power_dbm: int, at_us: int) -> None:
        processor = self._processor
        start_us = processor.true_us(at_us)
        processor.work(self._frame_cpu_us)
        transfer_us = length * self._byte_us + self.checks_channel * wire.CHANNEL_CHECK_US
        ready_us = start_us - self._start_us - transfer_us
        if ready_us < processor.free_us:
            self.length = ports.LATE
            self._events.at(processor.free_us, self._give_up, self.operation)
            return
        processor.sleep_until(ready_us)
        self.length = length
        self._sending = sent = Transmission(
            self,
            bytes(frame[:length]),
            channel,
            start_us + (2.0 * self._chance() - 1.0) * self._jitter_us,
            self._reaches[power_dbm],
            self._cause_of(wire.kind_of(frame)),
        )
        duration_us = sent.end_us - sent.start_us
        meter = self._meter
        sending_pc = self._start_pc + duration_us * self._transmit_ua[power_dbm]
        meter.radio_pc[sent.cause] += sending_pc + transfer_us * self._receive_ua
        meter.radio_on_us += self._start_us + transfer_us + duration_us
        self._events.at(sent.start_us, self._start_sending, sent)

    def listen(self, buffer: bytearray, channel: int, from_us: int, until_us: int) -> None:
        processor = self._processor
        window_us = ((until_us - from_us) & WRAP_MASK) / processor.rate
        self.until_us = ends_us = processor.wake_for(from_us, self._start_us) + window_us
        self.from_us = opens_us = processor.free_us + self._start_us
        self.channel = channel
        self._buffer = buffer
        closes_us = (ends_us if ends_us > opens_us else opens_us) + _SYNC_US
        self._events.at(closes_us, self._close, self.operation)

    def frame_ended(self, sent: Transmission, link: Link, intact: bool) -> None:
        self.frames_arriving -= 1
        if not intact and self.frames_arriving:
            return
        frame = sent.frame
        processor = self._processor
        timestamp_error_us = (2.0 * self._chance() - 1.0) * self._jitter_us
        self.started_us = processor.ticks_at(sent.start_us + timestamp_error_us)
        self.rssi_dbm = ports.NO_RSSI if link.rssi_dbm is None else _as_byte(link.rssi_dbm)
        self.length = len(frame) if intact else ports.DAMAGED
        self._stop_listening(len(frame) * self._byte_us)
        processor.work(self._frame_cpu_us)
        if intact:
            self._buffer[: len(frame)] = frame
            if wire.is_addressed_to(frame, self.address):
                self._book_reception(sent)
        self._on_done()

    def sending_ended(self, sent: Transmission) -> None:
        if sent is self._sending:
            self._sending = None
            self._processor.free_us = sent.end_us
            self._on_done()

    def _cause_of(self, kind: int) -> int:
        """An acknowledgement is charged to the same cause as the frame that it answers."""
        if kind != wire.ACK:
            self._last_cause = DATA if kind == wire.DATA and self.readings_in_frame else CONTROL
        return self._last_cause

    def _book_reception(self, sent: Transmission) -> None:
        """Move the charge for receiving a frame from idle listening to the frame's own cause."""
        useful_pc = (sent.end_us - sent.start_us) * self._receive_ua
        self._meter.radio_pc[LISTENING] -= useful_pc
        self._meter.radio_pc[sent.cause] += useful_pc
        self._last_cause = sent.cause
        if sent.cause == DATA and wire.kind_of(sent.frame) == wire.ACK:
            self.readings_passed[sent.sender.address] += self.readings_in_frame

    def _start_sending(self, sent: Transmission) -> None:
        if sent is not self._sending:
            return
        if self.checks_channel and self._medium.is_busy(self, sent.channel):
            self.length = ports.LATE
            sent.end_us = sent.start_us
            self.sending_ended(sent)
        else:
            self._medium.start(sent)

    def _give_up(self, operation: int) -> None:
        if operation == self.operation:
            self._on_done()

    def _close(self, operation: int) -> None:
        if operation == self.operation and not self.frames_arriving:
            self.length = ports.SILENCE
            self._stop_listening(0.0)
            self._on_done()

    def _stop_listening(self, transfer_us: float) -> None:
        self._processor.free_us = now_us = self._events.now_us + transfer_us
        on_us = now_us - self.from_us
        meter = self._meter
        meter.radio_pc[LISTENING] += self._start_pc + on_us * self._receive_ua
        meter.radio_on_us += self._start_us + on_us
        self.switch_off()


def _as_byte(rssi_dbm: float) -> int:
    return max(-128, min(round(rssi_dbm), ports.NO_RSSI - 1))
