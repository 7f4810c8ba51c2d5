"""The coordinator's route table. A new one is gathered aside, and takes effect whole."""

from ..compat import const
from ..wire.table import (
    ANY_ORIGIN,
    ENTRY_BYTES,
    MAX_ENTRIES,
    NO_TABLE,
    entry_at,
    is_newer,
    parse_fragment,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..link.neighbours import Neighbour
    from ..wire.packet import Bytes
    from ..wire.table import Entry

# How many packets a next hop may get ahead of its share, so that a burst need not break off.
_BURST_CREDIT = const(4)


class RouteTable:
    def __init__(self) -> None:
        self.version = NO_TABLE
        self.entries: "list[Entry]" = []
        self._credits = [0] * MAX_ENTRIES
        self._staged = bytearray(MAX_ENTRIES * ENTRY_BYTES)
        self._staged_version = NO_TABLE
        self._staged_total = 0
        self._arrived = bytearray(MAX_ENTRIES)

    def add_fragment(self, body: "Bytes") -> bool:
        """True when the coordinator should hear which version we hold."""
        version, total, first, entries = parse_fragment(body)
        if not is_newer(version, self.version):
            return first == 0
        if version != self._staged_version or total != self._staged_total:
            if version != self._staged_version and not is_newer(version, self._staged_version):
                return False
            self._staged_version = version
            self._staged_total = total
            for index in range(MAX_ENTRIES):
                self._arrived[index] = 0
        self._staged[first * ENTRY_BYTES : first * ENTRY_BYTES + len(entries)] = entries
        for index in range(len(entries) // ENTRY_BYTES):
            self._arrived[first + index] = 1
        if sum(self._arrived) < total:
            return False

        self.entries = [entry_at(self._staged, index) for index in range(total)]
        for index in range(total):
            self._credits[index] = 0
        self.version = version
        self._staged_version = NO_TABLE
        return True

    def choose(
        self, origin: int, ceiling: int, neighbours: "dict[int, Neighbour]", in_burst_with: int
    ) -> "Entry | None":
        """The entry for the next packet, by smooth weighted round robin. None: use the tree."""
        entries = self.entries
        for entry in entries:
            if entry.origin == origin:
                break
        else:
            origin = ANY_ORIGIN
        height = 0
        for entry in entries:
            if entry.origin == origin and height < entry.height < ceiling:
                height = entry.height

        credits = self._credits
        best = preferred = -1
        total_weight = 0
        for index, entry in enumerate(entries):
            if entry.origin == origin and entry.height == height:
                neighbour = neighbours.get(entry.next_hop)
                if neighbour and not neighbour.lost:
                    credits[index] += entry.weight
                    total_weight += entry.weight
                    if best < 0 or credits[index] > credits[best]:
                        best = index
                    if entry.next_hop == in_burst_with:
                        preferred = index
        if best < 0:
            return None
        if preferred >= 0 and credits[preferred] > -_BURST_CREDIT * total_weight:
            best = preferred
        credits[best] -= total_weight
        return entries[best]
