"""The files that go on a node: its settings, its application, and the firmware that it needs.

Code takes heap, and every file takes a block of flash. So the firmware is linked into one module:
constants are folded, what this node never calls is left out, and names are shortened. Every
statement keeps its line, and the end of `main.py` lists where each file begins.

This package may use `text`, and reads the firmware's source.
"""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from reachback.image.application import App
from reachback.image.compiler import APP_FILE, compile_module
from reachback.image.constants import fold_constants
from reachback.image.lines import explain_traceback, line_table, linked_source
from reachback.image.loader import installer_files, loader_files
from reachback.image.lookups import bind_builtins, call_directly
from reachback.image.merging import merge
from reachback.image.modules import PACKAGE, load_modules
from reachback.image.names import shorten_names
from reachback.image.pruning import prune
from reachback.image.versions import version_ids
from reachback.shipped import shipped
from reachback_node.routing import ROUTINGS, WITH_DEADLINE, WITH_MESSAGES, needs

__all__ = ["build_firmware", "build_image", "explain_traceback"]

# Assembly stays in a file of its own, so that the rest can be bytecode for any MicroPython.
_THUMB = f"{PACKAGE}_thumb"


class _Recipe(NamedTuple):
    loaded_by_name: tuple[str, ...]
    extra: tuple[str, ...]
    unused: tuple[str, ...]
    own_sources: tuple[tuple[str, str], ...]
    architecture: str


def build_image(
    settings: dict[str, Any],
    app: App | bytes | None = None,
    *,
    extra_modules: Sequence[str] = (),
    own_modules: Mapping[str, str] | None = None,
    architecture: str = "",
) -> dict[str, bytes]:
    """Return a node's files, by their path on the board.

    Each of `extra_modules`, such as "reachback_node.selftest", can be imported there too, and
    keeps its public names.
    `own_modules` gives the source of modules from outside the firmware.
    With an `architecture`, as mpy-cross names it, the marked functions become machine code.
    The scheduler is linked in if the application needs it.
    """
    app = App(Path(APP_FILE), app) if isinstance(app, bytes) else app
    has_scheduler = bool(app and app.needs_scheduler)
    settings = settings | {"app": app is not None, "scheduler": has_scheduler}
    files = app.files() if app else {}
    values = version_ids(settings, files) | settings
    files = {"settings.json": json.dumps(values, separators=(",", ":")).encode(), **files}
    linked = _firmware(_recipe(settings, extra_modules, own_modules or {}, architecture))
    return files | linked | loader_files()


def build_firmware(
    settings: dict[str, Any], architecture: str, own_modules: Mapping[str, str] | None = None
) -> dict[str, bytes]:
    """Return the files of the firmware that an update replaces."""
    files = _firmware(_recipe(settings, (), own_modules or {}, architecture))
    return {path: data for path, data in files.items() if path != "main.py"}


def _recipe(
    settings: dict[str, Any],
    extra_modules: Sequence[str],
    own_modules: Mapping[str, str],
    architecture: str,
) -> _Recipe:
    is_sink = settings["role"] == "sink"
    routing = () if is_sink else ROUTINGS[settings["policy"]][:2]
    by_name = (settings["board_module"], *(f"{PACKAGE}.routing.{each}" for each in routing if each))
    is_used = {
        "sink.node": is_sink,
        "network.installer": False,
        "boards.console": is_sink,
        "sensor.node": not is_sink,
        "sensor.scheduler": settings["scheduler"],
        "boards.pins": settings["scheduler"],
        "boards.nrf52840_pins": settings["scheduler"],
        "routing.zones": settings["scheme"].get("zones"),
        "network.peers": needs(settings["policy"], WITH_MESSAGES),
        "network.timetable": needs(settings["policy"], WITH_DEADLINE),
        "sensor.timetable": needs(settings["policy"], WITH_DEADLINE),
    }
    return _Recipe(
        tuple(filter(None, by_name)),
        tuple(extra_modules),
        tuple(f"{PACKAGE}.{name}" for name, used in is_used.items() if not used),
        tuple(own_modules.items()),
        architecture,
    )


@lru_cache(maxsize=32)
def _firmware(recipe: _Recipe) -> dict[str, bytes]:
    main = shipped("firmware/main.py").read_text(encoding="utf-8")
    entries = (*recipe.loaded_by_name, *recipe.extra)
    modules = load_modules(
        main, entries, recipe.unused, dict(recipe.own_sources), bool(recipe.architecture)
    )
    program = merge(modules, entries, recipe.extra)
    fold_constants(program)
    prune(program)
    bind_builtins(program)
    call_directly(program)
    shorten_names(program)
    source, first_lines = linked_source(program)
    files = {
        f"{PACKAGE}.mpy": compile_module(source, PACKAGE, recipe.architecture),
        "main.py": (main + line_table(first_lines)).encode(),
    }
    files |= installer_files()
    if any(_THUMB in module.libraries for module in program.modules):
        thumb = shipped(f"firmware/{_THUMB}.py").read_text(encoding="utf-8")
        files[f"{_THUMB}.mpy"] = compile_module(thumb, _THUMB, "armv7emsp")
    return files
