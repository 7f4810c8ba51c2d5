"""The network as one node believes it to be, in the form that `energy_paths.py` takes."""

from ..wire.frame import NOBODY
from ..wire.records import DOWN, LINKS, TO_SINK, parse_links
from .energy_paths import MAINS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .gossip import Gossip


class View:
    """A link counts both ways if either end has chosen it, unless either has found it down.

    The unit of energy is an eighth of a perfect hop, so a link's weight is also its cost.
    """

    def __init__(self, gossip: "Gossip", units_per_mc: int) -> None:
        records = gossip.records[LINKS]
        self._units_per_mc = units_per_mc
        self.addresses = sorted(records) + [NOBODY]
        self.sink = len(records)
        self.numbers = {address: number for number, address in enumerate(self.addresses)}
        self.initial = [MAINS] * len(self.addresses)
        self.current = [MAINS] * len(self.addresses)
        self.edges: "list[list[tuple[int, int]]]" = [[] for _ in self.addresses]
        self.link_count = 0
        for number in range(self.sink):
            battery_mc, left_mc, links = parse_links(records[self.addresses[number]])
            self.initial[number] = self.units(battery_mc)
            self.current[number] = self.units(min(left_mc, battery_mc))
            for address, weight in links:
                if weight & TO_SINK:
                    self.addresses[self.sink] = address
                other = self.sink if weight & TO_SINK else self.numbers.get(address, number)
                if other != number:
                    self._link(number, other, max(1, weight & DOWN))
                    self.link_count += 2
        for number in range(self.sink):
            self.edges[number] = [edge for edge in self.edges[number] if edge[1] != DOWN]

    def units(self, charge_mc: int) -> int:
        return max(1, min(charge_mc, MAINS // self._units_per_mc)) * self._units_per_mc

    def weight(self, path: "list[int]") -> int:
        return sum(dict(self.edges[path[hop]])[path[hop + 1]] for hop in range(len(path) - 1))

    def _link(self, one: int, other: int, weight: int) -> None:
        """Where the two ends disagree, the worse opinion holds. The sink relays nothing."""
        for src, dst in ((one, other), (other, one)):
            if src != self.sink:
                worst = max([weight] + [edge[1] for edge in self.edges[src] if edge[0] == dst])
                others = [edge for edge in self.edges[src] if edge[0] != dst]
                self.edges[src] = others + [(dst, worst)]
