"""The lifetime LP of Ergen and Varaiya as a HiGHS model, built from arrays.

A node's *drain* is its power over its battery, and the LP minimises the largest drain. Columns
are the link flows and then that drain; rows are each battery node's flow balance and then its
drain. All are scaled to about 1. The drain column counts only what traffic adds to the largest
drain at rest: sleep often outweighs traffic a hundred times, and would hide it in the solver's
tolerance.
"""

from __future__ import annotations

import time

import highspy
import numpy as np

from reachback.errors import ReachbackError
from reachback.planning.problem import SINK, Floats, Indices, Problem
from reachback.planning.routes import traffic_w
from reachback.planning.shortest import least_energy_uplinks, tree_flow_hz

_DUAL_SIMPLEX = 1
_PRIMAL_SIMPLEX = 4
_MARGINS = (1e-9, 1e-7, 1e-5)


class TimeLimitError(ReachbackError):
    def __init__(self, time_limit_s: float) -> None:
        super().__init__(time_limit_s)

    def __str__(self) -> str:
        return (
            f"The solver timed out after {self.args[0]:g} s. "
            "Raise --time-limit, or accept a plan near the optimum with --gap."
        )


def check_numbers(problem: Problem) -> None:
    """Refuse what would make a planner return nonsense, such as a NaN from a bad estimate."""
    amounts = {
        "traffic rate": problem.rate_hz[1:],
        "power at rest": problem.rest_w[1:],
        "link's energy": np.concatenate([problem.send_j, problem.receive_j]),
    }
    for name, values in amounts.items():
        if not (np.isfinite(values) & (values >= 0)).all():
            raise ReachbackError(f"Cannot plan: a {name} is negative or not a finite number.")
    if not (problem.battery_j[1:] > 0).all():
        raise ReachbackError("Cannot plan: a battery is empty or not a number.")


class LifetimeModel:
    """One LP, kept between passes so that each starts from the last one's basis."""

    def __init__(self, problem: Problem, time_limit_s: float | None = None) -> None:
        check_numbers(problem)
        self.problem = problem
        self._time_limit_s = time_limit_s
        self._started_s = time.monotonic()
        self._per_battery = np.concatenate([[0.0], 1.0 / problem.battery_j[1:]])
        rest_drain = problem.rest_w[1:] * self._per_battery[1:]
        self._rest_drain = float(rest_drain.max(initial=0.0))
        uplink = least_energy_uplinks(problem)
        tree_w = traffic_w(problem, tree_flow_hz(problem, uplink))
        self._drain_unit = float((tree_w * self._per_battery).max()) or self._rest_drain or 1.0
        rates_hz = problem.rate_hz[1:]
        self._flow_unit_hz = float(rates_hz[rates_hz > 0].mean()) if rates_hz.any() else 1.0
        # A tree overloads its busiest relay, and the more so the larger the network.
        self._drain_unit /= max(1.0, np.sqrt(problem.size))
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("threads", 1)
        self._add_rows((self._rest_drain - rest_drain) / self._drain_unit)
        self._add_columns()
        self._start_from(uplink, int(np.argmax(rest_drain + (tree_w * self._per_battery)[1:])))

    def _add_rows(self, headroom: Floats) -> None:
        generated = self.problem.rate_hz[1:] / self._flow_unit_hz
        lower = np.concatenate([generated, np.full(len(generated), -np.inf)])
        upper = np.concatenate([generated, headroom])
        none = np.zeros(0, dtype=np.int32)
        self._highs.addRows(len(lower), lower, upper, 0, none, none, np.zeros(0))

    def _add_columns(self) -> None:
        problem = self.problem
        nodes, links = problem.size - 1, len(problem.src)
        scale = self._per_battery * self._flow_unit_hz / self._drain_unit
        src, dst = problem.src, problem.dst
        rows = np.stack([src - 1, dst - 1, nodes + src - 1, nodes + dst - 1], axis=1)
        sent, received = problem.send_j * scale[src], problem.receive_j * scale[dst]
        values = np.stack([np.ones(links), -1.0 * (dst != SINK), sent, received], axis=1)
        present = values != 0
        starts = np.concatenate([[0], np.cumsum(present.sum(axis=1))])
        all_rows = np.concatenate([rows[present], nodes + np.arange(nodes)])
        status = self._highs.addCols(
            links + 1,
            np.concatenate([np.zeros(links), [1.0]]),
            np.zeros(links + 1),
            np.full(links + 1, np.inf),
            len(all_rows),
            starts.astype(np.int32),
            all_rows.astype(np.int32),
            np.concatenate([values[present], np.full(nodes, -1.0)]),
        )
        if status == highspy.HighsStatus.kError:
            raise ReachbackError("The solver failed: link costs or batteries are too far apart.")

    def _start_from(self, uplink: Indices, fastest_drain_row: int) -> None:
        """Give the primal simplex a tree as its first basis.

        Most nodes keep their place in that tree, so a few hundred pivots often finish a model
        on which a cold start takes tens of thousands.
        """
        status = highspy.HighsBasisStatus
        nodes = self.problem.size - 1
        columns = [status.kLower] * len(self.problem.src) + [status.kBasic]
        for link in uplink[1:].tolist():
            columns[link] = status.kBasic
        rows = [status.kLower] * nodes + [status.kBasic] * nodes
        rows[nodes + fastest_drain_row] = status.kUpper
        basis = highspy.HighsBasis()
        basis.col_status, basis.row_status = columns, rows
        self._highs.setBasis(basis)
        self._highs.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)

    def _start_cold(self) -> None:
        self._highs.clearSolver()
        self._highs.setOptionValue("simplex_strategy", _DUAL_SIMPLEX)

    def _solved(self) -> bool:
        if self._time_limit_s is not None:
            left_s = self._time_limit_s - (time.monotonic() - self._started_s)
            if left_s <= 0:
                raise TimeLimitError(self._time_limit_s)
            self._highs.setOptionValue("time_limit", self._highs.getRunTime() + left_s)
        self._highs.run()
        if self._highs.getModelStatus() == highspy.HighsModelStatus.kNotset:
            # HiGHS refuses a thread count other than that of its first run in this process.
            self._highs.setOptionValue("threads", 0)
            self._highs.run()
        status = self._highs.getModelStatus()
        if status == highspy.HighsModelStatus.kTimeLimit and self._time_limit_s is not None:
            raise TimeLimitError(self._time_limit_s)
        return bool(status == highspy.HighsModelStatus.kOptimal)

    def _failure(self) -> ReachbackError:
        reason = self._highs.modelStatusToString(self._highs.getModelStatus())
        return ReachbackError(f"The solver failed: HiGHS ended with '{reason}'.")

    def maximise_lifetime(self) -> float:
        """Run the first pass, and return the longest lifetime in seconds."""
        if not self._solved():
            self._start_cold()
            if not self._solved():
                raise self._failure()
        drain = self._rest_drain + self._highs.getObjectiveValue() * self._drain_unit
        return float(1.0 / drain) if drain > 0 else np.inf

    def prices(self) -> Floats:
        """Return the first pass's duals: each battery's share in limiting the lifetime.

        They add up to 1, and 1 % more in a battery buys about its price in per cent of lifetime.
        """
        duals = np.array(self._highs.getSolution().row_dual)[self.problem.size - 1 :]
        prices = np.concatenate([[0.0], np.maximum(-duals, 0.0)])
        # What is left is the dual of the drain's lower bound: a node that sleep alone empties.
        prices[np.argmax(self.problem.rest_w * self._per_battery)] += max(0.0, 1 - prices.sum())
        return prices

    def minimise_cost(self, link_cost: Floats, lifetime_s: float) -> None:
        """Run the second pass: the cheapest flows that last `lifetime_s`."""
        links = len(link_cost)
        allowed = max(0.0, 1.0 / lifetime_s - self._rest_drain) / self._drain_unit
        # The costs that matter are those of links in use, and others can be far larger.
        flow_hz = self.flow_hz()
        typical = float(link_cost @ flow_hz / flow_hz.sum()) if flow_hz.any() else 0.0
        costs = np.concatenate([link_cost / (typical or 1.0), [0.0]])
        self._highs.changeColsCost(links + 1, np.arange(links + 1, dtype=np.int32), costs)
        self._highs.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)
        # At the optimum itself the feasible set has no interior, and rounding can lose it.
        for margin in _MARGINS:
            self._highs.changeColBounds(links, 0.0, allowed * (1 + margin) + margin * 1e-3)
            if self._solved():
                return
            failure = self._failure()
            self._start_cold()
        raise failure

    def flow_hz(self) -> Floats:
        scaled: Floats = np.array(self._highs.getSolution().col_value[:-1])
        return scaled * self._flow_unit_hz
