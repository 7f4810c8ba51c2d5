"""Radio frames: a standard 802.15.4 data frame around our link header.

Our header has the places that link security needs: a flag, the slot's stamp as a counter that
never repeats, and a four-byte tag. In a frame without the flag the tag is a CRC-32, which
keeps out foreign traffic and damage that the 16-bit FCS lets through.
"""

from binascii import crc32
from struct import pack_into, unpack_from

from ..compat import WRAP_MASK, const
from . import WireError

BEACON = const(0)
DATA = const(1)
PROBE = const(2)
ACK = const(3)

BROADCAST = const(0xFFFF)
NOBODY = const(0xFFFE)
NO_RANK = const(0xFFFF)

# Flags of DATA and PROBE.
MORE = const(0x80)
BACKLOG = const(0x40)
ATTEMPTS_MASK = const(0x0F)

# Flags of ACK and BEACON: the sender's wake-up level, and in an ACK its verdict.
LEVEL_MASK = const(0x0F)
VERDICT_MASK = const(0x30)
ACCEPTED = const(0x00)
BUSY = const(0x10)
WRONG_WAY = const(0x20)

MAX_FRAME = const(125)
PACKET_AT = const(19)
TAG_BYTES = const(4)
MAX_PACKET = const(MAX_FRAME - PACKET_AT - TAG_BYTES)
BEACON_BYTES = const(25)
MAX_ADVERT = const(MAX_FRAME - BEACON_BYTES)
PROBE_BYTES = const(21)
ACK_BYTES = const(28)

# Preamble and start delimiter: how long a receiver needs to notice a frame.
SYNC_US = const(160)

_FRAME_CONTROL = const(0x9841)  # data, 2006, short addresses, PAN ID compression, no ACK request
_VERSION = const(0x10)  # below 0x40, which 6LoWPAN leaves to other protocols
_KIND_MASK = const(0x07)
_KIND_AT = const(9)
_BODY_AT = const(17)
_ADVERT_AT = const(21)
_HEADER = "<HBHHHBBIH"
_BEACON_BODY = "<HBB"
_ACK_BODY = "<HBBhB"


def air_us(length: int) -> int:
    """Time on air of a frame of `length` bytes, with its PHY header and FCS."""
    return (length + 8) * 32


def kind_of(frame: "bytes | bytearray") -> int:
    return frame[_KIND_AT] & _KIND_MASK


def is_addressed_to(frame: bytes, address: int) -> bool:
    return len(frame) > _KIND_AT and frame[5] | frame[6] << 8 in (address, BROADCAST)


class Frame:
    """One buffer and the fields of the frame in it, used again for every frame."""

    def __init__(self, pan_id: int) -> None:
        self.buffer = bytearray(MAX_FRAME)
        self.view = memoryview(self.buffer)
        self.length = 0
        self.pan_id = pan_id
        self.kind = self.flags = self.stamp = 0
        self.dst = self.src = NOBODY
        self.rank = NO_RANK
        self.link_seq = self.offset_us = self.copies = 0
        self.news_age = self.rank_age = self.roll_call = 0

    def parse(self, length: int) -> None:
        """Check the first `length` bytes of the buffer and set the fields of their kind."""
        buffer = self.buffer
        if not PROBE_BYTES <= length <= MAX_FRAME:
            raise WireError("frame length")
        control, _, pan_id, self.dst, self.src, kind, self.flags, self.stamp, self.rank = (
            unpack_from(_HEADER, buffer)
        )
        if control != _FRAME_CONTROL or pan_id != self.pan_id:
            raise WireError("frame of another network")
        if kind & ~_KIND_MASK != _VERSION:
            raise WireError("frame of another version")
        end = length - TAG_BYTES
        if unpack_from("<I", buffer, end)[0] != crc32(self.view[:end]):
            raise WireError("frame tag")
        if self.src >= NOBODY or self.stamp > WRAP_MASK:
            raise WireError("frame header")
        self.length = length
        self.kind = kind = kind & _KIND_MASK
        if kind == DATA and end > PACKET_AT:
            self.link_seq = buffer[_BODY_AT] | buffer[_BODY_AT + 1] << 8
        elif kind == ACK and length == ACK_BYTES:
            self.news_age, self.rank_age, self.roll_call, self.offset_us, self.copies = unpack_from(
                _ACK_BODY, buffer, _BODY_AT
            )
        elif kind == BEACON and length >= BEACON_BYTES:
            self.news_age, self.rank_age, self.roll_call = unpack_from(
                _BEACON_BODY, buffer, _BODY_AT
            )
        elif kind != PROBE or length != PROBE_BYTES:
            raise WireError("frame body")

    def begin(self, kind: int, flags: int, src: int, dst: int, stamp: int, rank: int) -> None:
        """Write the header. One of the `finish_` methods completes the frame."""
        pack_into("<HBHHH", self.buffer, 0, _FRAME_CONTROL, stamp & 0xFF, self.pan_id, dst, src)
        pack_into("<BBIH", self.buffer, _KIND_AT, _VERSION | kind, flags, stamp, rank)

    def finish_beacon(self, news_age: int, rank_age: int, roll_call: int, advert: bytes) -> None:
        pack_into(_BEACON_BODY, self.buffer, _BODY_AT, news_age, rank_age, roll_call)
        self.buffer[_ADVERT_AT : _ADVERT_AT + len(advert)] = advert
        self._seal(BEACON_BYTES + len(advert))

    def finish_ack(
        self, news_age: int, rank_age: int, roll_call: int, offset_us: int, copies: int
    ) -> None:
        pack_into(
            _ACK_BODY, self.buffer, _BODY_AT, news_age, rank_age, roll_call, offset_us, copies
        )
        self._seal(ACK_BYTES)

    def finish_probe(self) -> None:
        self._seal(PROBE_BYTES)

    def finish_data(self, link_seq: int, packet_length: int) -> None:
        """The packet is already in the buffer, from PACKET_AT on."""
        pack_into("<H", self.buffer, _BODY_AT, link_seq)
        self._seal(PACKET_AT + packet_length + TAG_BYTES)

    def packet(self) -> memoryview:
        return self.view[PACKET_AT : self.length - TAG_BYTES]

    def advert(self) -> memoryview:
        """What a routing scheme has put in a beacon."""
        return self.view[_ADVERT_AT : self.length - TAG_BYTES]

    def _seal(self, length: int) -> None:
        end = length - TAG_BYTES
        pack_into("<I", self.buffer, end, crc32(self.view[:end]))
        self.length = length
