"""Keeps a parent, by a policy's costs and with MRHOF's hysteresis.

Under a host planner this tree carries the first reports, and whatever no table can.

The tree has no loops, by Babel's feasibility condition (RFC 8966). Every rank comes with the
round in which it left the sink, handed down from parent to child. So a neighbour with a later
round than ours cannot be below us, nor can one with the same round and a lower rank than any
that we have announced for it. Only such a neighbour may become the parent.
"""

from ..compat import const
from ..wire.frame import NO_RANK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..link.neighbours import Neighbour, Neighbours
    from ..link.schedule import Schedule
    from . import Policy

_MAX_RANK = const(32768)
_SWITCH_GAIN = const(192)
_SWITCH_AFTER_S = const(600)  # any gain that has lasted this long is worth a switch
_LONG_AGO = const(-1000)


class Tree:
    def __init__(self, policy: "Policy", neighbours: "Neighbours", schedule: "Schedule") -> None:
        self._neighbours = neighbours
        self._switch_after_rounds = schedule.rounds(_SWITCH_AFTER_S)
        self._rival: "Neighbour | None" = None
        self._rival_since_round = 0
        self._newest_round = _LONG_AGO
        self._lowest_rank = NO_RANK
        self.policy = policy
        self.parent: "Neighbour | None" = None
        self.rank = NO_RANK
        self.wanted: "Neighbour | None" = None  # a better parent, once we know that it is safe

    def could_lead_to_sink(self, neighbour: "Neighbour") -> bool:
        return neighbour.rank < _MAX_RANK and (neighbour.rank < self.rank or self._safe(neighbour))

    def choose_parent(self) -> None:
        policy = self.policy
        parent = self.parent
        self.wanted = None
        if parent is None or not self._usable(parent):
            self.parent = self._best(True)
        else:
            best = self._best(False) or parent
            gain = policy.path_cost(parent) - policy.path_cost(best)
            if self._has_won(best, gain) or policy.acceptable(best) != policy.acceptable(parent):
                if self._safe(best):
                    self.parent = best
                else:
                    self.wanted = best
        self.follow_parent()

    def follow_parent(self) -> None:
        parent = self.parent
        if parent is None:
            self.rank = NO_RANK
            return
        self.rank = min(self.policy.rank_through(parent), NO_RANK)
        if parent.rank_round > self._newest_round:
            self._newest_round = parent.rank_round
            self._lowest_rank = self.rank
        elif self.rank < self._lowest_rank:
            self._lowest_rank = self.rank

    def forget(self) -> None:
        """Ranks mean nothing once the network is lost. What we know of links still holds."""
        for neighbour in self._neighbours.all:
            neighbour.rank = NO_RANK
            neighbour.retry_round = 0
        self._newest_round = _LONG_AGO
        self.choose_parent()

    def _best(self, only_safe: bool) -> "Neighbour | None":
        policy = self.policy
        best = None
        best_cost = 0
        best_acceptable = False
        for neighbour in self._neighbours.all:
            if not neighbour.acked or not (
                neighbour is self.parent
                or (neighbour.rank < self.rank and not only_safe)
                or self._safe(neighbour)
            ):
                continue
            if self._usable(neighbour):
                acceptable = policy.acceptable(neighbour)
                cost = policy.path_cost(neighbour)
                if best is None or (
                    cost < best_cost if acceptable == best_acceptable else acceptable
                ):
                    best, best_cost, best_acceptable = neighbour, cost, acceptable
        return best

    def _safe(self, neighbour: "Neighbour") -> bool:
        return neighbour.rank_round > self._newest_round or (
            neighbour.rank_round == self._newest_round and neighbour.rank < self._lowest_rank
        )

    def _usable(self, neighbour: "Neighbour") -> bool:
        return not neighbour.lost and self.policy.rank_through(neighbour) <= _MAX_RANK

    def _has_won(self, rival: "Neighbour", gain: int) -> bool:
        if gain <= 0:
            self._rival = None
            return False
        if rival is not self._rival:
            self._rival = rival
            self._rival_since_round = self._neighbours.round
        lasted_rounds = self._neighbours.round - self._rival_since_round
        return gain >= _SWITCH_GAIN or lasted_rounds >= self._switch_after_rounds
