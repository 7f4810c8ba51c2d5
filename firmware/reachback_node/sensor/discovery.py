"""Decides, for each slotframe, how much to spend on learning about neighbours.

A *passive scan* listens in every free slot, and finds unknown neighbours. *Tracking* listens to
one known neighbour's beacon. A *probe* asks one for an acknowledgement. All three are frequent
after joining, and then become rare.
"""

from ..compat import const, native
from ..link.neighbours import ETX_ONE
from ..link.schedule import ALWAYS_ON, NEVER
from ..wire.frame import NO_RANK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..link.mac import Mac
    from ..link.neighbours import Neighbour
    from ..routing.tree import Tree

# In slotframes. The gap between scans grows fourfold, so each falls on the next beacon channel.
_LONG_SCAN_GAP = const(64)
LONGEST_SCAN_GAP = const(4096)  # a scan costs as much as 40 minutes of a leaf's life
REFRESH_GAP = const(8)  # one neighbour's beacon is tracked this often, each in turn
IDLE_PROBE_GAP = const(64)  # one candidate parent is probed this often, however poor
_NEW_ORPHAN_SLOTFRAMES = const(24)  # for so long, an orphan tracks all its neighbours
_ORPHAN_RETRY_GAP = const(8)  # an orphan probes even a neighbour that never answered
PARENT_GAP = const(8)  # the parent's beacon is tracked, to keep our rank and its level fresh
_SILENT_PARENT_SLOTFRAMES = const(24)  # then it is probed
_CONFIRM_GAP = const(40)  # without an acknowledgement from upstream, the parent is probed
_SETTLED_AFTER_SLOTFRAMES = const(180)  # by then the costly part of discovery is over

_ENOUGH_BEACONS = const(48)  # give a delivery ratio within about 0.07
_ENOUGH_BEACONS_TO_DISMISS = const(16)  # a link that delivers under a sixth
_ENOUGH_PROBES = const(8)  # if they confirm what the beacons promise
_ENOUGH_PROBES_TO_BELIEVE = const(28)  # that a link is worse than its beacons promise
_ENOUGH_SINK_PROBES = const(40)  # the sink tracks no beacons, and answers for free
_ENOUGH_SINK_ACKS = const(8)
_SINK_PROBES_PER_ACK = const(24)  # each answer earns more tries, until there are enough answers
_ORPHAN_PROBES = const(6)  # in a slotframe

# In units of ETX_ONE.
_MISS_COST = const(64)
_PROBE_MARGIN = const(192)  # a candidate this much costlier than the parent is still probed


def _is_worth_measuring(sink: "Neighbour") -> bool:
    """Even a weak link into the sink spares a relay, and a weak one takes more tries to measure."""
    if not sink.acked:
        is_barely_heard = 8 * sink.heard < sink.expected
        return sink.tries < (_ENOUGH_SINK_PROBES // 2 if is_barely_heard else _ENOUGH_SINK_PROBES)
    earned = _SINK_PROBES_PER_ACK * sink.acked if sink.acked < _ENOUGH_SINK_ACKS else 0
    return sink.tries < _ENOUGH_SINK_PROBES + earned


class Discovery:
    def __init__(self, mac: "Mac", tree: "Tree") -> None:
        self._schedule = mac.schedule
        self._timebase = mac.timebase
        self._neighbours = mac.neighbours
        self._tree = tree
        self._refresh_index = 0
        self._orphan_slotframes = 0
        self._slotframes_since_scan = 2
        self.restart()

    def restart(self) -> None:
        """Begin again, as after joining."""
        self._joined_slotframe = self._timebase.slotframe
        self._scan_gap = 1
        self.probes_left = 0
        self._is_idle_probe = False
        # Going through all neighbours takes longer than a frame, so a quiet node seldom does.
        self._has_probed = self._is_learning = True
        self._tracked: "list[Neighbour]" = []
        self._tracked_slots: "list[int]" = []
        self.next_tracked: "Neighbour | None" = None
        self.tracked_slot = NEVER
        self.is_scanning = False

    @native
    def settled(self) -> bool:
        return self._timebase.slotframe - self._joined_slotframe >= _SETTLED_AFTER_SLOTFRAMES

    @native
    def begin_slotframe(self, earliest: int, has_followed: bool) -> None:
        slotframe = self._timebase.slotframe
        parent = self._tree.parent
        self._orphan_slotframes = 0 if parent else min(self._orphan_slotframes + 1, 0xFFFF)
        self._slotframes_since_scan += 1
        # An orphan scans often, for the neighbour that will serve may just have joined.
        gap = self._scan_gap if parent else 2 + (self._orphan_slotframes >> 3)
        self.is_scanning = self._slotframes_since_scan >= gap
        if self.is_scanning:
            self._slotframes_since_scan = 0
            if parent:
                self._scan_gap = min(4 * gap, LONGEST_SCAN_GAP)
            if gap >= _LONG_SCAN_GAP:
                self._discount_old_failures()
        self.probes_left = 0
        if not parent:
            self.probes_left = _ORPHAN_PROBES
        elif parent and (self._has_probed or not slotframe % REFRESH_GAP):
            self.probes_left = 1
        self._is_idle_probe = slotframe % IDLE_PROBE_GAP == 0
        self._is_learning = self._is_learning or has_followed
        self._choose_tracked(slotframe)
        self.find_next_tracked(earliest)

    @native
    def probe_target(self, is_verified: bool) -> "Neighbour | None":
        """While `probes_left`: whom to probe, if anyone. To verify our time, any answer will do."""
        parent = self._tree.parent
        best = self._best_candidate(parent) if parent else self._likeliest_parent(is_verified)
        self._is_idle_probe = False
        self._has_probed = best is not None or not self.settled()
        self.probes_left = self.probes_left - 1 if best else 0
        return best

    def _likeliest_parent(self, is_verified: bool) -> "Neighbour | None":
        """Any parent is better than none, so the link counts far more than the path."""
        slotframe = self._timebase.slotframe
        best = None
        best_cost = 0
        for neighbour in self._neighbours.all:
            # A link that has worked before is retried without a pause: it may be the only one.
            is_paused = (
                neighbour.lost and not neighbour.acked and slotframe < neighbour.retry_slotframe
            )
            if is_paused and slotframe % _ORPHAN_RETRY_GAP:
                continue
            if is_verified and neighbour.acked and not neighbour.lost:
                continue  # only the risk of a loop keeps it from being our parent
            # Recent misses count too, or a link that died with a good ETX would get every probe.
            cost = neighbour.unbounded_etx() + (neighbour.rank >> 3) + neighbour.misses * _MISS_COST
            if self._tree.could_lead_to_sink(neighbour) and (best is None or cost < best_cost):
                best, best_cost = neighbour, cost
        return best

    @native
    def _best_candidate(self, parent: "Neighbour") -> "Neighbour | None":
        slotframe = self._timebase.slotframe
        if slotframe - parent.level_slotframe > _SILENT_PARENT_SLOTFRAMES:
            return parent  # only attempts can show that it is lost
        if slotframe - self._timebase.confirmed_slotframe > _CONFIRM_GAP:
            return parent
        tree = self._tree
        is_idle = self._is_idle_probe
        best = None
        best_cost = NO_RANK << 8 if is_idle else tree.objective.path_cost(parent) + _PROBE_MARGIN
        for neighbour in self._neighbours.all:
            is_mains = neighbour.level == ALWAYS_ON  # the sink, or a relay
            if neighbour.lost:
                if slotframe < neighbour.retry_slotframe:
                    continue
                if neighbour.pinned or is_mains:
                    return neighbour
            elif is_mains and _is_worth_measuring(neighbour):
                return neighbour
            if not tree.could_lead_to_sink(neighbour):
                continue
            # A few failed tries may have been collisions, as is common while a network forms.
            excess = neighbour.excess_etx() if neighbour.tries < _ENOUGH_PROBES_TO_BELIEVE else 0
            is_known = neighbour.tries >= _ENOUGH_PROBES and neighbour.acked and not excess
            if is_known and not is_idle and not neighbour.lost:
                continue
            # Each try tells less than the one before, so close candidates take turns.
            tried = min(neighbour.tries, _ENOUGH_SINK_PROBES if is_idle else 4)
            cost = tree.objective.path_cost(neighbour) - excess + tried * (ETX_ONE >> 2)
            if cost < best_cost:
                best, best_cost = neighbour, cost
        return best

    def _discount_old_failures(self) -> None:
        """Or a link that failed by chance, and was never used again, would keep its high ETX."""
        for neighbour in self._neighbours.all:
            is_unused = not neighbour.pinned and neighbour.level != ALWAYS_ON
            if is_unused and neighbour.tries >= _ENOUGH_PROBES and neighbour.excess_etx():
                neighbour.discount_tries()

    @native
    def _choose_tracked(self, slotframe: int) -> None:
        neighbours = self._neighbours.all
        timebase = self._timebase
        tree = self._tree
        # Even if all our packets go elsewhere, our rank must stay fresh for those who may need it.
        parent = tree.parent
        if parent and slotframe - parent.level_slotframe < PARENT_GAP and not timebase.wants_sync():
            parent = None
        # With no parent, or none that gives us the time, any neighbour's time will do.
        is_new_orphan = self._orphan_slotframes < _NEW_ORPHAN_SLOTFRAMES
        needs_anyone = timebase.stale_slots > REFRESH_GAP * self._schedule.slots or (
            tree.parent is None and (timebase.wants_sync() or is_new_orphan)
        )
        refreshed = None
        if neighbours and slotframe % REFRESH_GAP == 0:
            self._refresh_index = (self._refresh_index + 1) % len(neighbours)
            refreshed = neighbours[self._refresh_index]
        tracked = self._tracked
        tracked.clear()
        if self._is_learning or refreshed or needs_anyone or self.is_scanning or tree.wanted:
            self._is_learning = False
            for neighbour in neighbours:
                expected = neighbour.expected
                is_promising = 6 * neighbour.heard >= expected
                is_new = expected < (
                    _ENOUGH_BEACONS if is_promising else _ENOUGH_BEACONS_TO_DISMISS
                )
                self._is_learning = self._is_learning or is_new or self.is_scanning
                if (
                    is_new
                    or neighbour.followed
                    or neighbour is refreshed
                    or neighbour is parent
                    or neighbour is tree.wanted
                    or self.is_scanning
                    or (needs_anyone and (is_promising or tree.parent is None))
                ):
                    tracked.append(neighbour)
        elif parent:
            tracked.append(parent)
        self._tracked_slots.clear()
        for neighbour in tracked:
            key = self._schedule.key(neighbour.address, timebase.first_asn)
            self._tracked_slots.append(self._schedule.beacon_slot(key))

    @native
    def find_next_tracked(self, earliest: int) -> None:
        """Set the neighbour whose beacon we want next in this slotframe, and its slot."""
        slots = self._tracked_slots
        first = NEVER
        for slot in slots:
            if earliest <= slot < first:
                first = slot
        self.tracked_slot = first
        self.next_tracked = None if first == NEVER else self._tracked[slots.index(first)]
