"""What a board needs of the interpreter that runs its firmware, and CPython as one."""

from __future__ import annotations

from collections.abc import Callable
from itertools import chain
from typing import TYPE_CHECKING, Any, Protocol

import reachback_node
from reachback_node.boot import Boot
from reachback_node.settings import Settings
from reachback_sim.world.applications import AppSource
from reachback_sim.world.pages import EmulatedPages

if TYPE_CHECKING:
    from reachback_sim.world.board import Board


class Firmware(Protocol):
    def step(self) -> int:
        """Run until the firmware waits, and return for what."""

    def queued(self) -> list[bytes]:
        """Return the packets that wait to go up."""

    def counted_c(self) -> float:
        """Return the node's own count of the charge that it has used."""

    def stop(self) -> None: ...


Interpreter = Callable[[dict[str, Any], "Board", AppSource | None], Firmware]


class InProcess:
    def __init__(self, settings: dict[str, Any], board: Board, app: AppSource | None) -> None:
        """This does what `main.py` does."""
        boot = Boot(lambda: EmulatedPages(board.profile, board.storage, board.clock))
        values = dict(settings)
        boot.choose_version(values)
        module = board.load_app(values, app, boot)
        self.node = reachback_node.build(Settings(values), board, module, boot)
        self._run = steps = self.node.run()
        is_tried = boot.tried_parts()
        watched = chain(boot.watch_trial(steps, board.clock), steps) if is_tried else steps
        self.step: Callable[[], int] = watched.__next__

    def queued(self) -> list[bytes]:
        return [bytes(q.at(index).view()) for q in self.node.queues for index in range(q.count)]

    def counted_c(self) -> float:
        return self.node.charge.used_mc * 1e-3 + self.node.charge.used_nc * 1e-9

    def stop(self) -> None:
        self._run.close()
