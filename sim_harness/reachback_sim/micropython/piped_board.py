"""A board for `main.py` whose every port is a call to the harness. This runs on MicroPython.

A call is five 32-bit words on standard output: its code, three numbers, and the length of the bytes
that follow. Calls from WAIT on are answered in the same form. The calls of an idle wake-up
allocate nothing, so what is allocated then is the core's doing.
"""

import builtins
import gc
import json
import sys
from array import array

from reachback_node.ccm import Ccm
from reachback_node.compat import const
from reachback_node.wire.frame import TAG_BYTES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

SEND = const(0)
LISTEN = const(1)
SAVE = const(2)
WRITE = const(3)
PRINT = const(4)
CIPHERED = const(5)
ATTACHED = const(6)
SENSED = const(7)
ENDED_ROUND = const(8)
SENDING = const(9)
REFUSED = const(10)
SEARCHED = const(11)
RECEIVED = const(12)
TAKEN = const(13)
DROPPED = const(14)
QUEUED = const(15)
COUNTS = const(16)
NOTE = const(17)  # for a subclass that measures

WAIT = const(18)
TICKS = const(19)
RANDOM = const(20)
READ = const(21)
LOAD = const(22)
SENSOR = const(23)
ENCRYPT = const(24)

# The code of an answer. The last two come in place of the answer to WAIT, and WAIT is repeated.
ANSWER = const(0)
NOTHING = const(1)
COLLECT = const(2)
INSPECT = const(3)

_RADIO = const(-1)


class _Sensors:
    def __init__(self, board: "Board") -> None:
        self._board = board

    def read(self, name: str) -> "Any":
        text = self._board.ask(SENSOR, name)
        if text is None:
            raise KeyError(name)
        return json.loads(text)


class _Aes:
    """The build's own AES, or else the harness's. The harness charges for each block."""

    def __init__(self, board: "Board", key: bytes) -> None:
        self._board = board
        try:
            self._aes = __import__("cryptolib").aes(key, 1)
        except ImportError:
            self._aes = None

    def encrypt(self, source: "Any", target: "Any") -> None:
        if self._aes:
            self._board.call(CIPHERED, len(source))
            self._aes.encrypt(source, target)
        else:
            self._board.call(ENCRYPT, 0, 0, 0, source, len(source), target)


class Board:
    """It is its own radio, clock, storage, random source, serial port and trace."""

    def __init__(self, settings: "Any") -> None:
        self._input: Any = sys.stdin.buffer
        self._output: Any = sys.stdout.buffer
        self._words = array("i", range(5))
        self._buffer: bytearray | None = None
        self.length = self.started_us = self.rssi_dbm = 0
        self.sensors = _Sensors(self)
        self.radio = self.clock = self.storage = self.random = self.serial = self.trace = self
        if settings["app"]:
            # What an application prints must not be taken for a call.
            builtins.print = lambda *values, **_: self._tell(PRINT, " ".join(map(str, values)))

    def call(
        self,
        code: int,
        first: int = 0,
        second: int = 0,
        third: int = 0,
        data: "Any" = None,
        length: int = 0,
        into: "Any" = None,
    ) -> "Any":
        """Return the answer's bytes, unless they go `into` a buffer. Numbers go to `_words`."""
        words = self._words
        words[0] = code
        words[1] = first
        words[2] = second
        words[3] = third
        words[4] = length
        self._output.write(words)
        if length:
            self._output.write(data, length)
        if code < WAIT:
            return None
        if not self._input.readinto(words):
            raise SystemExit
        if not words[4]:
            return b""
        return self._input.readinto(into, words[4]) if into else self._input.read(words[4])

    def ask(self, code: int, name: str) -> "Any":
        answer = self._tell(code, name)
        return None if self._words[0] == NOTHING else answer

    def finish_radio(self) -> None:
        self.sleep_until(_RADIO)
        self.length = self._words[1]
        self.started_us = self._words[2]
        self.rssi_dbm = self._words[3]

    def sleep_until(self, ticks_us: int) -> None:
        # Keep this function and its caller small: see `wasi.py`.
        while self._wait(ticks_us):
            if self._words[0] == COLLECT:
                gc.collect()

    def stop(self) -> None:
        raise SystemExit

    def restart(self, error: Exception) -> None:
        raise error

    def cipher(self, key: bytes) -> "Any":
        return Ccm(_Aes(self, key), TAG_BYTES)

    def send(self, frame: bytearray, length: int, channel: int, power_dbm: int, at_us: int) -> None:
        self.call(SEND, channel, power_dbm, at_us, frame, length)

    def listen(self, buffer: bytearray, channel: int, from_us: int, until_us: int) -> None:
        self._buffer = buffer
        self.call(LISTEN, channel, from_us, until_us)

    def ticks_us(self) -> int:
        self.call(TICKS)
        return self._words[1]

    def getrandbits(self, bits: int) -> int:
        self.call(RANDOM, bits)
        return self._words[1] << 16 | self._words[2]

    def load(self, name: str) -> "Any":
        return self.ask(LOAD, name)

    def save(self, name: str, data: bytes) -> None:
        self.call(SAVE, len(data), 0, 0, data + name.encode(), len(data) + len(name))

    def read(self) -> "Any":
        return self.call(READ)

    def write(self, data: bytes) -> None:
        self.call(WRITE, 0, 0, 0, data, len(data))

    def attached(self, has_parent: bool) -> None:
        self.call(ATTACHED, has_parent)

    def sensed(self) -> None:
        self.call(SENSED)

    def ended_round(self) -> None:
        self.call(ENDED_ROUND)

    def sending(self, is_reading: bool) -> None:
        self.call(SENDING, is_reading)

    def refused(self, cause: str) -> None:
        self._tell(REFUSED, cause)

    def searched(self, edges: int) -> None:
        self.call(SEARCHED, edges)

    def received(self, origin: int, boot: int, seq: int) -> None:
        self.call(RECEIVED, origin, boot, seq)

    def taken(self, boot: int, seq: int, length: int) -> None:
        self.call(TAKEN, boot, seq, length)

    def dropped(self, origin: int, boot: int, seq: int, cause: str) -> None:
        self.call(DROPPED, origin, boot, seq, cause, len(cause))

    def _tell(self, code: int, text: str) -> "Any":
        data = text.encode()
        return self.call(code, 0, 0, 0, data, len(data))

    def _wait(self, when_us: int) -> int:
        """Return the answer's code."""
        self.call(WAIT, when_us, 0, 0, None, 0, self._buffer)
        if self._words[0] == INSPECT:
            heap_bytes = gc.mem_alloc()  # type: ignore[attr-defined]
            node = __import__("__main__").node
            for queue in node.queues:
                for index in range(queue.count):
                    packet = queue.at(index)
                    self.call(QUEUED, 0, 0, 0, packet.buffer, packet.length)
            self.call(COUNTS, node.charge.used_mc, node.charge.used_nc, heap_bytes)
            return INSPECT
        return self._words[0]
