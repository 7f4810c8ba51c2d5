"""Seals and opens frames, and sees to it that no nonce is used twice.

A nonce is the network's *epoch*, the sender, the frame's kind and the slot's stamp. A sink that
starts a network draws the epoch at random, and it counts on when the stamps wrap. A node sends
at most one frame in a slot. So nonces never repeat while time moves on, and none is kept in flash.

A recorded beacon could turn a joining node's time back. Until that time is *proven*, the node
therefore sends only probes. A probe carries a random challenge, which is mixed into its nonce
and into that of its acknowledgement: only a neighbour that lives in that very slot can answer.
"""

from binascii import crc32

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
    SIGNED_AT,
    TAG_BYTES,
    cipher_blocks,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Callable

    from ..charge import ChargeCounter
    from ..interfaces import Board, Cipher
    from ..settings import Settings
    from ..wire.frame import Frame

    Operation = Callable[[bytes, memoryview, int], bool | None]


class Checksum:
    """For a site without security: the tag keeps out only damage and foreign traffic."""

    def seal(self, nonce: bytes, message: memoryview, clear_bytes: int) -> None:
        message[-TAG_BYTES:] = self._tag(nonce, message)

    def open(self, nonce: bytes, message: memoryview, clear_bytes: int) -> bool:
        return bytes(message[-TAG_BYTES:]) == self._tag(nonce, message)

    def _tag(self, nonce: bytes, message: memoryview) -> bytes:
        return crc32(nonce + message[:-TAG_BYTES]).to_bytes(TAG_BYTES, "little")


def mixed(one: bytes, other: bytes) -> bytes:
    return bytes(one[index] ^ other[index] for index in range(SALT_BYTES))


def epoch_after(epoch: bytes) -> bytes:
    following = int.from_bytes(epoch, "big") + 1
    return following.to_bytes(SALT_BYTES + 1, "big")[1:]


class Security:
    def __init__(self, settings: "Settings", board: "Board", charge: "ChargeCounter") -> None:
        self._cipher: "Cipher" = board.cipher(settings.key) if settings.key else Checksum()
        self._block_us = settings.block_cpu_us if settings.key else 0
        self._random = board.random
        self._charge = charge
        self.epoch = self._ack_salt = bytes(SALT_BYTES)
        self.is_proven = False

    def draw_salt(self) -> bytes:
        return bytes(self._random.getrandbits(8) for _ in range(SALT_BYTES))

    def begin_epoch(self, boot: int) -> None:
        """The boot number is mixed in, so that a poor random source alone repeats nothing."""
        self.epoch = mixed(self.draw_salt(), (boot << 32).to_bytes(SALT_BYTES, "big"))
        self.is_proven = True

    def seal(self, frame: "Frame") -> None:
        if not self.is_proven and frame.kind != PROBE:
            raise RuntimeError("a frame in unproven time could repeat a nonce")
        self._apply(self._cipher.seal, frame)

    def open(self, frame: "Frame") -> bool:
        return bool(self._apply(self._cipher.open, frame))

    def _apply(self, operation: "Operation", frame: "Frame") -> "bool | None":
        kind = frame.kind
        clear_bytes = HEADER_BYTES - SIGNED_AT
        if kind == ACK:
            salt = self._ack_salt
        elif kind == DATA:
            salt = self._ack_salt = self.epoch
        else:
            clear_bytes = SALTED_HEADER_BYTES - SIGNED_AT
            salt = frame.salt()
            if kind != BEACON:
                salt = self._ack_salt = mixed(salt, self.epoch)
        length = frame.length
        secret_bytes = length - SIGNED_AT - TAG_BYTES - clear_bytes
        self._charge.computed(self._block_us * cipher_blocks(clear_bytes, secret_bytes))
        view = frame.view
        return operation(salt + view[NONCE_AT:NONCE_END], view[SIGNED_AT:length], clear_bytes)
