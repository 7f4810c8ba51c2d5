"""Measures a busy relay's heap on the 32-bit MicroPython, under each kind of routing.

python benchmarks/memory.py

One neighbour of the sink runs on the WASI build, and the rest of a 65-node disc on CPython. The
figure is the heap in use after a collection, code included, at its highest over 40 minutes. The
baseline is the same relay under mrhof.
"""

from __future__ import annotations

from concurrent.futures import ProcessPoolExecutor

from reachback.deploy import deploy, hop_counts
from reachback.routings import RoutingOptions
from reachback_sim.emulation import Emulation
from reachback_sim.micropython.process import WasiProcess

CASES = {
    "mrhof": ("mrhof", RoutingOptions()),
    "lp": ("lp", RoutingOptions()),
    "least-max": ("least-max", RoutingOptions()),
    "hr-enr with a deadline": ("hr-enr", RoutingOptions(max_delay_s=30)),
    "oml": ("oml", RoutingOptions()),
    "oml in zones": ("oml", RoutingOptions(form="zones")),
}


def most_heap_bytes(case: str) -> int:
    routing, options = CASES[case]
    deployment = deploy("disc:65")
    relay = next(node for node, hops in hop_counts(deployment).items() if hops == 1)
    with Emulation(deployment, routing, options=options) as emulation:
        board = emulation.boards[relay]
        board.interpreter = WasiProcess
        most = 0
        for minute in range(1, 41):
            emulation.run_until(60 * minute)
            assert isinstance(board.firmware, WasiProcess)
            most = max(most, board.firmware.heap_bytes())
    return most


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        for name, heap_bytes in zip(CASES, pool.map(most_heap_bytes, CASES), strict=True):
            print(f"{name}: {heap_bytes / 1024:.0f} KiB", flush=True)
