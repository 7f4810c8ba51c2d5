"""The table of planners. Importing it loads none of them."""

from __future__ import annotations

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
    "lp": Planner("lp:solve_lp", ("time_limit_s", "slack", "link_bias")),
    "min-hop": Planner("shortest:solve_min_hop"),
    "min-etx": Planner("shortest:solve_min_etx"),
    "min-energy": Planner("shortest:solve_min_energy"),
}


def _flag(option: str) -> str:
    return "--" + option.removesuffix("_s").replace("_", "-")


def check_options(name: str, options: dict[str, Any]) -> None:
    """Refuse an unknown algorithm, or an option that it does not take."""
    if name not in PLANNERS:
        raise InputError(f"There is no algorithm {name!r}", f"Choose from {', '.join(PLANNERS)}")
    for option in options:
        if option not in PLANNERS[name].options:
            takers = [other for other, planner in PLANNERS.items() if option in planner.options]
            cure = f", or use --algorithm {' or '.join(takers)}" if takers else ""
            raise InputError(f"{_flag(option)} does not apply to {name}", f"Leave it out{cure}")


def solve(name: str, problem: Problem, **options: Any) -> Routes:
    """Run one planner. A solver that fails or times out raises `ReachbackError`."""
    from reachback.planning.lifetime_model import check_numbers

    check_options(name, options)
    check_numbers(problem)
    routes: Routes = resolve_name(f"{__package__}.{PLANNERS[name].function}")(problem, **options)
    return routes
