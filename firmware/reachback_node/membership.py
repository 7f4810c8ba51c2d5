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
_ROUNDS_TO_CALIBRATE = const(8)
_ROUNDS_TO_PROVE = const(24)


class Membership:
    def __init__(self, node: "Sensor") -> None:
        self._node = node
        self._search = Search(node.settings, node.schedule)
        self._lost_after_slots = node.schedule.rounds(_LOST_AFTER_S) * node.schedule.slots
        self._adopted_round = self._doubt_round = -1

    def holds(self) -> bool:
        """Only news from the sink proves that we belong. A neighbour's answer does not."""
        node = self._node
        retired = node.uplink.closed and not node.uplink.queue.count
        patience = _ROUNDS_TO_PROVE if node.timebase.calibrated else _ROUNDS_TO_CALIBRATE
        if not node.security.is_proven and node.neighbours.round > self._adopted_round + patience:
            return False
        return node.timebase.quiet_slots < self._lost_after_slots and not retired

    def leave(self) -> None:
        node = self._node
        if not node.security.is_proven:
            self._doubt_round = node.neighbours.round
            node.neighbours.forget_unanswered()
        node.security.is_proven = False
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
        if not exchange.heard() or frame.kind != BEACON or not exchange.is_genuine():
            return NEVER
        if frame.rank == NO_RANK or self._is_doubted():
            return NEVER
        slot = node.adopt_time()
        if slot != NEVER:
            self._adopted_round = node.neighbours.round
            self._learn_from(node.neighbours.insist(frame.src))
        return slot

    def on_proof(self) -> None:
        """A probe was answered, so the time that we keep is the network's of today."""
        node = self._node
        if not node.security.is_proven:
            node.security.is_proven = True
            for lane in (node.sender.up, node.down):
                lane.next_round()

    def _is_doubted(self) -> bool:
        """A time that we could not prove may be a recording. Give the real one a round's chance."""
        node = self._node
        frame = node.exchange.incoming
        stamp = node.timebase.round_stamp + node.timebase.slot_at(node.exchange.started_us)
        return (
            node.neighbours.round <= self._doubt_round
            and frame.salt() == node.security.epoch
            and abs(frame.stamp - stamp) < node.schedule.slots
        )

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
            if node.scheme and neighbour and node.security.is_proven:
                try:
                    node.scheme.on_advert(neighbour, frame.advert())
                except WireError:
                    exchange.count_bad_frame()
        if sampled:
            sampled.count_inbound(int(sender == sampled.address), 1)

    def on_ack(self, neighbour: "Neighbour", slot: int) -> None:
        self._learn_from(neighbour)
        exchange = self._node.exchange
        self._take_news(slot, -exchange.incoming.offset_us - exchange.early_us)

    def choose_parent(self, slot: int) -> None:
        tree = self._node.tree
        before = tree.parent
        if self._node.security.is_proven:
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
                if frame.rank == NO_RANK and node.security.is_proven:
                    node.tree.choose_parent()
                self._follow_tree(neighbour, 0)

    def _take_news(self, slot: int, later_us: int) -> None:
        node = self._node
        frame = node.exchange.incoming
        fresh = node.timebase.correct(slot, later_us, frame.news_age)
        if fresh and frame.roll_call != node.exchange.roll_call:
            node.exchange.roll_call = frame.roll_call
            node.reporter.report_everything()

    def announce_rank(self) -> None:
        """Every round: a rank that seemed fresher than it is could make a loop look safe."""
        node = self._node
        parent = node.tree.parent
        node.exchange.rank = node.tree.rank
        if parent:
            node.exchange.rank_age = min(node.neighbours.round - parent.rank_round, 0xFF)

    def _follow_tree(self, before: "Neighbour | None", slot: int) -> None:
        node = self._node
        parent = node.tree.parent
        self.announce_rank()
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
