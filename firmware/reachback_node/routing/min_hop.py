"""The fewest hops over links that work at all; among equals, the better link."""

from ..compat import const
from ..link.neighbours import ETX_ONE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..link.neighbours import Neighbour

_LEAST_DELIVERY = const(77)  # 0.3 in 1/256, the planners' default
_HOP_WEIGHT = const(16)  # a hop outweighs the ETX of any acceptable link


def acceptable(neighbour: "Neighbour") -> bool:
    return neighbour.inbound() >= _LEAST_DELIVERY and neighbour.outbound() >= _LEAST_DELIVERY


def path_cost(neighbour: "Neighbour") -> int:
    return neighbour.rank * _HOP_WEIGHT + neighbour.etx


def rank_through(neighbour: "Neighbour") -> int:
    return neighbour.rank + ETX_ONE
