"""Where packets go.

Every node keeps a tree, by a *policy*: a module with what `Policy` lists. On top of it may come
the coordinator's tables, or a *scheme*: a module whose `Scheme` class floods what it needs in
the beacons. A routing that runs on the nodes is one line in ROUTINGS.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Protocol

    from ..link.neighbours import Neighbour
    from ..sensor import Sensor

    class Policy(Protocol):
        def acceptable(self, neighbour: Neighbour) -> bool:
            """Whether the link is good enough. If none is, the best there is serves."""

        def path_cost(self, neighbour: Neighbour) -> int:
            """Lower is better. A perfect hop's worth of difference is at least 128."""

        def rank_through(self, neighbour: Neighbour) -> int:
            """Our rank with this parent: above the parent's own."""

    class Scheme(Protocol):
        def begin_round(self, uptime: int) -> None:
            """Do what is due, and set `followed` on the neighbours whose beacons it wants."""

        def advert(self) -> bytes:
            """What our beacon should carry."""

        def on_advert(self, neighbour: Neighbour, advert: memoryview) -> None: ...

        def report_again(self) -> None:
            """The coordinator has forgotten what we told it."""


# Name: the modules of its policy and of its scheme.
ROUTINGS = {
    "mrhof": ("mrhof", ""),
    "min-hop": ("min_hop", ""),
    "least-sum": ("mrhof", "cost_flood"),
    "least-max": ("mrhof", "cost_flood"),
    "lr-enr": ("mrhof", "cost_flood"),
    "hr-enr": ("mrhof", "cost_flood"),
    "oml": ("mrhof", "link_state"),
    "cmax": ("mrhof", "link_state"),
}


def load_policy(routing: str) -> "Policy":
    policy: "Policy" = _load(ROUTINGS[routing][0])
    return policy


def load_scheme(node: "Sensor") -> "Scheme | None":
    module = ROUTINGS[node.settings.policy][1]
    scheme: "Scheme | None" = _load(module).Scheme(node) if module else None
    return scheme


def _load(module: str) -> "Any":
    # By name, so that a node spends no memory on the routings that it does not run.
    return __import__("reachback_node.routing." + module, None, None, (module,))
