"""The routing and the options, as the entries of a node's settings."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from reachback.errors import InputError
from reachback.hardware.energy import firmware_settings
from reachback.hardware.profile import RadioBoard
from reachback.routing.option import Option, Use
from reachback.routing.options import MeshOptions, options_for, parse_cost, sixteenths
from reachback.routing.registry import COST_FLOODS, DISTRIBUTED, LINK_STATE, NODE_ROUTINGS
from reachback_node.link.charge import ChargeCounter
from reachback_node.routing.costs import DEFAULT_EXPONENT, DEFAULT_FAMILY

MAX_HOPS = 64

# Each route update is a flood, which costs charge and takes some minutes. So by default routes
# change only so often in the life of a busy relay.
_UPDATES_PER_BATTERY = 64
_BUSY_RELAY_AWAKE_UA = 15
_SHORTEST_DEFAULT_PERIOD_S = 600
_LONGEST_DEFAULT_PERIOD_S = 86400
_PERIOD_RANGE_S = (180, 10 * 86400)


def option_settings(
    routing: str, options: MeshOptions, board: RadioBoard, smallest_battery_j: float
) -> dict[str, Any]:
    """All nodes of a network get the same, so that their route update periods begin together."""
    own = _encoded(options_for(Use.MESH, routing), options)
    # These entries depend on more than one option's value.
    if routing in DISTRIBUTED:
        own = {"frame_s": _update_period_s(options.frame_s, board, smallest_battery_j)} | own
    if routing in COST_FLOODS:
        own |= _cost_rule(routing, options)
    if routing in LINK_STATE:
        own["sigma"] = options.sigma and sixteenths(options.sigma * _units_per_j(board))
    return {
        # Under a host planner, nodes keep the least-ETX tree to fall back on.
        "policy": routing if routing in NODE_ROUTINGS else "mrhof",
        "scheme": own,
        **_encoded((each for each in options_for(Use.MESH) if not each.routings), options),
    }


def _encoded(declared: Iterable[Option], options: MeshOptions) -> dict[str, object]:
    return {
        option.setting: option.encode(value)
        for option in declared
        if option.setting and (value := options.value(option.keyword)) is not None
    }


def _update_period_s(given_s: float | None, board: RadioBoard, battery_j: float) -> int:
    lifetime_s = battery_j / (board.supply_v * (board.sleep_ua + _BUSY_RELAY_AWAKE_UA) * 1e-6)
    default_s = max(lifetime_s / _UPDATES_PER_BATTERY, _SHORTEST_DEFAULT_PERIOD_S)
    period_s = given_s or min(default_s, _LONGEST_DEFAULT_PERIOD_S)
    if not _PERIOD_RANGE_S[0] <= period_s <= _PERIOD_RANGE_S[1]:
        raise InputError(
            f"--frame is {period_s:g} s", "Over the radio, give a frame from 3m to 10d"
        )
    return round(period_s)


def _cost_rule(routing: str, options: MeshOptions) -> dict[str, object]:
    if (options.max_hops or 0) > MAX_HOPS:
        raise InputError(f"--max-hops is {options.max_hops}", f"Give {MAX_HOPS} at most")
    family, exponent = parse_cost(options.cost or f"{DEFAULT_FAMILY}:{DEFAULT_EXPONENT}")
    return {
        "combine": "sum" if routing == "least-sum" or options.cost else "max",
        "family": family,
        "exponent": exponent,
        "max_hops": options.max_hops or MAX_HOPS,
    }


def _units_per_j(board: RadioBoard) -> float:
    return ChargeCounter(firmware_settings(board), 0).units_per_mc() * 1000 / board.supply_v
