"""Has `build` let go of the functions that only a boot needs, so that their heap comes free.

Most classes of a node have one instance, and their `__init__` is a tenth of the code. An
image's extra modules go too.
"""

from __future__ import annotations

import ast
from collections import defaultdict
from collections.abc import Iterator

from reachback.image.merging import Program
from reachback.image.modules import Module, port_names

_INIT = "__init__"


# It takes the place of `build`. `main.py` is done with its `values` by then, and the node's
# largest tables need their room. Not `del` for a function: a class of MicroPython's holds on to
# the value of a deleted attribute. The module leaves `sys.modules`, so a later import is whole.
_BUILD = """\
def {build}(settings, board, app):
    global {names}
    {before} = None
    getattr(__import__('__main__'), 'values', {{}}).clear()
    __import__('gc').collect()
    node = {original}(settings, board, app)
    {after} = None
    {forget}()
    return node
def {forget}():
    modules = __import__('sys').modules
    this = modules[__name__]
    for name in list(modules):
        if modules[name] is this:
            del modules[name]
"""


def release_boot_code(program: Program) -> list[ast.stmt]:
    """Return that code."""
    build = next(name for name, outside in program.exported.items() if outside == "build")
    original = f"original_{build}"
    extra: dict[str, ast.stmt] = {
        each.name: each
        for module in program.modules
        for each in module.tree.body
        if module.name in program.extra and isinstance(each, ast.FunctionDef | ast.ClassDef)
    }
    released = _out_of_reach(program, [])
    before = [*extra, *_out_of_reach(program, [build])]
    definition = released[build]
    assert isinstance(definition, ast.FunctionDef)
    definition.name = original
    after = [original, *(place for place in released if place not in before)]
    source = _BUILD.format(
        build=build,
        original=original,
        forget=f"forget_{build}",
        names=", ".join(place for place in (*before, *after) if place.isidentifier()),
        before=" = ".join(before),
        after=" = ".join(after),
    )
    program.modules.append(Module("linker", "linker.py", ast.parse(source)))
    return [*extra.values(), *released.values()]


def spell_out_strings(statements: list[ast.stmt]) -> None:
    for statement in statements:
        _Speller().visit(statement)


def spelled_out(text: str) -> str:
    """Return an expression for it that leaves nothing behind.

    A literal would stay on the heap for as long as its module does.
    """
    return f"bytes({list(text.encode())}).decode()"


class _Speller(ast.NodeTransformer):
    def visit_Constant(self, node: ast.Constant) -> ast.expr:
        if not isinstance(node.value, str) or not node.value:
            return node
        return ast.parse(spelled_out(node.value), mode="eval").body

    def visit_JoinedStr(self, node: ast.JoinedStr) -> ast.expr:
        return node


def _out_of_reach(program: Program, roots: list[str]) -> dict[str, ast.stmt]:
    """Return the definitions that neither a running node nor `roots` reach, by their places."""
    unreached: dict[str, dict[str, ast.stmt]] = defaultdict(dict)  # by the name that leads to them
    bases: dict[str, list[str]] = {}
    calls = [each.attr for each in ast.walk(program.main.tree) if isinstance(each, ast.Attribute)]
    wanted = [name for name in (*port_names(), *calls) if name not in program.exported.values()]
    wanted += roots
    for module in program.modules:
        for statement in module.tree.body if module.name not in program.extra else ():
            match statement:
                case ast.Assign([ast.Name(name)], ast.Dict() as table):
                    unreached[name][name] = statement
                    wanted += _mentions(table)
                case ast.FunctionDef(name=name, decorator_list=[]):
                    unreached[name][name] = statement
                    wanted += _handed_on(statement)
                case ast.ClassDef(name=owner):
                    bases[owner] = [ast.unparse(base) for base in statement.bases]
                    for each in statement.body:
                        if isinstance(each, ast.FunctionDef) and _is_plain(each):
                            way_in = owner if each.name == _INIT else each.name
                            unreached[way_in][f"{owner}.{each.name}"] = each
                            wanted += _handed_on(each)
                        else:
                            wanted += _mentions(each)
                case _:
                    wanted += _mentions(statement)

    globals_by_outside_name = {outside: name for name, outside in program.exported.items()}
    while wanted:
        name = wanted.pop()
        wanted += bases.pop(name, [])
        if name in globals_by_outside_name:
            wanted.append(globals_by_outside_name.pop(name))
        for definition in unreached.pop(name, {}).values():
            wanted += _mentions(definition)
    return {place: each for group in unreached.values() for place, each in group.items()}


def _is_plain(method: ast.FunctionDef) -> bool:
    """Whether it runs only where its name, or its class's, stands in the code."""
    return not method.decorator_list and (method.name == _INIT or not method.name.startswith("__"))


def _mentions(tree: ast.AST) -> Iterator[str]:
    for node in ast.walk(tree):
        match node:
            case ast.Name(name) | ast.Attribute(attr=name):
                yield name


def _handed_on(function: ast.FunctionDef) -> Iterator[str]:
    """Yield what may run after this function has returned: what it names and does not call."""
    nodes = [node for statement in function.body for node in ast.walk(statement)]
    called = {node.func for node in nodes if isinstance(node, ast.Call)}
    called |= {node.value for node in nodes if isinstance(node, ast.Subscript)}
    for node in nodes:
        match node:
            case ast.Lambda() | ast.FunctionDef() | ast.GeneratorExp():
                yield from _mentions(node)
            case ast.Yield() | ast.YieldFrom():
                yield from _mentions(function)
            case ast.Name(name) | ast.Attribute(attr=name) if node not in called:
                yield name
