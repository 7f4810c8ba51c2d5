"""Decides, round by round, how much to spend on learning about neighbours.

A *survey* listens in every free slot of a round, and finds unknown neighbours. A *sample*
listens to one known neighbour's beacon. A *probe* asks one for an acknowledgement. All three
are frequent after joining and then fall nearly silent.
"""

from ..compat import const
from ..wire.frame import NO_RANK
from .neighbours import ETX_ONE
from .schedule import ALWAYS_ON, NEVER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..routing.tree import Tree
    from .neighbours import Neighbour, Neighbours
    from .schedule import Schedule
    from .timebase import Timebase

_SURVEY_DOUBLES_TO_ROUNDS = const(64)
_LONGEST_SURVEY_GAP_ROUNDS = const(4096)
_ENOUGH_SAMPLES = const(48)
_ENOUGH_TO_DISMISS = const(16)
_REFRESH_ROUNDS = const(8)
_IDLE_PROBE_ROUNDS = const(64)
_ENOUGH_PROBES = const(8)
_ENOUGH_TO_BELIEVE = const(28)
_ENOUGH_SINK_PROBES = const(40)  # the sink samples no beacons, and answers for free
_ENOUGH_SINK_ACKS = const(8)
_SINK_PROBES_PER_ACK = const(24)
_ORPHAN_ROUNDS = const(24)
_ORPHAN_RETRY_ROUNDS = const(8)
_MISS_COST = const(64)
_PARENT_ROUNDS = const(8)
_SILENT_PARENT_ROUNDS = const(24)
_PROBE_MARGIN = const(192)
_SETTLED_AFTER_ROUNDS = const(180)


def _is_worth_measuring(sink: "Neighbour") -> bool:
    """Even a weak link into the sink spares a relay, and the weaker it is the more tries tell."""
    if not sink.acked:
        return sink.tries < _ENOUGH_SINK_PROBES >> (8 * sink.heard < sink.expected)
    earned = _SINK_PROBES_PER_ACK * sink.acked if sink.acked < _ENOUGH_SINK_ACKS else 0
    return sink.tries < _ENOUGH_SINK_PROBES + earned


class Discovery:
    def __init__(
        self, schedule: "Schedule", timebase: "Timebase", neighbours: "Neighbours", tree: "Tree"
    ) -> None:
        self._schedule = schedule
        self._timebase = timebase
        self._neighbours = neighbours
        self._tree = tree
        self._refresh_index = 0
        self._orphan_rounds = 0
        self._unsurveyed_rounds = 2
        self.restart()

    def restart(self) -> None:
        """Begin again, as after joining."""
        self._joined_round = self._neighbours.round
        self._survey_gap = 1
        self._probes_left = 0
        self._idle_probe = False
        # Going through all neighbours takes longer than a frame, so a quiet node seldom does.
        self._has_probed = self._is_learning = True
        self._samples: "list[Neighbour]" = []
        self._sample_slots: "list[int]" = []
        self._next_sample: "Neighbour | None" = None
        self.sample_slot = NEVER
        self.surveying = False

    def settled(self) -> bool:
        return self._neighbours.round - self._joined_round >= _SETTLED_AFTER_ROUNDS

    def begin_round(self, earliest: int, has_followed: bool) -> None:
        this_round = self._neighbours.round
        self._orphan_rounds = 0 if self._tree.parent else min(self._orphan_rounds + 1, 0xFFFF)
        self._unsurveyed_rounds += 1
        # Without a parent look around often: the one that will serve may just have joined.
        gap = 2 + (self._orphan_rounds >> 3) if self._orphan_rounds else self._survey_gap
        self.surveying = self._unsurveyed_rounds >= gap
        if self.surveying:
            self._unsurveyed_rounds = 0
            if not self._orphan_rounds:
                growth = 2 if gap < _SURVEY_DOUBLES_TO_ROUNDS else 4
                self._survey_gap = min(gap * growth, _LONGEST_SURVEY_GAP_ROUNDS)
            if gap >= _SURVEY_DOUBLES_TO_ROUNDS >> 1:
                self._give_second_chances()
        self._probes_left = 0
        if self._timebase.calibrated and not self._tree.parent:
            self._probes_left = 6
        elif self._tree.parent and (self._has_probed or not this_round % _REFRESH_ROUNDS):
            self._probes_left = 1
        self._idle_probe = this_round % _IDLE_PROBE_ROUNDS == 0
        self._is_learning = self._is_learning or has_followed
        self._choose_samples(this_round)
        self._find_next_sample(earliest)

    def sample(self, earliest: int) -> "Neighbour | None":
        """The neighbour whose beacon we want next in this round."""
        if self._next_sample and self.sample_slot < earliest:
            self._find_next_sample(earliest)
        return self._next_sample

    def probe(self, is_proven: bool) -> "Neighbour | None":
        """The neighbour to probe now, if any is worth it. In unproven time, any answer is."""
        if not self._probes_left:
            return None
        parent = self._tree.parent
        best = self._rival_of(parent) if parent else self._likeliest_parent(is_proven)
        self._idle_probe = False
        self._has_probed = best is not None or not self.settled()
        self._probes_left = self._probes_left - 1 if best else 0
        return best

    def _likeliest_parent(self, is_proven: bool) -> "Neighbour | None":
        """Any parent is better than none, so the link counts far more than the path."""
        this_round = self._neighbours.round
        best = None
        best_cost = 0
        for neighbour in self._neighbours.all:
            # A link that has worked before gets no rest: it may be the only one.
            resting = neighbour.lost and not neighbour.acked and this_round < neighbour.retry_round
            if resting and this_round % _ORPHAN_RETRY_ROUNDS:
                continue
            if is_proven and neighbour.acked and not neighbour.lost:
                continue  # it would be our parent if it were safe, and a probe cannot make it so
            # Misses count apart, or a dead link with a good name would take every turn.
            cost = neighbour.unbounded_etx() + (neighbour.rank >> 3) + neighbour.misses * _MISS_COST
            if self._tree.could_lead_to_sink(neighbour) and (best is None or cost < best_cost):
                best, best_cost = neighbour, cost
        return best

    def _rival_of(self, parent: "Neighbour") -> "Neighbour | None":
        if self._neighbours.round - parent.level_round > _SILENT_PARENT_ROUNDS:
            return parent  # only attempts can show that it is lost
        tree = self._tree
        best = None
        best_cost = (
            NO_RANK << 8 if self._idle_probe else tree.policy.path_cost(parent) + _PROBE_MARGIN
        )
        for neighbour in self._neighbours.all:
            is_sink = neighbour.level == ALWAYS_ON
            if neighbour.lost:
                if self._neighbours.round < neighbour.retry_round:
                    continue
                if neighbour.pinned or is_sink:
                    return neighbour
            elif is_sink and _is_worth_measuring(neighbour):
                return neighbour
            if not tree.could_lead_to_sink(neighbour):
                continue
            # A few bad tries may have been collisions, as is common while a network forms.
            doubt = neighbour.surprise() if neighbour.tries < _ENOUGH_TO_BELIEVE else 0
            is_known = neighbour.tries >= _ENOUGH_PROBES and neighbour.acked and not doubt
            if is_known and not self._idle_probe and not neighbour.lost:
                continue
            # Each try makes the next less telling, so close rivals take turns.
            tried = min(neighbour.tries, _ENOUGH_SINK_PROBES if self._idle_probe else 4)
            cost = tree.policy.path_cost(neighbour) - doubt + tried * (ETX_ONE >> 2)
            if cost < best_cost:
                best, best_cost = neighbour, cost
        return best

    def _give_second_chances(self) -> None:
        """A link that disappointed and was never used again would keep its bad name for ever."""
        for neighbour in self._neighbours.all:
            unused = not neighbour.pinned and neighbour.level != ALWAYS_ON
            if unused and neighbour.tries >= _ENOUGH_PROBES and neighbour.surprise():
                neighbour.discount_tries()

    def _choose_samples(self, this_round: int) -> None:
        neighbours = self._neighbours.all
        timebase = self._timebase
        tree = self._tree
        # Even if all our packets go elsewhere, our rank must stay fresh for those who may need it.
        parent = tree.parent
        if (
            parent
            and this_round - parent.level_round < _PARENT_ROUNDS
            and not timebase.wants_news()
        ):
            parent = None
        # With no parent, or none that gives us news, anyone's news will do.
        ask_around = timebase.quiet_slots > _REFRESH_ROUNDS * self._schedule.slots or (
            tree.parent is None and (timebase.wants_news() or self._orphan_rounds < _ORPHAN_ROUNDS)
        )
        refreshed = None
        if neighbours and this_round % _REFRESH_ROUNDS == 0:
            self._refresh_index = (self._refresh_index + 1) % len(neighbours)
            refreshed = neighbours[self._refresh_index]
        samples = self._samples
        samples.clear()
        if self._is_learning or refreshed or ask_around or self.surveying or tree.wanted:
            self._is_learning = False
            for neighbour in neighbours:
                expected = neighbour.expected
                promising = 6 * neighbour.heard >= expected
                is_new = expected < (_ENOUGH_SAMPLES if promising else _ENOUGH_TO_DISMISS)
                self._is_learning = self._is_learning or is_new or self.surveying
                if (
                    is_new
                    or neighbour.followed
                    or neighbour is refreshed
                    or neighbour is parent
                    or neighbour is tree.wanted
                    or self.surveying
                    or (ask_around and (promising or tree.parent is None))
                ):
                    samples.append(neighbour)
        elif parent:
            samples.append(parent)
        self._sample_slots.clear()
        for neighbour in samples:
            key = self._schedule.key(neighbour.address, timebase.round_stamp)
            self._sample_slots.append(self._schedule.beacon_slot(key))

    def _find_next_sample(self, earliest: int) -> None:
        slots = self._sample_slots
        first_slot = NEVER
        for slot in slots:
            if earliest <= slot < first_slot:
                first_slot = slot
        self.sample_slot = first_slot
        self._next_sample = None if first_slot == NEVER else self._samples[slots.index(first_slot)]
