"""Finds the firmware's modules that one node needs."""

from __future__ import annotations

import ast
from collections.abc import Iterator, Sequence
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any, NamedTuple

import reachback_node
from reachback.errors import InputError
from reachback_node.routing import ROUTINGS

PACKAGE = reachback_node.__name__
_FOLDER = Path(reachback_node.__file__).parents[1]


class Module(NamedTuple):
    path: str
    source: str
    imports: tuple[str, ...]


def needed_modules(settings: dict[str, Any], extra_modules: Sequence[str]) -> list[Module]:
    is_sink = settings["role"] == "sink"
    unused = {f"{PACKAGE}.{'sensor' if is_sink else 'sink'}"}
    if not settings["scheme"].get("zones"):
        unused.add(f"{PACKAGE}.routing.zones")
    wanted = [PACKAGE, f"{PACKAGE}.ports", f"{PACKAGE}.settings", *extra_modules]
    if (settings["board_module"] or "").startswith(PACKAGE):
        wanted.append(settings["board_module"])
    if not is_sink:
        wanted += [f"{PACKAGE}.routing.{name}" for name in ROUTINGS[settings["policy"]] if name]
    found: dict[str, Module] = {}
    while wanted:
        name = wanted.pop()
        if name and name not in found and name not in unused:
            found[name] = _read(name)
            wanted += [name.rpartition(".")[0], *found[name].imports]
    return sorted(found.values())


def _path_of(name: str) -> str | None:
    stem = name.replace(".", "/")
    return next((p for p in (f"{stem}.py", f"{stem}/__init__.py") if (_FOLDER / p).is_file()), None)


@cache
def _read(name: str) -> Module:
    path = _path_of(name)
    if path is None:
        raise InputError(f"the firmware has no module {name}", "Mend the board's profile")
    source = (_FOLDER / path).read_text(encoding="utf-8")
    package = path.rpartition("/")[0].replace("/", ".")
    imports = [each for each in _imports(ast.parse(source), package) if each.startswith(PACKAGE)]
    return Module(path, source, tuple(each for each in imports if _path_of(each)))


def _imports(node: ast.AST, package: str) -> Iterator[str]:
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        base = resolve_name("." * node.level + (node.module or ""), package)
        yield from (base, *(f"{base}.{alias.name}" for alias in node.names))
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from _imports(child, package)
