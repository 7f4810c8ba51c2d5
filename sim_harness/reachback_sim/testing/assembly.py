"""Builds the emulation that `emulate` would build from the same keywords, and does not run it."""

from __future__ import annotations

import difflib
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from reachback.deploy import deploy
from reachback.errors import InputError
from reachback.network import Network, NodeId
from reachback.routings import RoutingOptions
from reachback_sim import option_files
from reachback_sim.applications import load_app
from reachback_sim.emulation import Emulation
from reachback_sim.equipment import Equipment
from reachback_sim.runs import FilePath
from reachback_sim.trace_replay import replay_trace

_ABOUT_THE_RUN = ("duration_s", "warmup_s", "until", "report", "progress")


def assemble(
    network: FilePath | Network,
    *,
    routing: str = "lp",
    traffic: str = "to-sink",
    app: FilePath | None = None,
    interpreter: str = "cpython",
    drivers: bool = False,
    node_boards: Mapping[NodeId, FilePath] | None = None,
    security: bool = True,
    clear_channel_check: bool = False,
    replay: bool = False,
    **others: Any,
) -> Emulation:
    for keyword in others.keys() & _ABOUT_THE_RUN:
        raise InputError(f"a Mesh takes no {keyword}", "Call its run, measure or write_report")
    for keyword in others.keys() - (known := option_files.options().keys()):
        close = difflib.get_close_matches(keyword, known, 1) or sorted(known)
        raise InputError(f"there is no option {keyword}", f"Use {' or '.join(close)}")
    names = [field.name for field in fields(RoutingOptions) if field.name in others]
    options = RoutingOptions(**{name: others.pop(name) for name in names})
    equipment = Equipment(
        node_boards or {}, drivers, None if security else b"", clear_channel_check
    )
    deployment, source = deploy(network, **others), load_app(app, traffic)
    emulation = Emulation(deployment, routing, source, interpreter, options, traffic, equipment)
    if replay:
        replay_trace(emulation)
    return emulation
