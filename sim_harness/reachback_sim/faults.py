"""Things that go wrong on purpose: `--fault KIND[:NODE]@TIME[+LENGTH]`."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

from reachback.deploy import find_node
from reachback.durations import parse_duration_s
from reachback.errors import InputError
from reachback_sim.board import Board
from reachback_sim.emulation import Emulation

_Action = Callable[[Emulation, Board], None]


class _Kind(NamedTuple):
    example: str
    begin: _Action
    end: _Action | None = None


def _kill(_: Emulation, board: Board) -> None:
    board.is_broken = True
    board.power_off("killed")


def _reboot(_: Emulation, board: Board) -> None:
    board.power_off("reboot")
    board.power_on()


_KINDS = {
    "kill": _Kind("kill:7@30m", _kill),
    "reboot": _Kind("reboot:7@30m", _reboot),
    "cut": _Kind(
        "cut:7@30m+10m",
        lambda emulation, board: emulation.medium.shield(board.radio, +1),
        lambda emulation, board: emulation.medium.shield(board.radio, -1),
    ),
    "serial": _Kind(
        "serial@30m+5m",
        lambda _, sink: sink.serial.interrupt(+1),
        lambda _, sink: sink.serial.interrupt(-1),
    ),
    "restart-host": _Kind("restart-host@30m", lambda emulation, _: emulation.start_host()),
}
_FAULT = re.compile(r"([a-z-]+)(?::(.+))?@([^@+]+)(?:\+([^@+]+))?")


def schedule_faults(emulation: Emulation, faults: Iterable[str], duration_s: float) -> None:
    for text in faults:
        found = _FAULT.fullmatch(text.strip())
        kind = _KINDS.get(found[1]) if found else None
        if found is None or kind is None:
            examples = ", ".join(each.example for each in _KINDS.values())
            raise InputError(f"--fault is {text!r}", f"Write it like one of {examples}")
        _, node, start, length = found.groups()
        if (node is None) == (":" in kind.example) or (length is None) != (kind.end is None):
            raise InputError(f"--fault is {text!r}", f"Write it like {kind.example}")
        board = emulation.sink
        if node is not None:
            board = emulation.boards[find_node(emulation.deployment.network, node, "faulty node")]
        start_s = parse_duration_s(start)
        if start_s >= duration_s:
            raise InputError(
                f"the fault {text!r} comes after the run has ended", "Raise --duration"
            )
        _at(emulation, start_s, kind.begin, board)
        if kind.end is not None:
            _at(emulation, start_s + parse_duration_s(length), kind.end, board)


def _at(emulation: Emulation, time_s: float, action: _Action, board: Board) -> None:
    emulation.events.at(time_s * 1e6, lambda _: action(emulation, board))
