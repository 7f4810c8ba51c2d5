"""Keeps a parent, by a policy's costs and with MRHOF's hysteresis.

Under a host planner this tree carries the first reports, and whatever no table can.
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


class Tree:
    def __init__(
        self, address: int, policy: "Policy", neighbours: "Neighbours", schedule: "Schedule"
    ) -> None:
        self._address = address
        self._neighbours = neighbours
        self._switch_after_rounds = schedule.rounds(_SWITCH_AFTER_S)
        self._rival: "Neighbour | None" = None
        self._rival_since_round = 0
        self.policy = policy
        self.parent: "Neighbour | None" = None
        self.rank = NO_RANK

    def could_lead_to_sink(self, neighbour: "Neighbour") -> bool:
        return neighbour.rank < _MAX_RANK and neighbour.parent != self._address

    def choose_parent(self) -> None:
        policy = self.policy
        best = None
        best_cost = 0
        best_acceptable = False
        for neighbour in self._neighbours.all:
            if neighbour.acked and self._usable(neighbour):
                acceptable = policy.acceptable(neighbour)
                cost = policy.path_cost(neighbour)
                if best is None or (
                    cost < best_cost if acceptable == best_acceptable else acceptable
                ):
                    best, best_cost, best_acceptable = neighbour, cost, acceptable

        parent = self.parent
        if (
            best is None
            or parent is None
            or not self._usable(parent)
            or policy.acceptable(parent) != best_acceptable
            or self._has_won(best, policy.path_cost(parent) - best_cost)
        ):
            self.parent = parent = best
        self.rank = policy.rank_through(parent) if parent else NO_RANK

    def forget(self) -> None:
        """Ranks mean nothing once the network is lost. What we know of links still holds."""
        for neighbour in self._neighbours.all:
            neighbour.rank = NO_RANK
            neighbour.retry_round = 0
        self.choose_parent()

    def _usable(self, neighbour: "Neighbour") -> bool:
        return (
            not neighbour.lost
            and neighbour.parent != self._address
            and self.policy.rank_through(neighbour) <= _MAX_RANK
        )

    def _has_won(self, rival: "Neighbour", gain: int) -> bool:
        if gain <= 0:
            self._rival = None
            return False
        if rival is not self._rival:
            self._rival = rival
            self._rival_since_round = self._neighbours.round
        lasted_rounds = self._neighbours.round - self._rival_since_round
        return gain >= _SWITCH_GAIN or lasted_rounds >= self._switch_after_rounds
