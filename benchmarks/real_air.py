"""Measures how the network holds under bursts, blocked channels, long outages and cold.

python benchmarks/real_air.py DATA [--seeds N...] [--only NAME...]
"""

import argparse
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median
from typing import Any

from measuring import REFERENCE_NETWORKS, measured_network, reference_run, table, table_row
from reachback.hardware.framing import DEFAULT_MAX_HOLD_S
from reachback.networks.loading import deploy
from reachback.networks.model import Link, Network, Node, Pair
from reachback_node.wire.commands import TO_APP
from reachback_sim import Mesh, emulate
from reachback_sim.emulator.assembly import assemble
from reachback_sim.emulator.emulation import Emulation
from reachback_sim.emulator.faults import schedule_faults
from reachback_sim.scoring.scorer import Scorer

Rows = Iterator[tuple[str, str]]
Result = dict[str, Any]
WIFI_CHANNELS = ("11-14", "16-19", "21-24", "23-26")


def run(name: str, data: Path, seed: int, **changes: Any) -> Result:
    network, keywords = reference_run(name, data)
    return emulate(network, **keywords | changes, seed=seed)


def worst_ua(result: Result) -> float:
    return float(max(node["awake_current_a"] for node in result["nodes"])) * 1e6


def losses(result: Result) -> str:
    arrived = result["delivered"] / (result["generated"] - result["in_flight"])
    out = sum(not node["joined"] for node in result["nodes"])
    dropped = sum(result["dropped"].values())
    return f"{arrived:.3%} delivered, {dropped} dropped, {result['duplicates']} twice, {out} out"


def formed(result: Result) -> str:
    return f"formed in {result['formed_s'] / 60:.1f} min" if result["formed_s"] else "never formed"


def chain(hops: int, pdr: float) -> Network:
    links: dict[Pair, Link] = {
        pair: Link(pdr) for at in range(hops) for pair in ((at, at + 1), (at + 1, at))
    }
    return Network("chain", {at: Node(at) for at in range(hops + 1)}, links, 0)


def bursts(data: Path, seed: int) -> Rows:
    for name in REFERENCE_NETWORKS:
        calm, bursty = run(name, data, seed), run(name, data, seed, faults=["bursts@0s+4h"])
        yield name, formed(calm)
        ratio = worst_ua(bursty) / worst_ua(calm)
        yield f"{name}, bursts", f"{ratio:.2f} times the worst current, {losses(bursty)}"


def rough(data: Path, seed: int) -> Rows:
    for name in REFERENCE_NETWORKS:
        faults = ["bursts@0s+24h", "drift@0s+24h"]
        result = run(name, data, seed, duration_s=86_400, faults=faults)
        yield f"{name}, rough for 24 h", losses(result)


def jam(data: Path, seed: int) -> Rows:
    for channels in (*range(11, 27), *WIFI_CHANNELS):
        faults = [f"jam:{channels}@0s+1h"]
        result = run("grenoble-2017", data, seed, duration_s=3600, warmup_s=900, faults=faults)
        yield f"grenoble-2017, {channels} jammed", f"{formed(result)}, {losses(result)}"


def chains(data: Path, seed: int) -> Rows:
    for hops, pdr in ((31, 1.0), (50, 0.9)):
        with Mesh(chain(hops, pdr), seed=seed, max_hold_s=DEFAULT_MAX_HOLD_S) as mesh:
            mesh.form("4h")
            yield f"{hops} hops of {pdr}", f"all heard after {mesh.now_s / 60:.1f} min"


def outage(data: Path, seed: int) -> Rows:
    with Mesh("grid:5x5", seed=seed, max_hold_s=DEFAULT_MAX_HOLD_S) as mesh:
        mesh.form()
        mesh.inject(f"off:{mesh.sink}+5h")
        mesh.run("5h")
        back_s = mesh.now_s
        mesh.run("2h")
        waits_s = [
            min(each.stored_s for each in mesh.readings(node) if each.taken_s > back_s) - back_s
            for node in mesh.nodes
        ]
        yield "grid:5x5, 5 h without its sink", f"all deliver after {max(waits_s) / 60:.1f} min"


def alone(data: Path, seed: int) -> Rows:
    week_s = 7 * 86_400
    faults = [f"cut:1@0s+{week_s}s"]
    result = emulate(chain(1, 1), duration_s=week_s, warmup_s=0, faults=faults, seed=seed)
    yield "A node alone for a week", f"{worst_ua(result):.1f} µA awake"


def temperature(data: Path, seed: int) -> Rows:
    for first_c, last_c, minutes in ((22, -20, 30), (5, 55, 15)):
        emulation = Emulation(deploy(chain(4, 0.95), seed=seed), "lp")
        faults = [f"temperature:2={first_c}@0s+1s", f"temperature:2={last_c}@1h+{minutes}m"]
        schedule_faults(emulation, faults, 7200)
        emulation.run_until(3600)
        scorer, out_s = Scorer(emulation), 0
        for now_s in range(3600, 7200, 5):
            emulation.run_until(now_s)
            out_s += 5 * sum(not node.joined for node in scorer.result().nodes)
        yield f"A relay from {first_c} to {last_c} °C in {minutes} min", f"nodes out for {out_s} s"


def commands(data: Path, seed: int) -> Rows:
    for name in REFERENCE_NETWORKS:
        network, keywords = measured_network(name, data)
        emulation = assemble(network, seed=seed, **keywords)
        emulation.run_until(900)
        waits_s = []
        for address in list(emulation.coordinator.nodes):
            command, sent_s = emulation.coordinator.command(address, TO_APP), emulation.now_s
            while command.state == "pending":
                emulation.run_until(emulation.now_s + 1)
            waits_s.append(emulation.now_s - sent_s)
        yield f"{name}, a command to each node", f"half are answered in {median(waits_s):.0f} s"


def deadline(data: Path, seed: int) -> Rows:
    result = emulate("grid:5x5", routing="hr-enr", max_delay_s=10, duration_s=5400, seed=seed)
    yield "grid:5x5 under hr-enr, deadline 10 s", f"{result['on_time']:.2%} on time"


CHECKS: dict[str, Callable[[Path, int], Rows]] = {
    check.__name__: check
    for check in (bursts, rough, jam, chains, outage, alone, temperature, commands, deadline)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--seeds", nargs="+", type=int, default=[1])
    parser.add_argument("--only", nargs="+", choices=CHECKS, default=list(CHECKS))
    options = parser.parse_args()
    print(table(("Case", *(f"Seed {seed}" for seed in options.seeds))))
    for name in options.only:
        for row in zip(*(CHECKS[name](options.data, seed) for seed in options.seeds), strict=True):
            print(table_row(row[0][0], *(text for _, text in row)), flush=True)


if __name__ == "__main__":
    main()
