"""How large an input may be. docs/networks.md states these figures."""

from __future__ import annotations

from os import PathLike
from typing import NamedTuple

from reachback.errors import InputError


class Limit(NamedTuple):
    most: int
    what: str
    cure: str

    def check(
        self, count: int, file: str | PathLike[str] | None = None, line: int | None = None
    ) -> None:
        if count > self.most:
            problem = f"this is past the limit of {self.most:,} {self.what}"
            raise InputError(problem, self.cure, file, line)


NODES = Limit(20_000, "nodes", "Split the site into several networks, each with its own sink")
LINKS = Limit(1_000_000, "links", "Leave out the weakest links, or shorten them with --range")
