"""The radio work of one slot: a beacon, or a frame and its acknowledgement.

A method that sets the radio going is followed by `yield RADIO` in its caller. All radio time
passes through here, and is counted here.
"""

from ..compat import native, ticks_add, ticks_diff
from ..ports import DAMAGED, LATE, NO_RSSI
from ..wire import WireError
from ..wire.frame import (
    ACK,
    BEACON,
    BROADCAST,
    DATA,
    MAX_FRAME,
    NO_RANK,
    ORDINARY_BYTES,
    PROBE,
    Frame,
    air_us,
)
from .security import Security

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..interfaces import Board
    from ..settings import Settings
    from .charge import ChargeCounter
    from .timebase import Timebase


class Exchange:
    def __init__(
        self,
        settings: "Settings",
        board: "Board",
        timebase: "Timebase",
        charge: "ChargeCounter",
    ) -> None:
        self._settings = settings
        self._radio = board.radio
        self._trace = board.trace
        self._timebase = timebase
        self._charge = charge
        self._from_us = self._sent_us = 0
        self.channel = 0  # of the frame sent last
        self._answered_asn = -1
        self._boot_sequence = board.random.getrandbits(16)

        self.security = Security(settings, board, charge)
        self.incoming = Frame(settings.pan_id, bool(settings.key))
        self._buffer = self.incoming.buffer
        self.outgoing = Frame(settings.pan_id, bool(settings.key))
        self.started_us = 0
        self.offset_us = 0  # how late the frame answered last was
        self.early_us = 0  # how long before its slot the frame sent last began
        self.rssi_dbm = NO_RSSI
        self.collided = self.was_sent = False
        self.bad_frames = self.forged_frames = self.replayed_frames = 0

        # What our frames say about us.
        self.rank = NO_RANK
        self.rank_age = 0  # slotframes since that rank left the sink
        self.level = 0
        self.solicitation = 0

    @native
    def announce_rank(self, rank: int, age_slotframes: int) -> None:
        self.rank = rank
        self.rank_age = age_slotframes

    def announce_level(self, level: int) -> None:
        self.level = level

    def announce_solicitation(self, number: int) -> None:
        """A new number asks every node to report all that it knows."""
        self.solicitation = number & 0xFF

    def listen(self, channel: int, from_us: int, window_us: int) -> None:
        self._from_us = from_us
        self._charge.listening(window_us)
        self._radio.listen(self._buffer, channel, from_us, ticks_add(from_us, window_us))

    @native
    def listen_in(self, slot: int, channel: int, guard_us: int = 0) -> None:
        guard_us = guard_us or self._timebase.guard_us
        self._from_us = from_us = self._timebase.start_us(slot, -guard_us)
        self._charge.listening(guard_us << 1)
        self._radio.listen(self._buffer, channel, from_us, ticks_add(from_us, guard_us << 1))

    @native
    def listen_for_ack(self) -> bool:
        """False if the frame was not sent, and so there is nothing to wait for."""
        self.was_sent = self._radio.length != LATE
        if self.was_sent:
            guard_us = self._settings.ack_guard_us
            from_us = ticks_add(self._sent_us, self._until_ack_us(self.outgoing.length) - guard_us)
            self.listen(self.channel, from_us, 2 * guard_us)
        return self.was_sent

    @native
    def heard(self) -> bool:
        """After listening: True if `incoming` now holds the header of a frame of our network.

        Nothing in it is to be believed before `is_for_us` or `is_genuine`.
        """
        radio = self._radio
        length = radio.length
        self.collided = length == DAMAGED
        if length <= 0 and not self.collided:
            return False
        # A time stamp is the last tick before the moment, so half a tick early on average.
        self.started_us = ticks_add(radio.started_us, self._settings.clock_tick_us >> 1)
        waited_us = max(0, ticks_diff(self.started_us, self._from_us))
        # A damaged frame's length is unknown.
        size = length if length > 0 else MAX_FRAME // 2
        self._charge.received(waited_us + air_us(size) + size * self._settings.byte_transfer_us)
        self.rssi_dbm = radio.rssi_dbm
        try:
            self.incoming.parse_header(length)
        except WireError:
            self.count_bad_frame()
            return False
        return True

    def count_bad_frame(self) -> None:
        self.bad_frames = (self.bad_frames + 1) & 0xFFFF

    @native
    def is_genuine(self) -> bool:
        """Open the frame heard. True if a holder of the key made it, at whatever time."""
        if self.security.open(self.incoming):
            self.incoming.parse_body()
            return True
        self.forged_frames = (self.forged_frames + 1) & 0xFFFF
        if self._trace:
            self._trace.refused("forged")
        return False

    @native
    def is_for_us(self, slot: int) -> bool:
        """True if the frame heard is genuine, addressed to us, and made for this very slot."""
        frame = self.incoming
        address = self._settings.address
        is_beacon = frame.kind == BEACON
        if frame.dst != (BROADCAST if is_beacon else address) or not self.is_genuine():
            return False
        if (
            frame.asn == self._timebase.first_asn + slot
            # A second answer in one slot would repeat the first one's nonce.
            and frame.asn != self._answered_asn
            and frame.src != address
            and (not is_beacon or frame.salt() == self.security.epoch)
        ):
            return True
        self.replayed_frames = (self.replayed_frames + 1) & 0xFFFF
        if self._trace:
            self._trace.refused("replayed")
        return False

    def heard_ack(self, slot: int, peer: int) -> bool:
        frame = self.incoming
        return self.heard() and frame.kind == ACK and frame.src == peer and self.is_for_us(slot)

    def lateness_us(self, slot: int) -> int:
        """How long after the start of our slot the frame heard began."""
        return ticks_diff(self.started_us, self._timebase.start_us(slot))

    @native
    def begin(self, kind: int, flags: int, dst: int, slot: int, sequence: int = -1) -> None:
        sequence = self._boot_sequence if sequence < 0 else sequence
        asn = self._timebase.first_asn + slot
        self.outgoing.begin(kind, flags, self._settings.address, dst, asn, self.rank, sequence)

    @native
    def send_in(self, slot: int, channel: int, power_dbm: int, early_us: int = 0) -> None:
        self.early_us = early_us
        self._send(channel, power_dbm, self._timebase.start_us(slot, -early_us), True)

    @native
    def send_beacon(self, slot: int, channel: int, advert: bytes = b"") -> None:
        self.begin(BEACON, self.level, BROADCAST, slot)
        self.outgoing.finish_beacon(
            self.security.epoch,
            self._timebase.sync_age(slot),
            self.rank_age,
            self.solicitation,
            advert,
        )
        self.send_in(slot, channel, self._settings.power_dbm)

    def send_call(self, slot: int, channel: int, body: memoryview) -> None:
        """To a node that lacks our key. The host has sealed the body, so the frame has no tag."""
        frame, power_dbm = self.outgoing, self._settings.power_dbm
        self.begin(DATA, 0, BROADCAST, slot)
        at = frame.add_packet(body) + len(body)
        frame.buffer[at : frame.length] = bytes(frame.length - at)
        self._charge.sent(frame.length, power_dbm, True)
        self._radio.send(
            frame.buffer, frame.length, channel, power_dbm, self._timebase.start_us(slot)
        )

    def begin_probe(self, peer: int, slot: int) -> None:
        self.begin(PROBE, 0, peer, slot)
        self.outgoing.finish_probe(self.security.draw_salt())

    @native
    def send_ack(self, slot: int, channel: int, status: int, times_received: int) -> None:
        """Answer the frame just heard, a fixed time after its end."""
        frame = self.incoming
        self._answered_asn = frame.asn
        self.offset_us = offset_us = max(-0x7FFF, min(self.lateness_us(slot), 0x7FFF))
        self.begin(ACK, status | self.level, frame.src, slot)
        self.outgoing.finish_ack(
            self._timebase.sync_age(slot),
            self.rank_age,
            self.solicitation,
            offset_us,
            times_received,
        )
        at_us = ticks_add(self.started_us, self._until_ack_us(frame.length))
        # It follows too closely for the CPU to sleep before it.
        self._send(channel, self._settings.power_dbm, at_us, False)

    @native
    def _until_ack_us(self, length: int) -> int:
        """From the start of a frame to that of its acknowledgement."""
        # Each further block of the cipher takes the receiver one step longer.
        steps = length - ORDINARY_BYTES + 15 >> 4 if length > ORDINARY_BYTES else 0
        return air_us(length) + self._settings.ack_delay_us + steps * self._settings.ack_step_us

    @native
    def _send(self, channel: int, power_dbm: int, at_us: int, after_sleep: bool) -> None:
        frame = self.outgoing
        self.security.seal(frame)
        self.channel = channel
        self._sent_us = at_us
        self._charge.sent(frame.length, power_dbm, after_sleep)
        self._radio.send(frame.buffer, frame.length, channel, power_dbm, at_us)
