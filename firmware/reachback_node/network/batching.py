"""Gathers a node's own readings into batches, as far as `max_hold` allows."""

from ..compat import const, ticks_diff
from ..wire.batch import (
    MOST_GAP_BYTES,
    MOST_VALUE_BYTES,
    no_values,
    write_batch_header,
    write_values,
    write_varint,
)
from ..wire.frame import MAX_PACKET
from ..wire.packet import BATCH, COUNT_AT, HELD_BATCH
from .queue import Queue

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..wire.batch import Values
    from .uplink import Uplink

OWN_TENTHS_OF_HOLD = const(7)  # the rest is for the relays, where batches wait for each other


class Batcher:
    def __init__(self, uplink: "Uplink") -> None:
        self._uplink = uplink
        self._longest_span_slots = uplink.hold_slots * OWN_TENTHS_OF_HOLD // 10
        self._values = bytearray(MAX_PACKET)
        self._before: "list[int]" = []
        self._names_id = self._last_uptime = 0
        self.open = Queue(1)

    def add(
        self, names_id: int, values: "Values", uptime: int, next_in_slots: int, to: "Queue | None"
    ) -> None:
        """Raises ValueError for a value that cannot be sent.

        The next reading is due in so many slots. With 0, this one is never held, here or by
        a relay. Nor is one that goes `to` a queue of its own.
        """
        may_wait = next_in_slots > 0 and self._longest_span_slots > 0 and not to
        if names_id != self._names_id or not may_wait:
            self.close(uptime)
        at = 0
        if self.open.count:
            at = write_varint(self._values, 0, ticks_diff(uptime, self._last_uptime))
        else:
            self._before = no_values(len(values))
        try:
            length = write_values(self._values, at, values, self._before)
        except ValueError:
            self.close(uptime)  # `_before` is spoilt
            raise
        seq = self._uplink.next_seq(length)
        if not self.open.count:
            self._uplink.add(self.open, HELD_BATCH if may_wait else BATCH, seq, b"\0\0\0\0", uptime)
            write_batch_header(self.open.at(0).buffer, names_id, len(values))
        packet = self.open.at(0)
        packet.buffer[packet.length : packet.length + length] = memoryview(self._values)[:length]
        packet.length += length
        packet.buffer[COUNT_AT] += 1
        self._names_id, self._last_uptime = names_id, uptime

        has_room = packet.length + MOST_GAP_BYTES + MOST_VALUE_BYTES * len(values) <= MAX_PACKET
        span_slots = ticks_diff(uptime, packet.born) + next_in_slots
        if not (may_wait and has_room and span_slots <= self._longest_span_slots):
            self.close(uptime, to)

    def close(self, uptime: int, to: "Queue | None" = None) -> None:
        """Send on what has been gathered."""
        if self.open.count:
            self._uplink.take_own(self.open.at(0), uptime, "queue_full", to)
            self.open.pop()
