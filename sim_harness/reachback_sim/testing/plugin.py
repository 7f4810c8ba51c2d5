"""The pytest plugin. It loads nothing else of Reachback until a test asks for the fixture."""

from __future__ import annotations

import argparse
import os
import random
from collections.abc import Callable, Generator, Iterator
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from pluggy import Result

    from reachback_sim.testing.bench import Bench
    from reachback_sim.testing.mesh import Mesh

_BENCH: pytest.StashKey[Bench] = pytest.StashKey()


def _seed(text: str) -> int:
    if text == "random":
        return random.SystemRandom().randrange(1, 1_000_000)
    try:
        return int(text)
    except ValueError:
        raise argparse.ArgumentTypeError("give a whole number, or the word random") from None


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("reachback", "emulated Reachback networks")
    group.addoption(
        "--reachback-seed",
        type=_seed,
        default=1,
        metavar="N|random",
        help="The seed of each network that names none. Default: 1.",
    )
    group.addoption(
        "--reachback-failures",
        metavar="DIR",
        help="Where a failing test leaves its capture and report. Default: reachback-failures.",
    )


@pytest.fixture
def reachback_mesh(request: pytest.FixtureRequest) -> Iterator[Callable[..., Mesh]]:
    """Builds emulated networks: `reachback_mesh("grid:3x3", app="app.py")` returns a `Mesh`."""
    from reachback_sim.testing.bench import Bench

    config = request.config
    chosen = config.getoption("--reachback-failures")
    failures = (
        config.invocation_params.dir / os.path.expanduser(chosen)
        if chosen
        else config.rootpath / "reachback-failures"
    )
    places = request.path.parent, config.rootpath
    with Bench(
        request.node.nodeid, places, config.getoption("--reachback-seed"), failures
    ) as bench:
        request.node.stash[_BENCH] = bench
        yield bench.build
        del request.node.stash[_BENCH]


# The old form of wrapper, because this is loaded into whichever pytest the user has.
@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(
    item: pytest.Item,
) -> Generator[None, Result[pytest.TestReport], None]:
    report = (yield).get_result()
    if report.failed and _BENCH in item.stash and (text := item.stash[_BENCH].leave_evidence()):
        if hasattr(report.longrepr, "addsection"):  # then JUnit XML has it too
            report.longrepr.addsection("Reachback", text)  # type: ignore[union-attr]
        else:
            report.sections.append(("Reachback", text))
