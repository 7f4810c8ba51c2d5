"""Measures what each fault costs under lp, beside the same run without one.

python benchmarks/faults.py DATA [--networks NAME...] [--seeds N...] [--only WORD...]

Each run takes 2 h with 1 h of warm-up, and its fault begins at minute 65. Recovery is the longest
wait of any reading until it is stored, among nodes that still have a path. A wait counts from the
fault's end, or from when the reading was taken if that is later.
"""

from __future__ import annotations

import argparse
import multiprocessing
from collections import Counter, defaultdict
from dataclasses import replace
from itertools import product
from pathlib import Path
from statistics import median
from typing import NamedTuple

from measuring import MEASURED_NETWORKS, measured_network, table, table_row
from reachback.coordinator import Reading
from reachback.networks.loading import hop_counts
from reachback.networks.model import NodeId
from reachback_sim.emulator.assembly import assemble
from reachback_sim.emulator.faults import schedule_faults
from reachback_sim.scoring.scorer import Scorer

START_S = 3900  # minute 65
# {0} to {4} are the busiest relays, {child} the busiest child of the first, and {sink} the sink.
CASES = {
    "None": (0, []),
    "The busiest relay dies": (0, ["kill:{0}@65m"]),
    "Five relays reboot": (0, [f"reboot:{{{index}}}@65m" for index in range(5)]),
    "The sink reboots": (0, ["reboot:{sink}@65m"]),
    "The sink is replaced": (0, ["replace:{sink}@65m"]),
    "The sink is off for 10 min": (600, ["off:{sink}@65m+10m"]),
    "The host restarts": (0, ["restart-host@65m"]),
    "The serial line is quiet for 5 min": (300, ["serial@65m+5m"]),
    "The serial line is noisy for 5 min": (300, ["serial-noise@65m+5m"]),
    "The busiest relay's radio is cut for 10 min": (600, ["cut:{0}@65m+10m"]),
    "A busy link works one way": (0, ["one-way:{child},{0}@65m+1h"]),
    "The busiest relay's clock jumps to 100 ppm": (0, ["clock:{0}@65m"]),
    "All links drift": (0, ["drift@65m+1h"]),
    "All links fail in bursts": (0, ["bursts@65m+1h"]),
    "Channels 23 to 26 are jammed": (0, ["jam:23-26@65m+1h"]),
    "The busiest relay cools to -20 °C": (0, ["temperature:{0}=-20@65m+30m"]),
    "Foreign traffic beside the sink": (0, ["foreign:{sink}@65m+1h"]),
    "Forged frames beside the busiest relay": (0, ["forge:{0}@65m+1h"]),
    "Replayed frames beside the busiest relay": (0, ["replay:{0}@65m+1h"]),
}


class Outcome(NamedTuple):
    recovery_s: float
    delivery: float
    dropped: dict[str, int]
    duplicates: int
    not_joined: int
    refused: int
    worst_ua: float
    median_ua: float


class Trial:
    """A network just before minute 65. Each fault is tried on a copy of it, made by forking."""

    def __init__(self, data: Path, network: str, seed: int) -> None:
        path, keywords = measured_network(network, data)
        self._emulation = emulation = assemble(path, seed=seed, **keywords)
        deployment = emulation.deployment
        emulation.run_until(3600)
        self._scorer = Scorer(emulation)
        emulation.run_until(START_S - 1)
        received: dict[NodeId, float] = defaultdict(float)
        flows = self._scorer.result().flows
        for flow in flows:
            received[flow.dst] += flow.rate * (flow.dst != deployment.sink)
        self._relays = sorted(received, key=received.__getitem__, reverse=True)[:5]
        to_busiest = [flow for flow in flows if flow.dst == self._relays[0]]
        self._child = max(to_busiest, key=lambda flow: flow.rate).src

    def measure(self, case: str) -> Outcome:
        emulation, deployment = self._emulation, self._emulation.deployment
        lasts_s, faults = CASES[case]
        names = {"sink": deployment.sink, "child": self._child}
        schedule_faults(emulation, [text.format(*self._relays, **names) for text in faults], 7200)
        waits_s: dict[int, float] = defaultdict(float)
        first_s: dict[int, float] = {}

        def on_stored(reading: Reading) -> None:
            since_end_s = emulation.now_s - START_S - lasts_s
            wait_s = min(reading.age_s, since_end_s)
            waits_s[reading.address] = max(waits_s[reading.address], wait_s)
            if since_end_s > reading.age_s:  # a node that has rebooted takes none until it joins
                first_s.setdefault(reading.address, since_end_s)

        emulation.ledger.on_stored.append(on_stored)
        emulation.run_until(7200)
        result = self._scorer.result()
        dead = {node for node, board in emulation.boards.items() if board.is_broken}
        links = {pair: link for pair, link in deployment.links.items() if not dead & {*pair}}
        with_path = hop_counts(replace(deployment, links=links))
        nodes = [node for node in result.nodes if node.id in with_path]
        addresses = [emulation.boards[node.id].address for node in nodes]
        return Outcome(
            max(max(waits_s[each], first_s.get(each, 3300) - 30) for each in addresses),
            sum(node.delivered for node in nodes) / sum(node.generated for node in nodes),
            result.dropped,
            result.duplicates,
            sum(not node.joined for node in nodes),
            sum(result.refused.values()),
            max(awake_ua := [node.awake_current_a * 1e6 for node in nodes]),
            median(awake_ua),
        )

    def measure_on_a_copy(self, case: str) -> Outcome:
        context = multiprocessing.get_context("fork")
        answers = context.SimpleQueue()
        copy = context.Process(target=lambda: answers.put(self.measure(case)))
        copy.start()
        copy.join()
        if copy.exitcode:
            raise SystemExit(f"the run failed: {case}")
        outcome: Outcome = answers.get()
        return outcome


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument(
        "--networks", nargs="+", choices=MEASURED_NETWORKS, default=MEASURED_NETWORKS[:2]
    )
    parser.add_argument("--seeds", nargs="+", type=int, default=[1])
    parser.add_argument("--only", nargs="+", default=[""], help="the faults with these words")
    options = parser.parse_args()
    trials = [Trial(options.data, *each) for each in product(options.networks, options.seeds)]
    headers = ("Fault", "Recovery", "Delivered", "Lost", "Stored twice", "Not joined", "Refused")
    print(table((*headers, "Worst awake", "Median awake")))
    for case in (case for case in CASES if any(word in case for word in options.only)):
        runs = [trial.measure_on_a_copy(case) for trial in trials]
        dropped = sum((Counter(run.dropped) for run in runs), Counter[str]())
        cells = (
            case,
            ", ".join(f"{run.recovery_s:.0f}" for run in runs) + " s",
            ", ".join(f"{100 * run.delivery:.2f}" for run in runs) + " %",
            ", ".join(f"{count} `{cause}`" for cause, count in dropped.items()) or 0,
            sum(run.duplicates for run in runs),
            sum(run.not_joined for run in runs),
            sum(run.refused for run in runs),
            ", ".join(f"{run.worst_ua:.1f}" for run in runs) + " µA",
            ", ".join(f"{run.median_ua:.1f}" for run in runs) + " µA",
        )
        print(table_row(*cells), flush=True)


if __name__ == "__main__":
    main()
