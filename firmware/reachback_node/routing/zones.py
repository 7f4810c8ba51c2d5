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
from .peers import HOP_STEP, NO_HOP
from .view import PLACES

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
        self._edition = -1  # of the view that the zones were cut from
        self._zone_of = [NOBODY] * PLACES  # by node number: the zone's lowest address
        self._left_mc: "dict[int, int]" = {}
        self._reported = (-1, NOBODY)
        self._gather_rounds = self._rest_rounds = 0

    def host(self) -> int:
        scheme = self._scheme
        zone = self._zone(self._address)
        record = scheme.gossip.records[wire.ZONE].get(zone)
        if record is None:
            return zone
        is_of_this_frame = record[wire.VERSION_AT] == scheme.frame & 0xFF
        host = wire.word_at(record, wire.HOST_AT if is_of_this_frame else wire.NEXT_HOST_AT)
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

    def ask(self, destination: int, number: int) -> int:
        scheme = self._scheme
        if scheme.gossip.busy() or self._zone(self._address) == NOBODY:
            return NO_HOP
        host = self.host()
        if host == self._address:
            self._set_levels()
            scheme.hops[number] = scheme.work_out(host, destination)
            return scheme.hops[number]
        if not self._rest_rounds and scheme.peers.tell(
            host, wire.pack_record(wire.ASK, destination, 0, 0)
        ):
            self._rest_rounds = _ASK_GAP_ROUNDS
            scheme.hops[number] = NO_HOP
        return NO_HOP

    def on_told(self, sender: int, record: bytes) -> None:
        scheme = self._scheme
        kind, subject = record[0], wire.word_at(record, wire.SUBJECT_AT)
        if kind == wire.ENERGY and self._zone(subject) == self._zone(self._address) != NOBODY:
            self._left_mc[subject] = wire.parse_energy(record)
        elif kind == wire.ASK:
            self._set_levels()
            hop = scheme.work_out(sender, subject)
            if hop != NO_HOP:
                body = wire.pack_route(hop // HOP_STEP, hop % HOP_STEP)
                scheme.peers.tell(sender, wire.pack_record(wire.ROUTE, subject, 0, 0, body))
        elif kind == wire.ROUTE:
            number = scheme.view().number(subject)
            next_hop, length = wire.parse_route(record)
            if number >= 0 and scheme.hops[number] >= 0:  # else the view has changed since we asked
                scheme.hops[number] = next_hop * HOP_STEP + length

    def _announce(self) -> None:
        scheme = self._scheme
        view = scheme.view()
        zone = self._zone(self._address)
        self._set_levels()
        levels = view.levels
        members = [number for number in range(view.sink) if self._zone_of[number] == zone]
        shares = [
            levels[number] // max(1, view.initial[number] >> _SHARE_BITS) for number in members
        ]
        richest = view.addresses[max((levels[number], number) for number in members)[1]]
        share = min(sum(shares) // len(shares), 1 << _SHARE_BITS)
        body = wire.pack_zone(self._address, richest, share)
        scheme.gossip.offer(wire.pack_record(wire.ZONE, zone, scheme.frame, wire.EVERYWHERE, body))

    def _set_levels(self) -> None:
        """Put every node's energy in the view, as this host knows it."""
        scheme = self._scheme
        view = scheme.view()
        own_zone = self._zone(self._address)
        self._left_mc[self._address] = scheme.left_mc()
        for number in range(view.sink):
            zone = self._zone_of[number]
            record = scheme.gossip.records[wire.ZONE].get(zone)
            left_mc = self._left_mc.get(view.addresses[number])
            level = view.units(scheme.flooded_mc(view.addresses[number]))
            if zone == own_zone and left_mc:
                level = view.units(left_mc)
            elif record:
                share = min(wire.word_at(record, wire.SHARE_AT), 1 << _SHARE_BITS)
                level = max(1, view.initial[number] >> _SHARE_BITS) * share
            view.levels[number] = max(1, min(level, view.initial[number]))

    def _zone(self, address: int) -> int:
        view = self._scheme.view()
        if view.edition != self._edition:
            self._edition = view.edition
            _cut(view, self._zone_of)
            self._scheme.node.searched(view.link_count)
        return self._zone_of[view.number(address)]  # the last place is in no zone


def _cut(view: "View", zone_of: "list[int]") -> None:
    """Grow each zone breadth first from the lowest address that is still free."""
    for number in range(view.sink):
        zone_of[number] = NOBODY
    for seed in range(view.sink):
        if zone_of[seed] == NOBODY:
            members = [seed]
            zone_of[seed] = view.addresses[seed]
            for member in members:
                for edge in view.edges[member]:
                    other = edge >> 8
                    if (
                        other != view.sink
                        and zone_of[other] == NOBODY
                        and len(members) < _ZONE_NODES
                    ):
                        zone_of[other] = zone_of[seed]
                        members.append(other)
