"""`reachback.plan`: routes and lifetime for one network, with no radio involved."""

from __future__ import annotations

from os import PathLike
from typing import Any, Unpack

from reachback.deploy import deploy
from reachback.planning.build import SiteOptions, build_problem
from reachback.planning.lp import upper_bound_s
from reachback.planning.planners import check_options, solve
from reachback.planning.result import FORMAT, describe


def plan(
    network: str | PathLike[str],
    *,
    algorithm: str = "lp",
    k: int | None = None,
    budget: float | None = None,
    any_of_k: bool = False,
    gap: float | None = None,
    time_limit_s: float | None = None,
    report: str | PathLike[str] | None = None,
    **site: Unpack[SiteOptions],
) -> dict[str, Any]:
    """Plan a network, given as a file, a folder or a generator such as `"disc:50"`.

    Returns the object that `reachback plan --json` prints, with `math.inf` for an unlimited
    lifetime. The keywords are that command's options. Raises `InputError` for bad input, and
    `ReachbackError` when a solver fails or times out.
    """
    given = {
        "k": k,
        "budget": budget,
        "any_of_k": any_of_k or None,
        "gap": gap,
        "time_limit_s": time_limit_s,
    }
    options = {name: value for name, value in given.items() if value is not None}
    check_options(algorithm, options)
    deployment = deploy(network, **site)
    problem = build_problem(deployment)
    routes = solve(algorithm, problem, **options)
    if algorithm == "lp":
        bound_s, is_optimum = routes.bound_s, routes.details["exact"]
    else:
        bound_s, is_optimum = upper_bound_s(problem)
    result = {
        "format": FORMAT,
        "algorithm": algorithm,
        "network": deployment.network.name,
        "board": deployment.board.name,
        "bound_s": bound_s,
        "bound_is": "optimum" if is_optimum else "dual",
        **describe(problem, routes, deployment.board.supply_v),
    }
    if report is not None:
        from reachback.report.plan import write_plan_report

        write_plan_report(report, deployment, result)
    return result
