"""The emulated board's cipher: OpenSSL's CCM, at the CPU time of the firmware's own.

Nodes on the real MicroPython, and on chip models, run the firmware's CCM. Both give the same
frames, which the tests check.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.ciphers.aead import AESCCM

from reachback_node.wire.frame import TAG_BYTES, cipher_blocks


@lru_cache(maxsize=4)
def aes_ecb(key: bytes) -> Callable[[bytes], bytes]:
    """Return what a chip's AES unit does to whole blocks."""
    return Cipher(algorithms.AES(key), modes.ECB()).encryptor().update


class OpenSslCcm:
    def __init__(self, key: bytes, on_blocks: Callable[[int], None] = lambda _: None) -> None:
        self._ccm = AESCCM(key, TAG_BYTES)
        self._on_blocks = on_blocks

    def seal(
        self, nonce: bytes | bytearray | memoryview, message: memoryview, clear_bytes: int
    ) -> None:
        secret = message[clear_bytes:-TAG_BYTES]
        self._on_blocks(cipher_blocks(clear_bytes, len(secret)))
        message[clear_bytes:] = self._ccm.encrypt(nonce, secret, message[:clear_bytes])

    def open(
        self, nonce: bytes | bytearray | memoryview, message: memoryview, clear_bytes: int
    ) -> bool:
        self._on_blocks(cipher_blocks(clear_bytes, len(message) - clear_bytes - TAG_BYTES))
        try:
            plain = self._ccm.decrypt(nonce, message[clear_bytes:], message[:clear_bytes])
        except InvalidTag:
            return False
        message[clear_bytes:-TAG_BYTES] = plain
        return True
