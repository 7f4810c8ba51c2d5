"""Where packets go: the tree that nodes build themselves, and the coordinator's tables.

A tree policy is a module with what `Policy` lists, and a line in POLICIES.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Protocol

    from ..link.neighbours import Neighbour

    class Policy(Protocol):
        def acceptable(self, neighbour: Neighbour) -> bool:
            """Whether the link is good enough. If none is, the best there is serves."""

        def path_cost(self, neighbour: Neighbour) -> int:
            """Lower is better. A perfect hop's worth of difference is at least 128."""

        def rank_through(self, neighbour: Neighbour) -> int:
            """Our rank with this parent: above the parent's own."""


POLICIES = {"mrhof": "mrhof", "min-hop": "min_hop"}


def load_policy(name: str) -> "Policy":
    module = POLICIES[name]
    policy: "Policy" = __import__("reachback_node.routing." + module, None, None, (module,))
    return policy
