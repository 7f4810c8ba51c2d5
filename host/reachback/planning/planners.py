"""The table of planners. Importing it loads none of them."""

from __future__ import annotations

from collections.abc import Callable
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, NamedTuple

from reachback.errors import InputError

if TYPE_CHECKING:
    from reachback.planning.problem import Problem
    from reachback.planning.routes import Routes


class Planner(NamedTuple):
    function: str
    """`module:name` below this package. It takes a problem and options, and returns routes."""
    options: tuple[str, ...] = ()


PLANNERS = {
    "lp": Planner("lp:solve_lp", ("gap", "time_limit_s", "slack", "link_bias")),
    "nelmuk": Planner("nelmuk:solve_nelmuk", ("k", "budget", "any_of_k", "time_limit_s")),
    "sees": Planner("sees:solve_sees", ("time_limit_s",)),
    "oeerp-lr": Planner("oeerp_lr:solve_oeerp_lr", ("gap", "scenario", "time_limit_s")),
    "oeerp-primal": Planner("oeerp_primal:solve_oeerp_primal", ("gap", "scenario", "time_limit_s")),
    "min-hop": Planner("shortest:solve_min_hop"),
    "min-etx": Planner("shortest:solve_min_etx"),
    "min-energy": Planner("shortest:solve_min_energy"),
}


_RANGES: dict[str, tuple[Callable[[Any], bool], str]] = {
    "k": (lambda k: k >= 1 and k == int(k), "a whole number of paths, 1 or more"),
    "budget": (lambda budget: budget >= 1, "1 or more: it multiplies the least mean power"),
    "gap": (lambda gap: 0 <= gap < 1, "a share from 0 to below 1, such as 0.05 for 5 %"),
    "time_limit_s": (lambda limit_s: limit_s > 0, "a time above 0, such as 60s"),
}


def _flag(option: str) -> str:
    return "--" + option.removesuffix("_s").replace("_", "-")


def check_options(name: str, options: dict[str, Any]) -> None:
    """Refuse an unknown algorithm, or an option that it does not take, or one out of range."""
    if name not in PLANNERS:
        raise InputError(f"There is no algorithm {name!r}", f"Choose from {', '.join(PLANNERS)}")
    for option, value in options.items():
        if option not in PLANNERS[name].options:
            takers = [other for other, planner in PLANNERS.items() if option in planner.options]
            cure = f", or use --algorithm {' or '.join(takers)}" if takers else ""
            raise InputError(f"{_flag(option)} does not apply to {name}", f"Leave it out{cure}")
        if option in _RANGES and value is not None and not _RANGES[option][0](value):
            raise InputError(f"{_flag(option)} is {value:g}", f"Give {_RANGES[option][1]}")


def load(name: str) -> Callable[..., Routes]:
    function: Callable[..., Routes] = resolve_name(f"{__package__}.{PLANNERS[name].function}")
    return function


def solve(name: str, problem: Problem, **options: Any) -> Routes:
    """Run one planner. A solver that fails or times out raises `ReachbackError`."""
    check_options(name, options)
    problem.check_numbers()
    return load(name)(problem, **options)
