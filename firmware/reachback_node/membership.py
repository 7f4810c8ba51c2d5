"""Being part of a network: finding one, learning from what neighbours say, and losing it."""

from .compat import const
from .link.schedule import NEVER
from .link.search import Search
from .wire import WireError
from .wire.frame import BEACON, LEVEL_MASK, NO_RANK, NOBODY

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .link.neighbours import Neighbour
    from .sensor import Sensor

_LOST_AFTER_S = const(240)  # without news from the sink


class Membership:
    def __init__(self, node: "Sensor") -> None:
        self._node = node
        self._search = Search(node.settings, node.schedule)
        self._lost_after_slots = node.schedule.rounds(_LOST_AFTER_S) * node.schedule.slots

    def holds(self) -> bool:
        """Only news from the sink proves that we belong. A neighbour's answer does not."""
        node = self._node
        retired = node.uplink.closed and not node.uplink.queue.count
        return node.timebase.quiet_slots < self._lost_after_slots and not retired

    def leave(self) -> None:
        node = self._node
        before = node.tree.parent
        node.tree.forget()
        self._follow_tree(before, 0)
        if node.timetable:
            node.timetable.suspend()

    def searches_this_round(self) -> bool:
        return not self._node.uplink.closed and self._search.listens_this_round()

    def on_search(self) -> int:
        """After listening for any beacon: the slot of the network that we joined, or NEVER."""
        node = self._node
        exchange = node.exchange
        frame = exchange.incoming
        if not exchange.heard() or frame.kind != BEACON or frame.rank == NO_RANK:
            return NEVER
        passed_slots = node.timebase.slot_at(exchange.started_us)
        if not node.timebase.adopt(frame.stamp, exchange.started_us, frame.news_age):
            return NEVER
        slot = frame.stamp - node.timebase.round_stamp
        # The round that we join began at another time than the one we leave.
        node.charge.settle((passed_slots - slot) * node.schedule.slot_us)
        exchange.roll_call = frame.roll_call
        self._learn_from(node.neighbours.insist(frame.src))
        return slot

    def on_beacon_slot(self, slot: int, sampled: "Neighbour | None") -> None:
        node = self._node
        exchange = node.exchange
        frame = exchange.incoming
        sender = NOBODY
        if exchange.heard() and frame.kind == BEACON and exchange.is_for_us(slot):
            sender = frame.src
            neighbour = node.neighbours.admit(sender, frame.rank)
            self._learn_from(neighbour)
            self._take_news(slot, exchange.lateness_us(slot))
            if node.scheme and neighbour:
                try:
                    node.scheme.on_advert(neighbour, frame.advert())
                except WireError:
                    exchange.count_bad_frame()
        if sampled:
            sampled.count_inbound(int(sender == sampled.address), 1)

    def on_ack(self, neighbour: "Neighbour", slot: int) -> None:
        self._learn_from(neighbour)
        self._take_news(slot, -self._node.exchange.incoming.offset_us)

    def choose_parent(self, slot: int) -> None:
        tree = self._node.tree
        before = tree.parent
        tree.choose_parent()
        self._follow_tree(before, slot)

    def _learn_from(self, neighbour: "Neighbour | None") -> None:
        """Note what the beacon or acknowledgement just heard says about its sender."""
        if neighbour:
            node = self._node
            frame = node.exchange.incoming
            neighbour.rank = frame.rank
            neighbour.rank_round = node.neighbours.round - frame.rank_age
            neighbour.level = frame.flags & LEVEL_MASK
            neighbour.level_round = node.neighbours.round
            neighbour.rssi_dbm = node.exchange.rssi_dbm
            if neighbour is node.tree.parent:
                node.tree.follow_parent()
                self._follow_tree(neighbour, 0)

    def _take_news(self, slot: int, later_us: int) -> None:
        node = self._node
        frame = node.exchange.incoming
        fresh = node.timebase.correct(slot, later_us, frame.news_age)
        if fresh and frame.roll_call != node.exchange.roll_call:
            node.exchange.roll_call = frame.roll_call
            node.reporter.report_everything()

    def _follow_tree(self, before: "Neighbour | None", slot: int) -> None:
        node = self._node
        parent = node.tree.parent
        node.exchange.rank = node.tree.rank
        if parent:
            node.exchange.rank_age = min(node.neighbours.round - parent.rank_round, 0xFF)
        if parent is before:
            return
        node.uplink.pin_next_hops()
        if before is None:
            # Only now: a node that hears but is never heard must not search without end.
            if self._search.restart():
                node.discovery.restart()
                node.reporter.report_everything()
            node.sampler.start(node.timebase.uptime(slot))
        if node.board.trace and not (parent and before):
            node.board.trace.attached(parent is not None)
