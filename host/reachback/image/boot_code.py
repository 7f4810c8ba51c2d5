"""Has `build` let go of the functions that only a boot needs, so that their heap comes free.

Most classes of a node have one instance, and their `__init__` is a tenth of the code. An
image's extra modules go too.
"""

from __future__ import annotations

import ast
from collections import defaultdict
from collections.abc import Iterator

from reachback.image.merging import Program
from reachback.image.modules import PACKAGE, port_names

_INIT = "__init__"


def release_boot_code(program: Program) -> None:
    """The module then leaves `sys.modules`, so that a later import gets a whole one."""
    # By the name that leads to them: the place where each is kept, and its definition.
    functions: dict[str, list[tuple[str, ast.FunctionDef]]] = defaultdict(list)
    bases: dict[str, list[str]] = {}
    wanted = [*port_names()]
    wanted += [each.attr for each in ast.walk(program.main.tree) if isinstance(each, ast.Attribute)]
    wanted = [name for name in wanted if name not in program.exported.values()]
    places = []
    for module in program.modules:
        if module.name in program.extra:
            definitions = (ast.FunctionDef, ast.ClassDef)
            places += [each.name for each in module.tree.body if isinstance(each, definitions)]
            continue
        for statement in module.tree.body:
            owner = statement.name if isinstance(statement, ast.ClassDef) else ""
            if isinstance(statement, ast.ClassDef):
                bases[owner] = [ast.unparse(base) for base in statement.bases]
            for each in statement.body if isinstance(statement, ast.ClassDef) else [statement]:
                if not isinstance(each, ast.FunctionDef) or each.decorator_list:
                    wanted += _mentions(each)
                    continue
                wanted += _handed_on(each)
                if each.name == _INIT:
                    functions[owner].append((f"{owner}.{_INIT}", each))
                elif each.name.startswith("__"):
                    wanted += _mentions(each)
                else:
                    functions[each.name].append((f"{owner}.{each.name}".lstrip("."), each))

    build = next(name for name, outside in program.exported.items() if outside == "build")
    definition = functions[build][0][1]
    globals_by_outside_name = {outside: name for name, outside in program.exported.items()}
    while wanted:
        name = wanted.pop()
        wanted += bases.pop(name, [])
        if name in globals_by_outside_name:
            wanted.append(globals_by_outside_name.pop(name))
        for _, function in functions.pop(name, []):
            wanted += _mentions(function)

    places += [place for group in functions.values() for place, _ in group]
    names = ", ".join(place for place in places if place.isidentifier())
    entries = [f"__import__('sys').modules[{name!r}]" for name in (PACKAGE, *program.aliases)]
    # Not `del`: a class of MicroPython's holds on to the value of a deleted attribute.
    release = f"global {names}\n{' = '.join(places)} = None\ndel {', '.join(entries)}"
    declaration, *afterwards = ast.parse(release).body
    definition.body = [declaration, ast.Try(definition.body, [], [], afterwards, lineno=0)]


def _mentions(tree: ast.AST) -> Iterator[str]:
    for node in ast.walk(tree):
        match node:
            case ast.Name(name) | ast.Attribute(attr=name):
                yield name


def _handed_on(function: ast.FunctionDef) -> Iterator[str]:
    """Yield what may run after this function has returned: what it names and does not call."""
    nodes = [node for statement in function.body for node in ast.walk(statement)]
    called = {node.func for node in nodes if isinstance(node, ast.Call)}
    for node in nodes:
        match node:
            case ast.Lambda() | ast.FunctionDef() | ast.GeneratorExp():
                yield from _mentions(node)
            case ast.Yield() | ast.YieldFrom():
                yield from _mentions(function)
            case ast.Name(name) | ast.Attribute(attr=name) if node not in called:
                yield name
