"""Runs the routings on the measured networks, and writes docs/results/lifetimes.md.

python benchmarks/lifetime.py DATA [--parts NAME...] [--keep FOLDER] [--jobs N]

It takes about two hours of CPU time. With --keep, each run's result is saved there, and is not
run again. With --parts, the sections are printed and the page stays as it is.
"""

import argparse
import json
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path
from statistics import fmean, geometric_mean, median
from typing import Any, NamedTuple

import reachback_sim
from measuring import REFERENCE_NETWORKS, reference_run, table
from reachback.hardware.battery import PRESETS, YEAR_S
from reachback.hardware.profile import COULOMBS_PER_MAH

PAGE = Path(__file__).resolve().parents[1] / "docs" / "results" / "lifetimes.md"
KEPT_FROM = "## What the figures show"
SEEDS = (1, 2, 3)
PAIR = ("lp", "mrhof")
STEADY_ROUTINGS = ("nelmuk", "oeerp-lr", "oeerp-primal", "min-hop")
BALANCING_ON_NODES = ("oml", "cmax", "least-max", "least-sum")
# On one network only, as each run takes minutes. Without a limit, the ENRs route as least-max does.
FURTHER_TO_DEATH = ("lr-enr", "hr-enr", "sees", "lp")
SMALL_BATTERY_MAH = 2
VARIANTS: dict[str, dict[str, Any]] = {
    "30 s": {},
    "5 min": {"period_s": 300},
    "30 s, rough": {"faults": ["bursts@0s+4h", "drift@0s+4h"]},
    "30 s, no hold": {"max_hold_s": 0},
    "10 s": {"period_s": 10},
    "death": {"battery_mah": SMALL_BATTERY_MAH, "until": "first-death", "duration_s": None},
}
CAUSES = {"cpu": "CPU", "data": "Data", "listening": "Listening", "control": "Control"}

Result = dict[str, Any]
Runs = Sequence[Result]


class Case(NamedTuple):
    network: str
    routing: str = "lp"
    variant: str = "30 s"
    seed: int = 1


Results = dict[Case, Result]


def run(options: argparse.Namespace, case: Case) -> Result:
    kept = options.keep and options.keep / f"{'_'.join(map(str, case))}.json"
    if kept and kept.exists():
        return dict(json.loads(kept.read_text()))
    network, keywords = reference_run(case.network, options.data)
    keywords |= VARIANTS[case.variant]
    result = reachback_sim.emulate(network, routing=case.routing, seed=case.seed, **keywords)
    if kept:
        kept.write_text(json.dumps(result))
    return result


def chosen(results: Results, **fields: str) -> list[Result]:
    return [r for case, r in results.items() if fields.items() <= case._asdict().items()]


def taking_part(result: Result) -> list[Result]:
    return [node for node in result["nodes"] if node["id"] not in result["unreachable"]]


def awake_ua(runs: Runs, which: Callable[[Iterable[float]], float] = max) -> float:
    return geometric_mean(which(n["awake_current_a"] * 1e6 for n in taking_part(r)) for r in runs)


def years(runs: Runs, sleep_ua: float) -> float:
    cells = PRESETS["lithium-aa"]
    usable_c = (cells.capacity_mah or 0) * COULOMBS_PER_MAH * cells.usable_share
    return cells.lasts_s(usable_c, usable_c, (awake_ua(runs) + sleep_ua) * 1e-6) / YEAR_S


def share(runs: Runs, field: str) -> str:
    shares = [result[field] for result in runs]
    return "overloaded" if None in shares else f"{100 * geometric_mean(shares):.0f} %"


def delivered(runs: Runs) -> str:
    due = sum(result["generated"] - result["in_flight"] for result in runs)
    return f"{100 * sum(result['delivered'] for result in runs) / due:.2f} %"


def delay(runs: Runs, field: str) -> str:
    delay_s = geometric_mean(result["delay_s"][field] for result in runs)
    return f"{delay_s:.{int(delay_s < 10)}f} s"


COLUMNS: dict[str, Callable[[Runs], str]] = {
    "Worst awake": lambda runs: f"{awake_ua(runs):.1f} µA",
    "Median awake": lambda runs: f"{awake_ua(runs, median):.1f} µA",
    "Years at 10 µA": lambda runs: f"{years(runs, 10):.1f}",
    "Years at 100 µA": lambda runs: f"{years(runs, 100):.1f}",
    "Of the bound": partial(share, field="share_of_bound"),
    "Above sleep": partial(share, field="share_of_bound_above_sleep"),
    "Delivered": delivered,
    "Mean delay": partial(delay, field="mean"),
    "99 % within": partial(delay, field="p99"),
}


def score_table(first: str, rows: dict[str, Runs]) -> str:
    cells = ([name, *(column(runs) for column in COLUMNS.values())] for name, runs in rows.items())
    return table([first, *COLUMNS], cells)


def by_network(results: Results, **fields: str) -> str:
    rows: dict[str, Runs] = {n: chosen(results, network=n, **fields) for n in REFERENCE_NETWORKS}
    return score_table("Network", rows | {"**All three**": chosen(results, **fields)})


def causes_row(results: Results, network: str) -> list[str]:
    runs = chosen(results, network=network, routing="lp", variant="30 s")
    firsts = [next(n for n in r["nodes"] if n["id"] == r["first_to_die"]) for r in runs]
    currents_a = (fmean(node["current_by_cause_a"][cause] for node in firsts) for cause in CAUSES)
    return [network, *(f"{each * 1e6:.1f}" for each in currents_a)]


def gain_row(results: Results, sleep_ua: float) -> list[str]:
    gains = []
    for network in REFERENCE_NETWORKS:
        lp, mrhof = (chosen(results, network=network, routing=r, variant="30 s") for r in PAIR)
        gains.append((awake_ua(mrhof) + sleep_ua) / (awake_ua(lp) + sleep_ua))
    return [
        f"{sleep_ua} µA",
        *(f"{gain:.2f}" for gain in gains),
        f"**{geometric_mean(gains):.2f}**",
    ]


def reference_part(results: Results) -> str:
    causes = (causes_row(results, network) for network in REFERENCE_NETWORKS)
    gains = (gain_row(results, sleep_ua) for sleep_ua in (0, 10, 100))
    return f"""## The reference run

Under `lp`, with a reading every 30 s:

{by_network(results, routing="lp", variant="30 s")}

Every 5 minutes:

{by_network(results, variant="5 min")}

The *rough run* adds `--fault bursts@0s+4h --fault drift@0s+4h` to the first:

{by_network(results, variant="30 s, rough")}

What the first node to die draws above its sleep in the first, in µA:

{table(["Network", *CAUSES.values()], causes)}

## Beside the baseline

`mrhof` is RPL's usual parent rule, on the same link layer. Every 30 s:

{by_network(results, routing="mrhof")}

How many times as long the network lives under `lp`, on an ideal battery:

{table(["Asleep", *REFERENCE_NETWORKS, "All three"], gains)}
"""


def others_part(results: Results) -> str:
    rows: dict[str, Runs] = {
        f"{case.network}, `{case.routing}`, {case.variant}": [result]
        for case, result in results.items()
    }
    return f"""## Other networks, and no hold

With seed 1. Intel Lab's radios were not 802.15.4, so it stays outside the headline.

{score_table("Run", rows)}
"""


def steady_part(results: Results) -> str:
    rows: dict[str, Runs] = {
        f"`{r}`": chosen(results, routing=r) for r in (*PAIR, *STEADY_ROUTINGS)
    }
    return f"""## Routings that keep their routes

The three networks with seed 1, every 30 s.

{score_table("Routing", rows)}
"""


def death_row(results: Results, routing: str) -> list[str]:
    cells, gains = [], []
    for network in REFERENCE_NETWORKS:
        if result := results.get(Case(network, routing, "death")):
            baseline = results[Case(network, "mrhof", "death")]
            gains.append(result["lifetime_s"] / baseline["lifetime_s"])
        cells.append(f"{result['lifetime_s'] / 3600:.0f} h, {gains[-1]:.2f}" if result else "")
    mean = f"**{geometric_mean(gains):.2f}**" if all(cells) else ""
    return [f"`{routing}`", *cells, mean, delivered(chosen(results, routing=routing))]


def death_part(results: Results) -> str:
    rows = (death_row(results, r) for r in dict.fromkeys(case.routing for case in results))
    return f"""## To the first death

These routings balance by changing their routes as batteries drain, which no projection shows. So
each network is run to its first empty battery, with seed 1, {SMALL_BATTERY_MAH} mAh and 10 µA
asleep. A cell gives the lifetime, and how many times `mrhof`'s that is.

{table(["Routing", *REFERENCE_NETWORKS, "All three", "Delivered"], rows)}
"""


_SCORED = (("lp", "30 s"), ("mrhof", "30 s"), ("lp", "5 min"), ("lp", "30 s, rough"))
PARTS: dict[str, tuple[list[Case], Callable[[Results], str]]] = {
    "reference": (
        [Case(n, *how, seed) for seed, how, n in product(SEEDS, _SCORED, REFERENCE_NETWORKS)],
        reference_part,
    ),
    "others": (
        [
            *(Case(*each) for each in product(("intel-lab", "peach"), PAIR)),
            Case("intel-lab", variant="10 s"),
            *(Case(network, variant="30 s, no hold") for network in REFERENCE_NETWORKS),
        ],
        others_part,
    ),
    "steady": (
        [Case(*each) for each in product(REFERENCE_NETWORKS, (*PAIR, *STEADY_ROUTINGS))],
        steady_part,
    ),
    "death": (
        [
            *(
                Case(n, r, "death")
                for r in ("mrhof", *BALANCING_ON_NODES)
                for n in REFERENCE_NETWORKS
            ),
            *(Case("sics", routing, "death") for routing in FURTHER_TO_DEATH),
        ],
        death_part,
    ),
}
HEAD = """# Lifetimes

Everything here is emulated: no physical board has run Reachback, and
[the emulator's page](../reference/emulator.md#what-is-modelled) lists what its model assumes.
`python benchmarks/lifetime.py DATA` writes this page, but for its last section. `DATA` is the
folder that holds the [measured networks](routings.md#the-measured-networks).

Nodes are `nrf52840-dk`, and send four values with security on and default options. Each run is
emulated for 4 h, of which the first is left out. Figures are geometric means over seeds 1 to 3, and
over networks.

- A node's *awake* current is its mean current less its sleep current, which nobody has measured.
- *Years* are projected for the worst node, on two [lithium AA cells](../reference/boards.md)
  with their self-discharge, at that sleep current.
- The share of [the bound](../reference/glossary.md) is at 10 µA asleep, and then without the sleep.
- *Delivered* leaves out the readings that are still under way at the end.
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--parts", nargs="+", choices=PARTS)
    parser.add_argument("--keep", type=Path, metavar="FOLDER")
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    if options.keep:
        options.keep.mkdir(parents=True, exist_ok=True)
    parts = [PARTS[name] for name in options.parts or PARTS]
    wanted = list(dict.fromkeys(case for cases, _ in parts for case in cases))
    results = {}
    with ProcessPoolExecutor(options.jobs) as pool:
        for case, result in zip(wanted, pool.map(partial(run, options), wanted), strict=True):
            results[case] = result
            print(*case, *(column([result]) for column in COLUMNS.values()), sep=" | ", flush=True)
    sections = [write({case: results[case] for case in cases}) for cases, write in parts]
    if options.parts:
        print(*sections, sep="\n")
    else:
        _, heading, kept = PAGE.read_text("utf-8").partition(KEPT_FROM)
        PAGE.write_text("\n".join([HEAD, *sections, heading + kept]), encoding="utf-8")


if __name__ == "__main__":
    main()
