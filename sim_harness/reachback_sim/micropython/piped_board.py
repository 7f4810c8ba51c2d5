"""A board for `main.py` whose every port is a call to the harness. This runs on MicroPython.

A call is one line of JSON on standard output. One that has a result waits for a line in return.
"""

import builtins
import gc
import json
import sys
from binascii import hexlify, unhexlify

from reachback_node.ccm import Ccm
from reachback_node.wire.frame import TAG_BYTES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_STEPS_PER_COLLECTION = 256


def _tell(*call: "Any") -> None:
    sys.stdout.write(json.dumps(call) + "\n")


def _ask(*call: "Any") -> "Any":
    _tell(*call)
    line = sys.stdin.readline()
    if not line:
        raise SystemExit
    return json.loads(line)


def _hex(data: "Any") -> str:
    return hexlify(data).decode()


class _Radio:
    def __init__(self) -> None:
        self.length = self.started_us = self.rssi_dbm = 0
        self.buffer: bytearray | None = None

    def send(self, frame: bytearray, length: int, channel: int, power_dbm: int, at_us: int) -> None:
        self.buffer = None
        _tell("send", _hex(frame[:length]), channel, power_dbm, at_us)

    def listen(self, buffer: bytearray, channel: int, from_us: int, until_us: int) -> None:
        self.buffer = buffer
        _tell("listen", channel, from_us, until_us)


class _Sensors:
    def read(self, name: str) -> "Any":
        value = _ask("sensor", name)
        if value is None:
            raise KeyError(name)
        return value


class _Aes:
    """The build's own AES, or else the harness's. The harness charges for each block."""

    def __init__(self, key: bytes) -> None:
        self._key = _hex(key)
        try:
            self._aes = __import__("cryptolib").aes(key, 1)
        except ImportError:
            self._aes = None

    def encrypt(self, source: "Any", target: "Any") -> None:
        _tell("ciphered", len(source) // 16)
        if self._aes:
            self._aes.encrypt(source, target)
        else:
            target[:] = unhexlify(_ask("encrypt", self._key, _hex(source)))


class Board:
    """It is its own clock, storage, random source, serial port and trace."""

    def __init__(self, settings: "Any") -> None:
        self.radio = _Radio()
        self._steps = 0
        self.sensors = _Sensors()
        self.clock = self.storage = self.random = self.serial = self.trace = self
        # What an application prints must not be taken for a call.
        builtins.print = lambda *values, **_: _tell("print", " ".join(map(str, values)))

    def finish_radio(self) -> None:
        radio = self.radio
        radio.length, radio.started_us, radio.rssi_dbm, frame = self._wait(-1)
        if radio.buffer is not None:
            radio.buffer[: len(frame) // 2] = unhexlify(frame)

    def sleep_until(self, ticks_us: int) -> None:
        self._wait(ticks_us)

    def stop(self) -> None:
        raise SystemExit

    def restart(self, error: Exception) -> None:
        raise error

    def cipher(self, key: bytes) -> Ccm:
        return Ccm(_Aes(key), TAG_BYTES)

    def ticks_us(self) -> "Any":
        return _ask("ticks_us")

    def load(self, name: str) -> "bytes | None":
        record = _ask("load", name)
        return None if record is None else unhexlify(record)

    def save(self, name: str, data: bytes) -> None:
        _tell("save", name, _hex(data))

    def getrandbits(self, bits: int) -> "Any":
        return _ask("getrandbits", bits)

    def read(self) -> bytes:
        return unhexlify(_ask("read"))

    def write(self, data: bytes) -> None:
        _tell("write", _hex(data))

    def attached(self, has_parent: bool) -> None:
        _tell("attached", has_parent)

    def sensed(self) -> None:
        _tell("sensed")

    def ended_round(self) -> None:
        _tell("ended_round")

    def sending(self, is_reading: bool) -> None:
        _tell("sending", is_reading)

    def refused(self, cause: str) -> None:
        _tell("refused", cause)

    def searched(self, edges: int) -> None:
        _tell("searched", edges)

    def received(self, origin: int, boot: int, seq: int) -> None:
        _tell("received", origin, boot, seq)

    def taken(self, boot: int, seq: int, length: int) -> None:
        _tell("taken", boot, seq, length)

    def dropped(self, origin: int, boot: int, seq: int, cause: str) -> None:
        _tell("dropped", origin, boot, seq, cause)

    def _wait(self, when_us: int) -> "Any":
        self._steps += 1
        if self._steps % _STEPS_PER_COLLECTION == 0:
            gc.collect()
        answer = _ask("wait", when_us)
        while answer == "inspect":
            gc.collect()
            heap_bytes = gc.mem_alloc()  # type: ignore[attr-defined]
            node = __import__("__main__").node
            queued = [_hex(q.at(index).view()) for q in node.queues for index in range(q.count)]
            answer = _ask(queued, node.charge.used_mc, node.charge.used_nc, heap_bytes)
        return answer
