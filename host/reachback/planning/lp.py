"""The routes with the longest lifetime, from the linear program of Ergen and Varaiya."""

from __future__ import annotations

from math import inf

from reachback.planning.flows import acyclic_flow_hz, split_into_trees
from reachback.planning.lifetime_model import LifetimeModel
from reachback.planning.problem import Floats, Problem
from reachback.planning.routes import Routes
from reachback.planning.shortest import solve_min_energy


def optimal_lifetime_s(problem: Problem, *, time_limit_s: float | None = None) -> float:
    """Return the longest lifetime that any routes can give."""
    if problem.size == 1:
        return inf
    return LifetimeModel(problem, time_limit_s).maximise_lifetime()


def solve_lp(
    problem: Problem,
    *,
    slack: float = 0.0,
    link_bias: Floats | None = None,
    time_limit_s: float | None = None,
) -> Routes:
    """Maximise the lifetime, and then spend the least energy that achieves it.

    The first pass fixes only the bottleneck, and would let all other nodes waste charge. The
    second pass may give up the share `slack` of the lifetime, and multiplies each link's energy
    by `link_bias`: together they can keep a plan close to the one before it.
    """
    if not 0 <= slack < 1:
        raise ValueError(f"slack must be at least 0 and below 1, not {slack}")
    if problem.size == 1:
        return solve_min_energy(problem)
    model = LifetimeModel(problem, time_limit_s)
    bound_s = model.maximise_lifetime()
    link_cost = problem.link_j if link_bias is None else problem.link_j * link_bias
    model.minimise_cost(link_cost, bound_s * (1 - slack))
    flow_hz = acyclic_flow_hz(problem, model.flow_hz())
    return Routes(flow_hz, split_into_trees(problem, flow_hz), bound_s=bound_s)
