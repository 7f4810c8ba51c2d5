"""What `plan` and `compare` need for the algorithms that nodes run, and for `--requests`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import click

from reachback.cli import output
from reachback.cli.options import DURATION
from reachback.planning.distributed import text
from reachback.planning.distributed.options import ROUTERS
from reachback.planning.summary import setting

_Function = TypeVar("_Function", bound=Callable[..., Any])

_EMPTIEST = 5

_SHARED = [
    click.option(
        "--frame",
        "frame_s",
        type=DURATION,
        help="least-*, *-enr, oml, cmax: how long routes stay. Default: 1d, if that suits.",
    ),
    click.option(
        "--cost",
        metavar="FAMILY:N",
        help="least-sum, *-enr: sum power:N (x^N) or inverse:N (1/(1-x)^N). "
        "Default: power:50 for least-sum, and the largest x for *-enr.",
    ),
    click.option("--max-hops", type=int, metavar="N", help="lr-enr: the longest path."),
    click.option(
        "--max-slots", type=float, metavar="N", help="hr-enr: the hops of all readings together."
    ),
    click.option(
        "--requests",
        metavar="random[:N]|FILE",
        help=f"Route single messages between any nodes, by {', '.join(ROUTERS)}.",
    ),
]

_ROUTER = [
    click.option(
        "--lambda",
        "lambda_",
        type=float,
        metavar="N",
        help="oml, cmax: how steeply a tired node's weight rises. Default: 1e11.",
    ),
    click.option(
        "--sigma", type=float, metavar="JOULES", help="cmax: refuse a request of more weight."
    ),
    click.option(
        "--z",
        type=float,
        metavar="FACTOR",
        help="max-min-zpmin: the most energy, as a multiple of the least. Default: 2.",
    ),
]


def compare_options(function: _Function) -> _Function:
    for decorate in reversed(_SHARED):
        function = decorate(function)
    return function


def plan_options(function: _Function) -> _Function:
    for decorate in reversed(_ROUTER):
        function = decorate(function)
    return compare_options(function)


def print_requests(result: dict[str, Any], report: object) -> None:
    if "algorithms" in result:
        output.print_table(text.ROUTER_HEADERS, text.router_rows(result), title=setting(result))
    else:
        title = f"{setting(result)}, routed by {result['algorithm']}"
        output.print_table(("", ""), text.facts(result), title=title)
        output.say()
        output.print_table(text.NODE_HEADERS, text.node_rows(result)[:_EMPTIEST])
        output.say("The emptiest batteries. --json and --report list all.")
    output.say("\n".join(text.notes(result)))
    if report:
        output.say(f"Wrote {report}")
