"""The zone form of OML and CMAX: one node in each zone works out the paths for all of it.

Zones are cut from the common topology, so all nodes agree on them without a word. In each frame
the members tell their host their charge. The host floods the zone's mean, and names the member
with the most charge as the next host. It routes with true levels inside its zone and with each
other zone's mean outside. A member asks once per destination, and until the answer comes its
packets take the least-energy way.
"""

from ..compat import const
from ..wire import records as wire
from ..wire.frame import NOBODY

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .link_state import Scheme
    from .view import View

_ZONE_NODES = const(8)
_GATHER_ROUNDS = const(8)
_ASK_GAP_ROUNDS = const(3)  # or the questions would swamp the host as a frame begins
_SHARE_BITS = const(12)


class Zones:
    def __init__(self, scheme: "Scheme") -> None:
        self._scheme = scheme
        self._address = scheme.node.settings.address
        self._view: "View | None" = None
        self._zone_of: "list[int]" = []  # by node number: the zone's lowest address
        self._left_mc: "dict[int, int]" = {}
        self._reported = (-1, NOBODY)
        self._gather_rounds = self._rest_rounds = 0

    def host(self) -> int:
        scheme = self._scheme
        zone = self._zone(self._address)
        record = scheme.gossip.records[wire.ZONE].get(zone)
        if record is None:
            return zone
        host, next_host, _ = wire.parse_zone(record)
        if wire.parse_header(record)[2] != scheme.frame & 0xFF:
            host = next_host
        return host if self._zone(host) == zone else zone

    def begin_round(self) -> None:
        scheme = self._scheme
        self._rest_rounds = max(0, self._rest_rounds - 1)
        if self._gather_rounds:
            self._gather_rounds -= 1
            if not self._gather_rounds and self.host() == self._address:
                self._announce()
        # While the topology still moves, so do the zones.
        if scheme.gossip.busy() or self._zone(self._address) == NOBODY:
            return
        host = self.host()
        if self._reported != (scheme.frame, host):
            if host == self._address:
                self._gather_rounds = _GATHER_ROUNDS
            elif not scheme.peers.tell(host, scheme.energy_record(0)):
                return
            self._reported = (scheme.frame, host)

    def ask(self, destination: int) -> "tuple[int, ...] | None":
        scheme = self._scheme
        if scheme.gossip.busy() or self._zone(self._address) == NOBODY:
            return None
        host = self.host()
        if host == self._address:
            scheme.hops[destination] = scheme.work_out(host, destination, self._levels())
        elif not self._rest_rounds and scheme.peers.tell(
            host, wire.pack_record(wire.ASK, destination, 0, 0)
        ):
            self._rest_rounds = _ASK_GAP_ROUNDS
            scheme.hops[destination] = None
        return scheme.hops.get(destination)

    def on_told(self, sender: int, record: bytes) -> None:
        scheme = self._scheme
        kind, subject, _, _ = wire.parse_header(record)
        if kind == wire.ENERGY and self._zone(subject) == self._zone(self._address) != NOBODY:
            self._left_mc[subject] = wire.parse_energy(record)
        elif kind == wire.ASK:
            hop = scheme.work_out(sender, subject, self._levels())
            if hop:
                body = wire.pack_route(*hop)
                scheme.peers.tell(sender, wire.pack_record(wire.ROUTE, subject, 0, 0, body))
        elif kind == wire.ROUTE and subject in scheme.hops:
            scheme.hops[subject] = wire.parse_route(record)

    def _announce(self) -> None:
        scheme = self._scheme
        view = scheme.view()
        zone = self._zone(self._address)
        levels = self._levels()
        members = [number for number in range(view.sink) if self._zone_of[number] == zone]
        shares = [
            levels[number] // max(1, view.initial[number] >> _SHARE_BITS) for number in members
        ]
        richest = view.addresses[max((levels[number], number) for number in members)[1]]
        share = min(sum(shares) // len(shares), 1 << _SHARE_BITS)
        body = wire.pack_zone(self._address, richest, share)
        scheme.gossip.offer(wire.pack_record(wire.ZONE, zone, scheme.frame, wire.EVERYWHERE, body))

    def _levels(self) -> "list[int]":
        """Every node's energy, as this host knows it."""
        scheme = self._scheme
        view = scheme.view()
        own_zone = self._zone(self._address)
        self._left_mc[self._address] = scheme.left_mc()
        levels = list(view.current)
        for number in range(view.sink):
            zone = self._zone_of[number]
            record = scheme.gossip.records[wire.ZONE].get(zone)
            left_mc = self._left_mc.get(view.addresses[number])
            if zone == own_zone and left_mc:
                levels[number] = view.units(left_mc)
            elif record:
                share = min(wire.parse_zone(record)[2], 1 << _SHARE_BITS)
                levels[number] = max(1, view.initial[number] >> _SHARE_BITS) * share
            levels[number] = max(1, min(levels[number], view.initial[number]))
        return levels

    def _zone(self, address: int) -> int:
        view = self._scheme.view()
        if view is not self._view:
            self._view = view
            self._zone_of = _cut(view)
            self._scheme.node.searched(view.link_count)
        return self._zone_of[view.numbers.get(address, view.sink)]


def _cut(view: "View") -> "list[int]":
    """Grow each zone breadth first from the lowest address that is still free."""
    zone_of = [NOBODY] * len(view.addresses)
    for seed in range(view.sink):
        if zone_of[seed] == NOBODY:
            members = [seed]
            zone_of[seed] = view.addresses[seed]
            for member in members:
                for other, _ in sorted(view.edges[member]):
                    if (
                        other != view.sink
                        and zone_of[other] == NOBODY
                        and len(members) < _ZONE_NODES
                    ):
                        zone_of[other] = zone_of[seed]
                        members.append(other)
    return zone_of
