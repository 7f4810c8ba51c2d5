"""Floods records through beacons, which neighbours have to choose to hear.

A beacon holds a digest of all the records that go everywhere. While it differs between
neighbours they are *busy*: they follow each other's beacons, and fill them with the freshest
records and then with the others in turn. Once the digests agree, beacons hold nothing more.

In a settled network records change one at a time. Such a record makes nobody busy: it stays in
the beacon for so long that the neighbours' occasional look finds it, which costs far less.
"""

from binascii import crc32

from ..compat import const
from ..wire import WireError
from ..wire.frame import MAX_ADVERT
from ..wire.records import (
    ENERGY,
    HOPS_AT,
    LINKS,
    SUBJECT_AT,
    VERSION_AT,
    ZONE,
    one_hop_on,
    split_records,
    word_at,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..interfaces import Bytes

MAX_NODES = const(64)  # records of each kind; those about further nodes are not kept
_MOST_FRESH = const(64)  # beyond that, the one whose turn is furthest off loses its repeats
_REPEATS = const(4)  # beacons that carry a fresh record, for neighbours that miss some
_ENERGY_REPEATS = const(2)  # a level that is missed only leaves an older one in use
_LONE_REPEATS = const(12)
_BUSY_SLOTFRAMES = const(6)


class Gossip:
    def __init__(self) -> None:
        self.records: "dict[int, dict[int, bytes]]" = {LINKS: {}, ENERGY: {}, ZONE: {}}
        self._changed = 0  # a bit for each kind
        self._digest = 0
        self._fresh: "list[int]" = []  # kind << 20 | subject << 4 | repeats left
        self._turn = 0  # kind << 16 | subject, of the record repeated last
        self._busy_slotframes = self._repairing_slotframes = 0

    def make_room(self, kind: int) -> None:
        """At boot: later the heap may have no gap for so large a table. A dict never shrinks."""
        for subject in range(MAX_NODES):
            self.records[kind][subject] = b""
        for subject in range(MAX_NODES):
            del self.records[kind][subject]

    def take_changes(self) -> int:
        """Return a bit for each kind of record that has changed since the last call."""
        changed, self._changed = self._changed, 0
        return changed

    def busy(self) -> bool:
        return self._busy_slotframes > 0 or len(self._fresh) > 1

    def stay_busy(self, slotframes: int = _BUSY_SLOTFRAMES) -> None:
        self._busy_slotframes = max(self._busy_slotframes, slotframes)

    def next_slotframe(self) -> None:
        self._busy_slotframes = max(0, self._busy_slotframes - 1)
        self._repairing_slotframes = max(0, self._repairing_slotframes - 1)

    def offer(self, record: bytes) -> None:
        kind, subject = record[0], word_at(record, SUBJECT_AT)
        records = self.records.get(kind)
        if records is None:
            return
        old = records.get(subject)
        if old is None:
            if len(records) >= MAX_NODES:
                return
        else:
            ahead = (record[VERSION_AT] - old[VERSION_AT]) & 0xFF
            # Two records can share a version after a reboot: everyone keeps the same one.
            if ahead > 0x80 or (ahead in (0, 0x80) and record <= old):
                return
            if kind != ENERGY:
                self._digest ^= crc32(old) & 0xFFFF
        records[subject] = record
        self._changed |= 1 << kind
        if kind != ENERGY:
            self._digest ^= crc32(record) & 0xFFFF
        if record[HOPS_AT]:
            entry = kind << 20 | subject << 4
            for repeats in range(_LONE_REPEATS):
                if entry + repeats + 1 in self._fresh:
                    self._fresh.remove(entry + repeats + 1)
            if len(self._fresh) == _MOST_FRESH:
                self._fresh.pop()
            is_alone = kind == LINKS and not (self._fresh or self._busy_slotframes)
            repeats = _ENERGY_REPEATS if kind == ENERGY else _REPEATS
            self._fresh.insert(0, entry + (_LONE_REPEATS if is_alone else repeats))
            if kind != ENERGY and not is_alone:
                self.stay_busy()

    def on_advert(self, advert: "Bytes") -> None:
        if len(advert) < 2:
            raise WireError("gossip advert")
        for record in split_records(advert[2:]):
            self.offer(one_hop_on(record))
        # A lone record of ours explains the difference, until we have ceased to repeat it.
        if word_at(advert, 0) != self._digest and (self.busy() or not self._fresh):
            self.stay_busy()
            self._repairing_slotframes = _BUSY_SLOTFRAMES

    def advert(self) -> bytes:
        advert = bytes((self._digest & 0xFF, self._digest >> 8))
        for _ in range(len(self._fresh)):
            entry = self._fresh[0]
            record = self.records[entry >> 20][entry >> 4 & 0xFFFF]
            if len(advert) + len(record) > MAX_ADVERT:
                return advert
            advert += record
            self._fresh.pop(0)
            if entry & 0xF > 1:
                self._fresh.append(entry - 1)
        if self._repairing_slotframes:
            for _ in range(len(self.records[LINKS]) + len(self.records[ZONE])):
                turn = self._turn_after(self._turn) or self._turn_after(0)
                record = self.records[turn >> 16][turn & 0xFFFF]
                if len(advert) + len(record) > MAX_ADVERT:
                    break
                advert += record
                self._turn = turn
        return advert

    def _turn_after(self, turn: int) -> int:
        """The next record of those that go everywhere, or 0."""
        for kind in (LINKS, ZONE):
            after = turn - (kind << 16)
            least = 0x10000
            for subject in self.records[kind]:
                if after < subject < least:
                    least = subject
            if least < 0x10000:
                return kind << 16 | least
        return 0
