"""Time and charge of an update over the mesh, in the rough run. See docs/results/updates.md."""

import argparse
import tempfile
from pathlib import Path
from random import Random
from statistics import median

from measuring import MEASURED_NETWORKS, measured_network, table, table_row
from reachback.updating.bundles import Request
from reachback.updating.estimate import estimate
from reachback_sim.emulator.assembly import assemble
from reachback_sim.emulator.emulation import Emulation
from reachback_sim.emulator.faults import schedule_faults
from reachback_sim.scoring.scorer import Scorer
from reachback_sim.testing.updating import start_rekey, start_update
from reachback_sim.world.applications import load_app

WARM_UP_S = 3600
SETTLE_S = 1200  # after the last confirmation, for what a reboot costs later
LONGEST_S = 8 * 3600
APP_BYTES = 4096
HEADERS = (
    "Change", "Bytes", "Confirmed", "Minutes", "Estimated", "Worst node, C", "Estimated",
    "% of its battery", "Median node, C", "Readings dropped", "Readings taken, % of usual",
)  # fmt: skip


def large_app(folder: Path) -> Path:
    """The default application, with a table that brings its bytecode to 4 KiB."""
    usual = load_app(None)
    padding = APP_BYTES - len(usual.files()["app.mpy"])
    path = folder / "large.py"
    path.write_bytes(usual.source + f"\nTABLE = {Random(1).randbytes(padding)!r}\n".encode())
    return path


def measure(emulation: Emulation, name: str, request: Request | None) -> list[object]:
    boards = [board for board in emulation.boards.values() if board is not emulation.sink]
    updates, scorer = emulation.coordinator.updates, Scorer(emulation)
    began_s, used_c = emulation.now_s, [board.used_c() for board in boards]
    size, minutes, worst_c = "", "", ""
    if request:
        start_update(emulation, request, {})
        assert emulation.job
        nodes = emulation.coordinator.nodes
        parents = {address: node.status.parent for address, node in nodes.items() if node.status}
        duration_s, charge_c = estimate(emulation.job, parents, emulation.profile)
        size = f"{max(len(bundle.data) for bundle in emulation.job.bundles):,}"
        minutes, worst_c = f"{duration_s / 60:.0f}", f"{max(charge_c.values()):.1f}"
    else:
        start_rekey(emulation, [])
    part = "update" if request else "rekey"
    while updates.snapshot()[part]["state"] == "running" and emulation.now_s < began_s + LONGEST_S:
        emulation.run_until(emulation.now_s + 30)
    took_s = emulation.now_s - began_s
    states = [node["state"] for node in updates.snapshot()[part]["nodes"]]
    emulation.run_until(emulation.now_s + SETTLE_S)
    spent_c = {board: board.used_c() - before for board, before in zip(boards, used_c, strict=True)}
    result = scorer.result()
    usual = len(boards) * (took_s + SETTLE_S) / 30
    return [
        name,
        size,
        f"{states.count('confirmed')} of {len(states)}",
        f"{took_s / 60:.0f}",
        minutes,
        f"{max(spent_c.values()):.2f}",
        worst_c,
        f"{max(100 * c / board.battery_c for board, c in spent_c.items()):.3f}",
        f"{median(spent_c.values()):.2f}",
        sum(result.dropped.values()),
        f"{100 * result.generated / usual:.1f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", default="../shared/data", help="the measured networks")
    parser.add_argument("--network", default="grenoble-2018", choices=MEASURED_NETWORKS)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    network, keywords = measured_network(arguments.network, arguments.data)
    emulation = assemble(network, seed=arguments.seed, **keywords)
    schedule_faults(emulation, ["bursts@0s+24h", "drift@0s+24h"], 24 * 3600)
    emulation.run_until(WARM_UP_S)
    print(table(HEADERS), flush=True)
    with tempfile.TemporaryDirectory() as folder:
        app = Request(load_app(large_app(Path(folder))))
        for name, request in ("Application", app), ("Image", Request(firmware=True)), ("Key", None):
            print(table_row(*measure(emulation, name, request)), flush=True)


if __name__ == "__main__":
    main()
