"""Route tables, in fragments.

One kind of entry serves all three forms of table. Of the entries for its origin (or, if there
are none, for any origin) a packet takes those with the greatest height below its ceiling, and
among these shares by weight. So weighted next hops have one height, a path per origin has
entries by origin, and a next hop per hop budget has the budget as its height.
"""

from collections import namedtuple
from struct import pack, unpack_from

from ..compat import const
from . import WireError
from .frame import NOBODY

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .packet import Bytes

Entry = namedtuple("Entry", ("origin", "next_hop", "height", "weight", "power_dbm"))

ANY_ORIGIN = const(0xFFFF)
NO_TABLE = const(0)
MAX_ENTRIES = const(128)
MAX_WEIGHT = const(255)
ENTRY_BYTES = const(8)
_ENTRY = "<HHHBb"
_HEADER_BYTES = const(4)


def next_version(version: int) -> int:
    return version % 0xFFFF + 1


def is_newer(version: int, than: int) -> bool:
    return than == NO_TABLE or 0 < (version - than) & 0xFFFF < 0x8000


def pack_fragments(version: int, entries: "list[Entry]", room: int) -> "list[bytes]":
    """Split a table into bodies of at most `room` bytes. An empty table takes one, too."""
    step = (room - _HEADER_BYTES) // ENTRY_BYTES
    if len(entries) > MAX_ENTRIES or step < 1:
        raise WireError("table too large")
    return [
        pack("<HBB", version, len(entries), first)
        + b"".join(pack(_ENTRY, *entry) for entry in entries[first : first + step])
        for first in range(0, len(entries) or 1, step)
    ]


def parse_fragment(body: "Bytes") -> "tuple[int, int, int, Bytes]":
    """Return the version, the table's size, this fragment's first index and its entries."""
    count, rest = divmod(len(body) - _HEADER_BYTES, ENTRY_BYTES)
    if rest or count < 0:
        raise WireError("table fragment length")
    version, total, first = unpack_from("<HBB", body)
    if version == NO_TABLE or total > MAX_ENTRIES or first + count > total:
        raise WireError("table fragment header")
    entries = body[_HEADER_BYTES:]
    for index in range(count):
        entry = entry_at(entries, index)
        if entry.next_hop >= NOBODY or not entry.height or not entry.weight:
            raise WireError("table entry")
    return version, total, first, entries


def entry_at(entries: "Bytes", index: int) -> Entry:
    return Entry(*unpack_from(_ENTRY, entries, index * ENTRY_BYTES))
