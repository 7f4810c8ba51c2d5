"""Reads a network from a folder with nodes.csv and links.csv."""

from __future__ import annotations

import csv
from pathlib import Path

from reachback.errors import InputError
from reachback.network import Link, Network, Node, NodeId

_FIELDS = ("x", "y", "z", "battery_mah", "battery_j", "period_s")


def read_network(path: Path) -> Network:
    if not (path / "nodes.csv").is_file():
        raise InputError("there is no such network", "Give a folder with nodes.csv", path)
    nodes: dict[NodeId, Node] = {}
    for row in _rows(path / "nodes.csv"):
        node = _id(row["id"])
        nodes[node] = Node(node, *(float(row[key]) if row.get(key) else None for key in _FIELDS))
    if not (path / "links.csv").is_file():
        return Network(path.name, nodes)
    links = {
        (_id(row["src"]), _id(row["dst"])): Link(
            float(row["pdr"]), float(row["rssi"]) if row.get("rssi") else None
        )
        for row in _rows(path / "links.csv")
    }
    return Network(path.name, nodes, links)


def _rows(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


def _id(text: str) -> NodeId:
    return int(text) if text.isdecimal() else text
