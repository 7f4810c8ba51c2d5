"""Learns from beacons and acknowledgements: their sender's rank and level, and the time."""

from ..compat import native
from ..wire import WireError
from ..wire.frame import BEACON, NOBODY

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..link.mac import Mac
    from ..link.neighbours import Neighbour
    from ..routing.interfaces import Distributed
    from ..routing.tree import Tree
    from .joining import Joining
    from .reporter import Reporter


class Tracking:
    def __init__(
        self,
        mac: "Mac",
        tree: "Tree",
        joining: "Joining",
        reporter: "Reporter",
        routing: "Distributed | None",
    ) -> None:
        self._exchange = mac.exchange
        self._timebase = mac.timebase
        self._neighbours = mac.neighbours
        self._tree = tree
        self._joining = joining
        self._reporter = reporter
        self._routing = routing

    def on_beacon_slot(self, slot: int, tracked: "Neighbour | None") -> None:
        """After listening for the beacon of `tracked`, or for any."""
        exchange = self._exchange
        frame = exchange.incoming
        sender = NOBODY
        if exchange.heard() and frame.kind == BEACON and exchange.is_for_us(slot):
            sender = frame.src
            neighbour = self._neighbours.admit(sender, frame.rank)
            self._learn(neighbour, slot, exchange.lateness_us(slot))
            if self._routing and neighbour and exchange.security.is_verified:
                try:
                    self._routing.on_advert(neighbour, frame.advert())
                except WireError:
                    exchange.count_bad_frame()
        if tracked:
            tracked.count_inbound(int(sender == tracked.address), 1)

    @native
    def on_ack(self, neighbour: "Neighbour", slot: int) -> None:
        exchange = self._exchange
        if exchange.incoming.rank < self._tree.rank:
            self._timebase.confirm()
        self._learn(neighbour, slot, -exchange.incoming.offset_us - exchange.early_us)

    @native
    def _learn(self, neighbour: "Neighbour | None", slot: int, later_us: int) -> None:
        exchange = self._exchange
        frame = exchange.incoming
        is_parent = neighbour is not None and neighbour is self._tree.parent
        if neighbour:
            neighbour.update(frame, self._timebase.slotframe, exchange.rssi_dbm)
            if is_parent:
                self._joining.on_parent_heard(neighbour)
        is_fresh = self._timebase.correct(slot, later_us, frame.sync_age, is_parent)
        if neighbour and self._timebase.misses_narrow_cells(later_us):
            neighbour.excuse_misses()
        if is_fresh and frame.solicitation != exchange.solicitation:
            exchange.announce_solicitation(frame.solicitation)
            self._reporter.report_everything()
