"""The routings that a running network can use. Importing this loads none of them."""

from reachback_node.routing import ROUTINGS as NODE_ROUTINGS

HOST_ROUTINGS = ("lp", "nelmuk", "sees", "oeerp-lr", "oeerp-primal")
ROUTINGS = (*HOST_ROUTINGS, *NODE_ROUTINGS)


def node_policy(routing: str) -> str:
    """Under a host planner, nodes keep the least-ETX tree to fall back on."""
    return routing if routing in NODE_ROUTINGS else "mrhof"
