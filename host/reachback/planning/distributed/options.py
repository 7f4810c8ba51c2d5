"""The routers that take `--requests`, and the ranges of their options. It loads none of them."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from typing import Any

from reachback.errors import InputError
from reachback_node.routing.costs import DEFAULT_EXPONENT, MAX_EXPONENT

# Each router is `module:name` in this package. It is made from a mesh and the options listed.
ROUTERS = {
    "oml": ("online:oml", ("lambda_",)),
    "cmax": ("online:cmax", ("lambda_", "sigma")),
    "mrpc": ("rivals:Mrpc", ()),
    "max-min-zpmin": ("rivals:MaxMinZPmin", ("z",)),
    "min-energy": ("rivals:MinEnergy", ()),
}
ONLY_WITH_REQUESTS = ("mrpc", "max-min-zpmin", "sigma", "z")

RANGES: dict[str, tuple[Callable[[Any], bool], str]] = {
    "frame_s": (lambda frame_s: 0 < frame_s < math.inf, "a time above 0, such as 1d"),
    "max_hops": (lambda hops: hops >= 1 and hops % 1 == 0, "a whole number of hops, 1 or more"),
    "max_slots": (lambda slots: slots > 0, "a number of slots above 0"),
    "lambda_": (lambda base: 1.1 <= base <= 1e19, "a number from 1.1 to 1e19, such as 1e11"),
    "sigma": (lambda sigma: 0 < sigma < math.inf, "a weight in joules, above 0"),
    "z": (lambda z: z >= 1, "1 or more: it multiplies the least energy of a path"),
}


def parse_cost(cost: str) -> tuple[str, int]:
    """Return the family and exponent that `--cost` names, such as `power:50` or `inverse`."""
    named = re.fullmatch(r"(power|inverse)(?:\s*:\s*([0-9]{1,3}))?", str(cost).strip().lower())
    exponent = int(named[2] or DEFAULT_EXPONENT) if named else 0
    if not named or not 1 <= exponent <= MAX_EXPONENT:
        raise InputError(
            f"--cost is {cost!r}",
            f"Write power:N for x^N or inverse:N for 1/(1-x)^N, with N from 1 to {MAX_EXPONENT}",
        )
    return named[1], exponent


def sixteenths(value: float) -> int:
    """Return the form in which the firmware takes lambda and sigma."""
    return round(16 * math.log2(value))
