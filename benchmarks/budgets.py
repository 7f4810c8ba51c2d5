"""Counts the interpreter's work on a busy relay, and prints the CPU times for the profiles.

python benchmarks/budgets.py [--steps] [--calibrate MICROPYTHON_CHECKOUT]

The relay runs its image on the 32-bit WASI build, and the other 49 nodes run on CPython. Work is
counted in wasmtime's fuel. `docs/budgets.md` gives the method, and how far to trust it.
"""

from __future__ import annotations

import argparse
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

from reachback.deploy import deploy, hop_counts
from reachback_sim.emulation import Emulation
from reachback_sim.micropython import wasi
from reachback_sim.micropython.metering import MeteredProcess, Step, Work

NETWORK = "disc:50"
WARM_UP_S = 600

# Fuel for one unit of score in MicroPython's tests/perf_bench, at N=100 M=100, on the pinned WASI
# build. --calibrate counts them again.
FUEL_PER_UNIT = {
    "misc_pystone": 76_305,
    "bm_fannkuch": 2_545_932,
    "bm_nqueens": 41_034,
    "bm_hexiom": 3_484_131,
    "misc_aes": 493_796,
    "bm_pidigits": 279_870,
}
# Units a second on real boards, in that order, from MicroPython's commits 79edaddf50 and f2040bfc7e.
PICO_SCORES = (1456.75, 54.37, 2259.78, 35.09, 308.72, 465.81)
PYBOARD_168_MHZ_SCORES = (2405.56, 77.49, 4459.94, 47.93, 405.59, 644.96)
# On an nRF52840 with its instruction cache on, from CircuitPython's commit 568636d562.
NRF52840_PYSTONES = 769


def us_per_fuel(scores: Iterable[float]) -> list[float]:
    return [1e6 / score / fuel for score, fuel in zip(scores, FUEL_PER_UNIT.values(), strict=False)]


RATES = {
    "nRF52840": us_per_fuel([NRF52840_PYSTONES])
    + [rate * 168 / 64 for rate in us_per_fuel(PYBOARD_168_MHZ_SCORES)],
    "RP2040": us_per_fuel(PICO_SCORES),
}


@dataclass(frozen=True)
class Run:
    steps: list[Step]
    collection_fuel: float
    fuel_per_garbage_byte: float

    def cost(self, *parts: Work) -> float:
        """Return the fuel, with the share of a collection that the garbage brings about."""
        return sum(each.fuel + each.garbage_bytes * self.fuel_per_garbage_byte for each in parts)


def run_relay(routing: str, traffic: str, duration_s: int, warm_up_s: int) -> Run:
    deployment = deploy(NETWORK)
    hops = hop_counts(deployment)

    def further_neighbours(node: object) -> int:
        return sum(src == node and hops.get(dst) == 2 for src, dst in deployment.links)

    relay = max((node for node in hops if hops[node] == 1), key=further_neighbours)
    with Emulation(deployment, routing, traffic=traffic) as emulation:
        board = emulation.boards[relay]
        board.interpreter = MeteredProcess
        emulation.run_until(warm_up_s)
        node = board.firmware
        assert isinstance(node, MeteredProcess)
        first = len(node.steps)
        emulation.run_until(duration_s)
    fuel = fmean(each.fuel for each in node.collections)
    return Run(node.steps[first:], fuel, fuel / fmean(c.garbage_bytes for c in node.collections))


def nearly_longest(values: Iterable[float]) -> float:
    """Return the 99th percentile. A frame that comes too late is sent again."""
    ordered = sorted(values)
    return ordered[len(ordered) * 99 // 100]


def core_fuel(run: Run, routing_run: Run) -> dict[str, float]:
    """Share all of the run's fuel among the profile's times, as the harness charges them."""
    steps = run.steps
    wake = fmean(run.cost(step.core) for step in steps if step.is_idle)
    sensing = [step for step in steps if step.senses]
    sense = fmean(run.cost(step.core) for step in sensing) - wake
    wakes = sum(step.then != "send ack" for step in steps)
    frames = sum(step.has_received + step.then.startswith("send") for step in steps)
    left = sum(run.cost(step.core) for step in steps) - wakes * wake - len(sensing) * sense

    # A slot leaves room for two such times, once before the acknowledgement and once after it.
    plain = [step for step in steps if step.is_plain]
    before_ack = nearly_longest(step.core.fuel for step in plain if step.then == "send ack")
    after_ack = nearly_longest(step.core.fuel for step in plain if step.after == "ack") - wake
    searches = [step for step in routing_run.steps if step.edges]
    return {
        "wake_cpu": wake,
        "frame_cpu": left / frames,
        "longest_frame_cpu": max(before_ack, after_ack) / 2,
        "block_cpu": sum(run.cost(s.cipher) for s in steps) / sum(s.blocks for s in steps),
        "round_cpu": fmean(run.cost(step.round_change) for step in steps if step.ends_round),
        "sense_cpu": sense,
        "edge_cpu": sum(routing_run.cost(step.search) for step in searches)
        / sum(step.edges for step in searches),
    }


def print_budgets(run: Run, routing_run: Run) -> None:
    rates = {chip: max(rates) for chip, rates in RATES.items()}
    for chip, rate in rates.items():
        print(f"{chip}: {rate * 1e3:.1f} ns a fuel, the slowest of {min(RATES[chip]) * 1e3:.1f} up")
    print(f"\n{'[timing_us]':18}{'fuel':>10}", *(f"{chip:>9}" for chip in rates))
    fuels = core_fuel(run, routing_run) | {
        "(a collection)": run.collection_fuel,
        "(longest round)": max(step.round_change.fuel for step in run.steps),
        "(longest search)": max(step.search.fuel for step in routing_run.steps),
    }
    for name, fuel in fuels.items():
        print(f"{name:18}{fuel:10.0f}", *(f"{fuel * rate:9.0f}" for rate in rates.values()))


def print_steps(steps: Sequence[Step]) -> None:
    kinds = defaultdict(list)
    for step in steps:
        extras = (
            " +reading" * step.senses + " +round" * step.ends_round + " +search" * (step.edges > 0)
        )
        kinds[f"{step.after} > {step.then}{extras}"].append(step)
    columns = ("steps", "core", "longest", "cipher", "round", "search", "garbage")
    print(f"\n{'fuel, by kind of step':40}", *(f"{name:>8}" for name in columns))
    for kind, group in sorted(kinds.items(), key=lambda item: -len(item[1])):
        parts = [(s.core, s.cipher, s.round_change, s.search) for s in group]
        core, *others = (fmean(work.fuel for work in part) for part in zip(*parts, strict=True))
        garbage = fmean(sum(work.garbage_bytes for work in step) for step in parts)
        row = (len(group), core, max(step.core.fuel for step in group), *others, garbage)
        print(f"{kind:40}", *(f"{value:8.0f}" for value in row))


_TIMED_RUN = """
import gc, time
gc.disable()
run, result = bm_setup(bm_params[max(key for key in bm_params if max(key) <= 100)])
start = time.ticks_us()
run()
print(round(time.ticks_diff(time.ticks_us(), start) / result()[0]))
"""


def calibrate(checkout: Path) -> None:
    for name, recorded in FUEL_PER_UNIT.items():
        source = (checkout / "tests" / "perf_bench" / f"{name}.py").read_text(encoding="utf-8")
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "run.py").write_text(source + _TIMED_RUN, encoding="utf-8")
            command = [sys.executable, wasi.__file__, "--fuel", folder, "-X", "heapsize=16M"]
            counted = subprocess.check_output([*command, "run.py"], text=True).split()[-1]
        print(f"{name}: {counted} fuel a unit, recorded as {recorded}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--steps", action="store_true", help="also show fuel by kind of step")
    parser.add_argument("--calibrate", type=Path, metavar="MICROPYTHON_CHECKOUT")
    arguments = parser.parse_args()
    if arguments.calibrate:
        calibrate(arguments.calibrate)
        return
    run = run_relay("lp", "to-sink", 1080, WARM_UP_S)
    routing_run = run_relay("oml", "any-to-any", 300, 150)
    print_budgets(run, routing_run)
    if arguments.steps:
        print_steps(run.steps)


if __name__ == "__main__":
    main()
