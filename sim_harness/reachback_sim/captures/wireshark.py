"""Finds the dissector, and installs it."""

from __future__ import annotations

import os
import shutil
import sys
from pathlib import Path

from reachback.errors import ReachbackError


def dissector(*, install: bool = False) -> Path:
    """Return the path of the Lua dissector; with `install`, that of a copy that Wireshark loads."""
    shipped = Path(__file__).with_name("reachback.lua")
    if not install:
        return shipped
    if sys.platform == "win32":
        folder = Path(os.environ["APPDATA"], "Wireshark", "plugins")
    else:
        folder = Path.home() / ".local" / "lib" / "wireshark" / "plugins"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        return shutil.copyfile(shipped, folder / shipped.name)
    except OSError as error:
        raise ReachbackError(f"{folder}: nothing was installed: {error.strerror}.") from error
