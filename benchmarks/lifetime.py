"""Emulates measured networks under several routings, and prints the tables of docs/results.md.

python benchmarks/lifetime.py DATA [--routings lp mrhof] [--duration-s 7200] [--warmup-s 3600]

DATA holds one folder per network, each with a nodes.csv and a links.csv.
"""

from __future__ import annotations

import argparse
import math
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import reachback_sim

SINKS = {"grenoble-2018": 0, "grenoble-2017": 48, "sics": 1, "intel-lab": 1, "peach": 5}
HEADERS = (
    "Network", "Routing", "Seed", "Days", "Of the bound", "Delivered", "Dropped or twice",
    "Mean delay", "Radio on", "Formed after", "Count off by", "CPU time",
)  # fmt: skip


def run(arguments: argparse.Namespace, case: tuple[str, str, int]) -> dict[str, Any]:
    network, routing, seed = case
    started_s = time.process_time()
    result = reachback_sim.emulate(
        arguments.data / network,
        sink=SINKS[network],
        routing=routing,
        seed=seed,
        duration_s=arguments.duration_s,
        warmup_s=arguments.warmup_s,
    )
    return result | {"cpu_s": time.process_time() - started_s}


def row(result: dict[str, Any]) -> tuple[str, ...]:
    nodes = [node for node in result["nodes"] if node["id"] not in result["unreachable"]]
    formed = result["formed_s"] and all(node["joined"] for node in nodes)
    return (
        result["network"],
        f"`{result['routing']}`",
        str(result["seed"]),
        f"{result['lifetime_s'] / 86400:.0f}",
        f"{result['lifetime_s'] / result['bound_s']:.0%}",
        f"{result['delivery']:.2%}",
        str(sum(result["dropped"].values()) + result["duplicates"]),
        f"{result['delay_s']['mean']:.1f} s",
        f"{result['mean_duty_cycle']:.2%}",
        f"{result['formed_s'] / 60:.1f} min" if formed else "not all joined",
        f"{max(abs(node['counted_c'] / node['metered_c'] - 1) for node in nodes):.1%}",
        f"{result['cpu_s']:.0f} s",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--networks", nargs="+", choices=SINKS, default=list(SINKS)[:4])
    parser.add_argument("--routings", nargs="+", default=["lp", "mrhof"])
    parser.add_argument("--seeds", nargs="+", type=int, default=[1])
    parser.add_argument("--duration-s", type=float, default=7200)
    parser.add_argument("--warmup-s", type=float, default=3600)
    arguments = parser.parse_args()

    cases = list(product(arguments.networks, arguments.routings, arguments.seeds))
    print("|", " | ".join(HEADERS), "|\n|" + "---|" * len(HEADERS))
    log_days = dict.fromkeys(arguments.routings, 0.0)
    with ProcessPoolExecutor() as pool:
        for result in pool.map(partial(run, arguments), cases):
            print("|", " | ".join(row(result)).replace("%", " %"), "|", flush=True)
            log_days[result["routing"]] += math.log(result["lifetime_s"] / 86400)
    print()
    for routing, total in log_days.items():
        print(f"{routing}: {math.exp(total * len(log_days) / len(cases)):.1f} days, geometric mean")


if __name__ == "__main__":
    main()
