"""`reachback.reproduce`: runs the papers' experiments."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict
from importlib import import_module
from os import PathLike
from typing import Any

from reachback.papers.catalogue import PAPERS, find_paper
from reachback.papers.findings import Setup

FORMAT = 1


def reproduce(
    paper: str | None = None,
    *,
    quick: bool = False,
    seed: int = 1,
    report: str | PathLike[str] | None = None,
    progress: Callable[[float], None] | None = None,
) -> dict[str, Any]:
    """Run one paper's experiments, or those of all. `quick` takes a few small networks only.

    Returns the object that `reachback reproduce --json` prints, the data of the plots included.
    `progress` is called with the share of the work that is done.
    """
    names = list(PAPERS) if paper is None else [find_paper(paper)]
    papers: list[dict[str, Any]] = []

    def advance(share: float) -> None:
        if progress is not None:
            progress((len(papers) + share) / len(names))

    for name in names:
        findings = import_module(f"{__package__}.{name}").run(Setup(quick, seed, advance))
        source = {"paper": name, "authors": PAPERS[name].authors, "title": PAPERS[name].title}
        papers.append(source | asdict(findings))
    result = {"format": FORMAT, "quick": quick, "seed": seed, "papers": papers}
    if report is not None:
        from reachback.report.papers import write_papers_report

        write_papers_report(report, result)
    return result
