"""CCM (RFC 3610) over the board's AES, with a 13-byte nonce.

Blocks are combined as big integers, because that loop then runs in C.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .interfaces import BlockCipher
    from .wire.packet import Bytes

_MOST_BLOCKS = 8  # of a message with its key block for the tag: enough for any frame
_ZEROS = bytes(16)


class Ccm:
    """A `message` is its clear bytes, then its secret bytes, then room for the tag."""

    def __init__(self, aes: "BlockCipher", tag_bytes: int) -> None:
        self._encrypt = aes.encrypt
        self._tag_bytes = tag_bytes
        self._first_flags = 0x41 | (tag_bytes - 2) << 2
        self._counters = memoryview(bytearray(16 * _MOST_BLOCKS))
        for index in range(_MOST_BLOCKS):
            self._counters[16 * index] = 1
            self._counters[16 * index + 15] = index
        self._stream = memoryview(bytearray(16 * _MOST_BLOCKS))
        self._block = bytearray(16)

    def seal(self, nonce: bytes, message: memoryview, clear_bytes: int) -> None:
        end = len(message) - self._tag_bytes
        self._fill_stream(nonce, end - clear_bytes)
        message[end:] = self._tag(nonce, message, clear_bytes, end)
        self._apply_stream(message[clear_bytes:end])

    def open(self, nonce: bytes, message: memoryview, clear_bytes: int) -> bool:
        """Decrypt in place. After False, the secret bytes are worthless."""
        end = len(message) - self._tag_bytes
        self._fill_stream(nonce, end - clear_bytes)
        self._apply_stream(message[clear_bytes:end])
        return self._tag(nonce, message, clear_bytes, end) == bytes(message[end:])

    def _fill_stream(self, nonce: bytes, secret_bytes: int) -> None:
        counters = self._counters
        length = secret_bytes + 31 & -16
        for at in range(1, length, 16):
            counters[at : at + 13] = nonce
        self._encrypt(counters[:length], self._stream[:length])

    def _apply_stream(self, secret: memoryview) -> None:
        if len(secret):
            secret[:] = _xor(secret, self._stream[16 : 16 + len(secret)])

    def _tag(self, nonce: bytes, message: memoryview, clear_bytes: int, end: int) -> bytes:
        encrypt = self._encrypt
        block = self._block
        secret_bytes = end - clear_bytes
        encrypt(bytes((self._first_flags,)) + nonce + bytes((0, secret_bytes)), block)
        padded = (
            bytes((0, clear_bytes))
            + message[:clear_bytes]
            + _ZEROS[: -clear_bytes - 2 & 15]
            + message[clear_bytes:end]
            + _ZEROS[: -secret_bytes & 15]
        )
        for at in range(0, len(padded), 16):
            encrypt(_xor(block, padded[at : at + 16]), block)
        return _xor(block[: self._tag_bytes], self._stream[: self._tag_bytes])


def _xor(one: "Bytes", other: "Bytes") -> bytes:
    mixed = int.from_bytes(one, "little") ^ int.from_bytes(other, "little")
    return mixed.to_bytes(len(one), "little")
