"""The sink's serial port, which is the REPL's. Ctrl-C keeps working, as no message holds it."""

import select
import sys

from ..compat import const

_MOST_BYTES = const(256)  # at a time, for the radio waits meanwhile


class Console:
    def __init__(self) -> None:
        self._readable = select.poll()
        self._readable.register(sys.stdin, select.POLLIN)
        self._writable = select.poll()
        self._writable.register(sys.stdout, select.POLLOUT)
        self._byte = bytearray(1)

    def read(self) -> bytes:
        # A longer read would wait until it is full.
        data = bytearray()
        while len(data) < _MOST_BYTES and self._readable.poll(0):
            sys.stdin.buffer.readinto(self._byte)
            data.append(self._byte[0])
        return bytes(data)

    def write(self, data: bytes) -> None:
        """A host that has stopped reading must not hold up the radio. Lost lines are repeated."""
        if self._writable.poll(0):
            sys.stdout.buffer.write(data)
