"""Reads board profiles."""

from __future__ import annotations

import tomllib
from dataclasses import fields
from os import PathLike
from pathlib import Path

from reachback._files import shipped
from reachback.board import COULOMBS_PER_MAH, Board, PaperBoard, RadioBoard, Timing
from reachback.errors import InputError


def load_board(board: str | PathLike[str] | Board) -> Board:
    if isinstance(board, RadioBoard | PaperBoard):
        return board
    known = {path.stem: path for path in sorted(shipped("boards").glob("*.toml"))}
    path = known.get(str(board), Path(board))
    if not path.is_file():
        raise InputError(f"there is no board {str(board)!r}", f"Use one of {', '.join(known)}")
    top = tomllib.loads(path.read_text("utf-8-sig"))
    if top.get("format") != 1:
        raise InputError("the profile's format is not 1", "Begin it with format = 1", path)
    battery = top["battery"]
    battery_j = battery.get("capacity_j")
    if "capacity_mah" in battery:
        battery_j = battery["capacity_mah"] * COULOMBS_PER_MAH * battery["supply_v"]
    common = (path.stem, top["description"], battery["supply_v"], battery_j)
    if "packet" in top:
        return PaperBoard(*common, **top["packet"])
    radio, current = top["radio"], top["current_ua"]
    return RadioBoard(
        *common,
        radio["chip"],
        radio["power_dbm"],
        radio["sensitivity_dbm"],
        current["sleep"]["value"],
        current["cpu"]["value"],
        current["radio_support"]["value"],
        current["receive"]["value"],
        {int(dbm): ua for dbm, ua in current["transmit"]["by_dbm"].items()},
        Timing(*(top["timing_us"][field.name.removesuffix("_us")] for field in fields(Timing))),
    )
