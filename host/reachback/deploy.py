"""Settles a network, a board and the common options into a `Deployment`."""

from __future__ import annotations

import difflib
import math
from collections import defaultdict
from os import PathLike
from pathlib import Path

from reachback.board import COULOMBS_PER_MAH, Board, PaperBoard
from reachback.board_reader import load_board
from reachback.deployment import Deployment
from reachback.errors import InputError
from reachback.generators import generate, is_generator
from reachback.network import Link, Network, Node, NodeId
from reachback.propagation import disc_links, modelled_links
from reachback.readers import read_network

Pair = tuple[NodeId, NodeId]


def deploy(
    network: str | PathLike[str] | Network,
    *,
    sink: NodeId | None = None,
    board: str | PathLike[str] | Board = "nrf52840-dk",
    period_s: float = 30.0,
    battery_mah: float | None = None,
    min_pdr: float = 0.3,
    range_m: float | None = None,
    seed: int = 1,
) -> Deployment:
    """A node's own column wins over an option, and an option over the board."""
    _require_positive("--period", period_s)
    _require_positive("--battery-mah", battery_mah)
    _require_positive("--range", range_m)
    if not 0 <= min_pdr <= 1:
        raise InputError(f"--min-pdr is {min_pdr}", "Give a ratio from 0 to 1, such as 0.3")
    profile = load_board(board)
    if isinstance(network, str) and is_generator(network):
        network = generate(network, seed)
    elif not isinstance(network, Network):
        network = read_network(Path(network))
    links = _links(network, profile, range_m, seed)
    sink = _default_sink(network, links, min_pdr) if sink is None else find_node(network, sink)
    others = [node for node in network.nodes.values() if node.id != sink]
    return Deployment(
        network=network,
        board=profile,
        sink=sink,
        links=links,
        links_are_modelled=network.links is None,
        battery_j={node.id: _battery_j(node, battery_mah, profile) for node in others},
        period_s={node.id: node.period_s or period_s for node in others},
        min_pdr=min_pdr,
        seed=seed,
    )


def usable_links(deployment: Deployment) -> dict[Pair, tuple[float, float]]:
    """Return (forward, back) delivery ratios of the links that reach `min_pdr` both ways."""
    return _usable(deployment.links, deployment.min_pdr)


def hop_counts(deployment: Deployment) -> dict[NodeId, int]:
    """Return the least number of usable links to the sink, for each node that reaches it."""
    neighbours = defaultdict(list)
    for src, dst in usable_links(deployment):
        neighbours[src].append(dst)
    hops = {deployment.sink: 0}
    queue = [deployment.sink]
    for node in queue:
        for neighbour in neighbours[node]:
            if neighbour not in hops:
                hops[neighbour] = hops[node] + 1
                queue.append(neighbour)
    return hops


def unreachable(deployment: Deployment) -> list[NodeId]:
    """Return the nodes with no path of usable links to the sink, in file order."""
    reached = hop_counts(deployment)
    return [node for node in deployment.network.nodes if node not in reached]


def find_node(network: Network, name: NodeId, role: str = "sink") -> NodeId:
    """Return the id that a user means by `name`, which may be text from the command line."""
    by_text = {str(node): node for node in network.nodes}
    text = str(name).strip()
    if text in by_text:
        return by_text[text]
    close = difflib.get_close_matches(text, by_text, 5) or list(by_text)[:5]
    raise InputError(
        f"the {role} {text!r} is not a node of {network.name}",
        f"Name one of its {len(by_text)} nodes, such as {', '.join(close)}",
    )


def _require_positive(option: str, value: float | None) -> None:
    if value is not None and not 0 < value < math.inf:
        raise InputError(f"{option} is {value}", "Give a number above 0")


def _usable(links: dict[Pair, Link], min_pdr: float) -> dict[Pair, tuple[float, float]]:
    good = {pair: link.pdr for pair, link in links.items() if link.pdr >= min_pdr and link.pdr > 0}
    return {
        (src, dst): (pdr, good[dst, src]) for (src, dst), pdr in good.items() if (dst, src) in good
    }


def _links(network: Network, board: Board, range_m: float | None, seed: int) -> dict[Pair, Link]:
    if network.links is not None:
        return network.links
    if isinstance(board, PaperBoard):
        return disc_links(network.nodes, range_m)
    return modelled_links(network.nodes, board, seed, range_m)


def _default_sink(network: Network, links: dict[Pair, Link], min_pdr: float) -> NodeId:
    if network.default_sink is not None:
        return network.default_sink
    linked = {src for src, _ in _usable(links, min_pdr)}
    return next((node for node in network.nodes if node in linked), next(iter(network.nodes)))


def _battery_j(node: Node, option_mah: float | None, board: Board) -> float:
    if node.battery_j is not None:
        return node.battery_j
    capacity_mah = option_mah if node.battery_mah is None else node.battery_mah
    if capacity_mah is not None:
        return capacity_mah * COULOMBS_PER_MAH * board.supply_v
    if board.battery_j is None:
        raise InputError(
            f"node {node.id} has no battery, and the board {board.name} gives none",
            "Fill in a column battery_j or battery_mah for it, or pass --battery-mah",
        )
    return board.battery_j
