"""Reachback's public API. Only the names here are public; each is imported on first use."""

from importlib import import_module
from typing import TYPE_CHECKING

from reachback.errors import InputError, ReachbackError

if TYPE_CHECKING:
    from reachback.analysis.advice import advise
    from reachback.analysis.comparison import compare
    from reachback.conversion import convert
    from reachback.inspection import inspect
    from reachback.papers.api import reproduce
    from reachback.planning.api import plan

    __version__: str

__all__ = [
    "InputError",
    "ReachbackError",
    "__version__",
    "advise",
    "compare",
    "convert",
    "inspect",
    "plan",
    "reproduce",
]

_HOMES = {
    "advise": "reachback.analysis.advice",
    "compare": "reachback.analysis.comparison",
    "convert": "reachback.conversion",
    "inspect": "reachback.inspection",
    "plan": "reachback.planning.api",
    "reproduce": "reachback.papers.api",
}

if not TYPE_CHECKING:  # so that a type checker still reports a misspelt name

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("importlib.metadata").version("reachback")
        if name not in _HOMES:
            raise AttributeError(f"module 'reachback' has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return list(__all__)
