"""Seals and opens frames, and sees to it that no nonce is used twice.

A nonce is the network's *epoch*, the sender, the frame's kind and the absolute slot number (ASN).
A sink that starts a network draws the epoch at random, and it counts on when the ASN wraps. A node
sends at most one frame in a slot. So nonces never repeat while time moves on, and none is stored.

Two boards may have one address by mistake. The frame's sequence number, which starts at random,
is mixed in to keep their nonces apart.

A recorded beacon could turn a joining node's time back. Until that time is *verified*, the node
therefore sends only probes. A probe carries a random challenge, which is mixed into its nonce
and into that of its acknowledgement: only a neighbour that lives in that very slot can answer.
"""

from binascii import crc32

from ..compat import const, native, ptr8, viper
from ..wire.frame import (
    ACK,
    BEACON,
    DATA,
    HEADER_BYTES,
    NONCE_AT,
    NONCE_END,
    PROBE,
    SALT_BYTES,
    SALTED_HEADER_BYTES,
    SEQUENCE_AT,
    SIGNED_AT,
    TAG_BYTES,
    cipher_blocks,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..interfaces import Board, Bytes, Cipher
    from ..settings import Settings
    from ..wire.frame import Frame
    from .charge import ChargeCounter

# Replayed beacons can hold a node's time back by up to a second. A node that takes its time anew
# first keeps silent for longer than that, so that it cannot use an ASN again.
SILENCE_BEFORE_JOINING_US = const(2_000_000)


class Checksum:
    """For a site without security: the tag keeps out only damage and foreign traffic."""

    def seal(self, nonce: "Bytes", message: memoryview, clear_bytes: int) -> None:
        message[-TAG_BYTES:] = self._tag(nonce, message)

    def open(self, nonce: "Bytes", message: memoryview, clear_bytes: int) -> bool:
        return bytes(message[-TAG_BYTES:]) == self._tag(nonce, message)

    def _tag(self, nonce: "Bytes", message: memoryview) -> bytes:
        return crc32(bytes(nonce) + message[:-TAG_BYTES]).to_bytes(TAG_BYTES, "little")


def mixed(one: "Bytes", other: "Bytes") -> bytearray:
    result = bytearray(one)
    for index in range(SALT_BYTES):
        result[index] ^= other[index]
    return result


@viper
def _write_nonce(target: bytearray, salt: "Bytes", frame: bytearray) -> None:
    nonce, first, header = ptr8(target), ptr8(salt), ptr8(frame)
    for index in range(SALT_BYTES):
        nonce[index] = first[index]
        nonce[SALT_BYTES + index] = header[NONCE_AT + index]
    nonce[2 * SALT_BYTES] = header[NONCE_END - 1]  # the header's part is one byte longer
    nonce[0] ^= header[SEQUENCE_AT]
    nonce[1] ^= header[SEQUENCE_AT + 1]


def epoch_after(epoch: bytes) -> bytes:
    following = int.from_bytes(epoch, "big") + 1
    return following.to_bytes(SALT_BYTES + 1, "big")[1:]


class Security:
    def __init__(self, settings: "Settings", board: "Board", charge: "ChargeCounter") -> None:
        self._cipher: "Cipher" = board.cipher(settings.key) if settings.key else Checksum()
        self._block_us = settings.block_cpu_us if settings.key else 0
        self._new_cipher = board.cipher
        self._random = board.random
        self._charge = charge
        self.epoch = bytes(SALT_BYTES)
        self._salt: "Bytes" = self.epoch
        self._nonce = bytearray(SALT_BYTES + NONCE_END - NONCE_AT)
        self.is_verified = False

    def use_key(self, key: bytes) -> None:
        if key:
            self._cipher = self._new_cipher(key)

    def draw_salt(self) -> bytes:
        draw = self._random.getrandbits
        return draw(24).to_bytes(3, "big") + draw(24).to_bytes(3, "big")

    def begin_epoch(self, boot: int) -> None:
        """The boot number is mixed in, so that a poor random source alone repeats nothing."""
        self.epoch = bytes(mixed(self.draw_salt(), boot.to_bytes(2, "big") + bytes(4)))
        self.is_verified = True

    def next_epoch(self) -> None:
        self.epoch = epoch_after(self.epoch)

    def adopt_epoch(self, epoch: bytes) -> None:
        self.epoch = epoch
        self.is_verified = False

    def set_verified(self, is_verified: bool) -> None:
        self.is_verified = is_verified

    @native
    def seal(self, frame: "Frame") -> None:
        if not self.is_verified and frame.kind != PROBE:
            raise RuntimeError("a frame in unverified time could repeat a nonce")
        clear_bytes = self._prepare(frame)
        self._cipher.seal(self._nonce, frame.view[SIGNED_AT : frame.length], clear_bytes)

    @native
    def open(self, frame: "Frame") -> bool:
        clear_bytes = self._prepare(frame)
        return self._cipher.open(self._nonce, frame.view[SIGNED_AT : frame.length], clear_bytes)

    @native
    def _prepare(self, frame: "Frame") -> int:
        """Make the nonce, and return how many of the signed bytes are in the clear."""
        clear_bytes = HEADER_BYTES - SIGNED_AT
        if frame.kind == DATA:
            self._salt = self.epoch
        elif frame.kind != ACK:  # which keeps the salt of the frame that it answers
            clear_bytes += SALT_BYTES
            salt = frame.view[HEADER_BYTES:SALTED_HEADER_BYTES]
            self._salt = salt if frame.kind == BEACON else mixed(salt, self.epoch)
        _write_nonce(self._nonce, self._salt, frame.buffer)
        secret_bytes = frame.length - SIGNED_AT - TAG_BYTES - clear_bytes
        self._charge.computed(self._block_us * cipher_blocks(clear_bytes, secret_bytes))
        return clear_bytes
