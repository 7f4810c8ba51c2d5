"""What the benchmarks share: child processes, statistics and tables."""

import os
import resource
import subprocess
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

REACHBACK = str(Path(sys.executable).with_name("reachback"))

# The network on whose busiest relay CPU times are counted.
RELAY_NETWORK = "disc:50"
RELAY_WARM_UP_S = 2100  # by then the relay knows its neighbours, as for nearly all its life

# Where in the folder of measured networks each is, and its keywords. The first three are scored.
_MEASURED: dict[str, tuple[str, dict[str, Any]]] = {
    "grenoble-2018": ("grenoble.k7.gz", {"sink": 0, "replay": True}),
    "grenoble-2017": ("*.dat", {"sink": 48}),
    "sics": ("links.csv", {"sink": 1}),
    "intel-lab": ("", {"sink": 1}),
    "peach": ("", {"sink": 5}),
}
MEASURED_NETWORKS = tuple(_MEASURED)
REFERENCE_NETWORKS = MEASURED_NETWORKS[:3]

Step = TypeVar("Step")


def measured_network(name: str, data: Path | str) -> tuple[Path, dict[str, Any]]:
    """Return its file, and the keywords that name its sink and replay its trace."""
    file, keywords = _MEASURED[name]
    return Path(data, name, file), dict(keywords)


def reference_run(name: str, data: Path | str) -> tuple[Path, dict[str, Any]]:
    """Return the network and the keywords with which `emulate` makes the reference run."""
    network, keywords = measured_network(name, data)
    return network, {"duration_s": 4 * 3600, "warmup_s": 3600, **keywords}


def run_child(command: list[str], status: int = 0, **streams: Any) -> resource.struct_rusage:
    """Return what the process has used. It must exit with `status`."""
    process = subprocess.Popen(command, **streams)
    _, ending, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(ending)
    if process.returncode != status:
        raise subprocess.CalledProcessError(process.returncode, command)
    return usage


def cpu_s(usage: resource.struct_rusage) -> float:
    return usage.ru_utime + usage.ru_stime


def peak_mb(usage: resource.struct_rusage | None = None) -> float:
    """That of this process, unless a child's usage is given."""
    usage = usage or resource.getrusage(resource.RUSAGE_SELF)
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def p99(values: Iterable[float]) -> float:
    """Budgets allow for this and not for the longest time, as a late frame is sent again."""
    ordered = sorted(values)
    return ordered[len(ordered) * 99 // 100]


def table_row(*cells: object) -> str:
    return f"| {' | '.join(map(str, cells))} |"


def table(headers: Sequence[str], rows: Iterable[Sequence[object]] = ()) -> str:
    rule = "|---" * len(headers) + "|"
    return "\n".join([table_row(*headers), rule, *(table_row(*cells) for cells in rows)])


def print_by_kind(
    unit: str,
    steps: Iterable[Step],
    kind_of: Callable[[Step], str],
    figures: Callable[[list[Step]], dict[str, float]],
) -> None:
    """Print a row of figures for each kind of step, the most frequent first."""
    kinds: dict[str, list[Step]] = {}
    for step in steps:
        kinds.setdefault(kind_of(step), []).append(step)
    rows = {kind: {"steps": len(group), **figures(group)} for kind, group in kinds.items()}
    print(f"\n{unit + ', by kind of step':40}", *map("{:>9}".format, next(iter(rows.values()))))
    for kind in sorted(rows, key=lambda kind: -rows[kind]["steps"]):
        print(f"{kind:40}", *(f"{value:9.0f}" for value in rows[kind].values()))
