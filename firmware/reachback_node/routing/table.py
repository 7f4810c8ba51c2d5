"""Picks each packet's next hop from a route table: the coordinator's, or a scheme's own."""

from ..compat import const
from ..wire.table import ANY_ORIGIN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..link.neighbours import Neighbour
    from ..wire.table import Entry

# How many packets a next hop may get ahead of its share, so that a burst need not break off.
_BURST_CREDIT = const(4)


class RouteTable:
    def __init__(self) -> None:
        self.install([])

    def install(self, entries: "list[Entry]") -> None:
        self.entries = entries
        self._credits = [0] * len(entries)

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
