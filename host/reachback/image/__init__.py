"""The files that go on a node: its settings, its application, and the firmware that it needs."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any

from reachback._files import shipped
from reachback.image.compiler import compile_app, compile_module
from reachback.image.sources import needed_modules


def build_image(
    settings: dict[str, Any], app_source: bytes | None = None, *, extra_modules: Sequence[str] = ()
) -> dict[str, bytes]:
    """Return a node's files, by their path on the board.

    Each of `extra_modules`, such as "reachback_node.selftest", can be imported there too.
    """
    files = {
        "main.py": shipped("firmware/main.py").read_bytes(),
        "settings.json": json.dumps(settings | {"app": app_source is not None}).encode(),
    }
    if app_source is not None:
        files["app.mpy"] = compile_app(app_source)
    for module in needed_modules(settings, extra_modules):
        files[module.path.removesuffix(".py") + ".mpy"] = compile_module(module.source, module.path)
    return files
