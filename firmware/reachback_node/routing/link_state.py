"""OML and CMAX over the radio. The rules themselves are in `energy_paths.py`.

Every node floods a few of its links, so all hold the same thinned topology. Energy levels are
sent once a route update period, in one of the two forms of Park and Sahni's section 6: flooded a
few hops, or gathered by the host of a zone (`zones.py`). A path is worked out when it is first
needed, and kept until the topology changes.
"""

from ..compat import const
from ..link.neighbours import ETX_ONE
from ..wire import records as wire
from ..wire.frame import NOBODY
from .energy_paths import EnergyRouter
from .gossip import Gossip
from .order import by_path_cost
from .topology import HOP_STEP, NO_HOP, PLACES, REFUSED, Topology

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..link.neighbours import Neighbour
    from .interfaces import RoutingNode
    from .zones import Zones

_CHOSEN_LINKS = const(5)  # that a node floods; more would not fit the others' heaps
_TOWARDS_SINK = const(3)  # of those
_WORST_ETX = 6 * ETX_ONE
_CHOOSE_AT_SLOTFRAMES = (3, 20, 60)  # after joining, while the estimates settle
_REPUBLISH_GAP_SLOTFRAMES = const(6)
_ENERGY_HOPS = const(4)  # a node further off still steers its packets towards a drained relay
_FLOOD_SLOTFRAMES = const(10)
_MOST_FOLLOWED = const(5)  # beacons in a slotframe, during a flood
_WATCH_SLOTFRAMES = const(4)  # between floods, one beacon is tracked this often
_NOT_YET = const(-1)


class Routing:
    def __init__(self, node: "RoutingNode") -> None:
        self.node = node
        options = node.options
        penalty = 8 * _WORST_ETX // ETX_ONE  # OML's c: the costliest link there is
        self._router = EnergyRouter(node.routing, options["lambda"], options["sigma"], penalty)
        self.gossip = Gossip()
        self.period = -1
        self.adjacent: "list[int]" = []
        # By the destination's number in the topology.
        self.hops = [_NOT_YET] * PLACES
        self._least_hops = [_NOT_YET] * PLACES
        self._topology = Topology(node.units_per_mc())
        self._router.make_room(PLACES)
        self.gossip.make_room(wire.LINKS)
        self._is_view_stale = True
        self._has_new_levels = False
        self._links: "list[tuple[int, int]]" = []
        self._own_record = b""
        self._told_parent = NOBODY
        self._lost: "list[int]" = []
        self._joined_slotframes = self._published_slotframe = self._turn = 0
        self._zones: "Zones | None" = None
        if options["zones"]:
            from .zones import Zones

            self._zones = Zones(self)
        else:
            self.gossip.make_room(wire.ENERGY)

    def advert(self) -> bytes:
        return self.gossip.advert()

    def on_advert(self, neighbour: "Neighbour", advert: memoryview) -> None:
        if not neighbour.is_sink:
            self.gossip.on_advert(advert)

    def on_told(self, sender: int, data: bytes) -> None:
        for record in wire.split_records(data):
            if self._zones and record[0] != wire.LINKS:
                self._zones.on_told(sender, record)
            else:
                self.gossip.offer(record)

    def report_again(self) -> None:
        pass  # the coordinator has no part in this

    def begin_slotframe(self, uptime: int) -> None:
        node = self.node
        gossip = self.gossip
        gossip.next_slotframe()
        parent = node.parent()
        if parent:
            self._joined_slotframes = min(
                self._joined_slotframes + 1, _CHOOSE_AT_SLOTFRAMES[-1] + 1
            )
            self._publish_links(parent)
        period = node.route_period()
        is_new_period = period != self.period
        if is_new_period and self._own_record:
            self.period = period
            if not self._zones:
                gossip.offer(self.energy_record(_ENERGY_HOPS))
                gossip.stay_busy(_FLOOD_SLOTFRAMES)
        changed = gossip.take_changes()
        if changed & 1 << wire.LINKS:
            self._is_view_stale = True
            self._find_adjacent()
        elif changed:
            self._has_new_levels = True
        # A search costs as much as thirty frames, so it waits until the flood is over.
        if self._has_new_levels and (self._zones or is_new_period or not gossip.busy()):
            self._has_new_levels = False
            _forget(self.hops)
        if self._zones:
            self._zones.begin_slotframe()
        self._follow()

    def energy_record(self, hops: int) -> bytes:
        body = wire.pack_energy(self.left_mc())
        return wire.pack_record(wire.ENERGY, self.node.address, self.period, hops, body)

    def left_mc(self) -> int:
        return max(1, self.node.battery_mc() - self.node.used_mc())

    # Paths. A destination is an address, or NOBODY for the sink.

    def topology(self) -> Topology:
        node = self.node
        lost = [each.address for each in node.neighbours.all if each.lost and each.pinned]
        if lost != self._lost:
            self._lost = lost
            self._is_view_stale = True
        if self._is_view_stale:
            self._is_view_stale = False
            _forget(self.hops)
            _forget(self._least_hops)
            self._topology.fill(self.gossip.records[wire.LINKS], node.address, lost)
            node.searched(self._topology.link_count)
        return self._topology

    def hop(self, destination: int) -> int:
        """The next hop and the length of the path by OML or CMAX, as far as we know it."""
        topology = self.topology()
        other = topology.number(destination)
        if other < 0:
            return NO_HOP
        if self.hops[other] == _NOT_YET:
            if self._zones:
                return self._zones.ask(destination, other)
            for number in range(topology.sink):
                left_mc = self.flooded_mc(topology.addresses[number])
                topology.set_level(number, topology.units(left_mc))
            self.hops[other] = self.work_out(self.node.address, destination)
        return self.hops[other]

    def remember_hop(self, number: int, hop: int) -> int:
        self.hops[number] = hop
        return hop

    def flooded_mc(self, address: int) -> int:
        """A node's charge left: as last flooded, or else what it said when it chose its links."""
        flooded = self.gossip.records[wire.ENERGY].get(address)
        if flooded:
            return wire.parse_energy(flooded)
        return wire.charge_at(self.gossip.records[wire.LINKS][address], wire.LEFT_AT)

    def work_out(self, src: int, dst: int) -> int:
        """By the levels that the caller has just put in the topology."""
        topology = self._topology
        src, dst = topology.number(src), topology.number(dst)
        if src == dst or src < 0 or dst < 0:
            return NO_HOP
        router = self._router
        path = router.path(topology.edges, topology.levels, topology.initial, src, dst)
        self.node.searched(router.work)
        if router.refused:
            return REFUSED
        return topology.addresses[path[1]] * HOP_STEP + len(path) - 1 if path else NO_HOP

    def least_energy_hop(self, destination: int) -> int:
        """The next hop and the weight of the least-energy path."""
        topology = self.topology()
        own, other = topology.number(self.node.address), topology.number(destination)
        if own < 0 or other < 0 or own == other:
            return NO_HOP
        if self._least_hops[other] == _NOT_YET:
            path = self._router.least_energy_path(topology.edges, own, other)
            self.node.searched(self._router.work)
            hop = topology.addresses[path[1]] * HOP_STEP + topology.weight(path) if path else NO_HOP
            self._least_hops[other] = hop
        return self._least_hops[other]

    # Our own links

    def _publish_links(self, parent: "Neighbour") -> None:
        node = self.node
        address = node.address
        held = self.gossip.records[wire.LINKS].get(address, b"")
        rested = node.slotframe() - self._published_slotframe >= _REPUBLISH_GAP_SLOTFRAMES
        if self._joined_slotframes in _CHOOSE_AT_SLOTFRAMES or (
            self._own_record and rested and (held != self._own_record or self._are_outdated())
        ):
            self._links = self._choose_links(parent)
            version = held[wire.VERSION_AT] + 1 if held else 0
            body = wire.pack_links(node.battery_mc(), self.left_mc(), self._links)
            self._own_record = wire.pack_record(wire.LINKS, address, version, wire.EVERYWHERE, body)
            self.gossip.offer(self._own_record)
            self._published_slotframe = node.slotframe()
        # A parent does not follow its children's beacons until it knows of them.
        is_new = self._own_record and parent.address != self._told_parent
        if is_new and not parent.is_sink and node.tell(parent.address, self._own_record):
            self._told_parent = parent.address

    def _are_outdated(self) -> bool:
        """Every node pays for each record, so a better parent alone does not call for one."""
        published = dict(self._links)
        rank = self.node.rank()
        leads_to_sink = False
        for neighbour in self.node.neighbours.all:
            weight = published.get(neighbour.address)
            if weight is None:
                is_news = neighbour.lost and neighbour.address in self.adjacent
                if is_news and len(published) < wire.MAX_LINKS:
                    return True
            else:
                now, before = _weight(neighbour) & wire.DOWN, weight & wire.DOWN
                if abs(now - before) > min(now, before) or neighbour.lost != (before == wire.DOWN):
                    return True
                leads_to_sink = leads_to_sink or (neighbour.rank < rank and not neighbour.lost)
        return not leads_to_sink

    def _choose_links(self, parent: "Neighbour") -> "list[tuple[int, int]]":
        """Those that lead to the sink best, the best of the rest, and word of those now down."""
        neighbours = self.node.neighbours.all
        good = [n for n in neighbours if n is not parent and not n.lost and n.etx <= _WORST_ETX]
        good.sort(key=by_path_cost)
        chosen = [parent] + good[: _TOWARDS_SINK - 1]
        rest = sorted(good[_TOWARDS_SINK - 1 :], key=lambda each: each.etx << 16 | each.address)
        chosen += rest[: _CHOSEN_LINKS - len(chosen)]
        was_down = [address for address, weight in self._links if weight & wire.DOWN == wire.DOWN]
        chosen += [n for n in neighbours if n.lost and n.address in self.adjacent + was_down]
        return [(each.address, _weight(each)) for each in chosen[: wire.MAX_LINKS]]

    def _find_adjacent(self) -> None:
        own = self.node.address
        adjacent = [address for address, _ in self._links]
        records = self.gossip.records[wire.LINKS]
        for address in records:
            record = records[address]
            for at in range(wire.LINKS_AT, len(record), wire.LINK_BYTES):
                if wire.word_at(record, at) == own and address not in adjacent:
                    adjacent.append(address)
        self.node.searched(len(records))
        adjacent.sort()  # a dict's order differs between interpreters
        self.adjacent = adjacent
        self.node.keep_next_hops(adjacent)

    def _follow(self) -> None:
        neighbours = self.node.neighbours
        for neighbour in neighbours.all:
            neighbour.followed = False
        count = (
            _MOST_FOLLOWED
            if self.gossip.busy()
            else int(self.node.slotframe() % _WATCH_SLOTFRAMES == 0)
        )
        if count:
            near = [n for n in neighbours.all if n.pinned and not n.is_sink]
            for _ in near[:count]:
                self._turn = (self._turn + 1) & 0xFFFF
                neighbour = near[self._turn % len(near)]
                neighbour.followed = True


def _forget(hops: "list[int]") -> None:
    for number in range(PLACES):
        hops[number] = _NOT_YET


def _weight(neighbour: "Neighbour") -> int:
    weight = wire.DOWN if neighbour.lost else min(neighbour.etx * 8 // ETX_ONE, wire.DOWN - 1)
    return weight | (wire.TO_SINK if neighbour.is_sink else 0)
