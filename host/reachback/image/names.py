"""Makes globals, attributes and parameters share one small set of short names.

MicroPython keeps every distinct name on the heap. Two attributes can share one as long as no
class has both. A name stays if anything outside the linked code may know it.
"""

from __future__ import annotations

import ast
import io
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import product
from string import ascii_letters, digits
from types import GeneratorType

from reachback.image.merging import GLOBAL_MARK, Program
from reachback.image.modules import PACKAGE, Module, port_names

# A module that imports only these, and gets no hardware, handles only Python's own types and ours.
_PURE_LIBRARIES = {"array", "binascii", "collections", "heapq", "struct"}
_WITH_HARDWARE = (f"{PACKAGE}.boards", f"{PACKAGE}.drivers")
_PYTHONS_TYPES = (
    *(array, bytearray, bytes, dict, float, int, list, memoryview, set, str, tuple),
    *(OSError, StopIteration, io.FileIO, GeneratorType),
)
_PYTHONS_NAMES = frozenset(name for each in _PYTHONS_TYPES for name in dir(each))
# What an application calls, perhaps with keywords.
_APPLICATIONS_CALLS = ("read", "send")
_SPREAD = 64  # names for all attributes: few enough to take one byte each in the code
# Every MicroPython has these in flash, so they cost nothing where the firmware has no use for them.
_FREE_NAMES = """
    ArithmeticError AttributeError EOFError Ellipsis GeneratorExit IndentationError
    IndexError LookupError MemoryError NameError NoneType OverflowError SyntaxError
    TypeError ZeroDivisionError args bytecode callable chr classmethod copy dir endswith eval
    exec globals hash id isalpha isdigit islower isspace issubclass isupper iter keys locals lower
    lstrip main micropython object ord popitem pow readline replace rfind rindex rsplit rstrip sep
    setattr setdefault split startswith staticmethod strip throw tuple update upper zip
"""


def shorten_names(program: Program) -> None:
    nodes = list(program.nodes())
    fields = {node: _tuple_fields(node) for node in nodes if _tuple_fields(node)}
    fixed = _fixed_names(program, [each for group in fields.values() for each in group])
    taken = {name for node in nodes for name in _names_in(node)} | fixed - _PYTHONS_NAMES
    taken |= {node.arg for node in nodes if isinstance(node, ast.arg)}
    uses = Counter(name for node in nodes for name in _names_in(node))
    globals_ = [name for name, _ in uses.most_common() if GLOBAL_MARK in name]
    pool = _short_names(taken)

    owners = _owners(nodes)
    for number, group in enumerate(fields.values()):
        for field in group:
            owners[str(field.value)].add(str(number))
    free = [name for name, _ in uses.most_common() if name in owners and name not in fixed]
    attributes = _share(free, owners, uses, pool[:_SPREAD])
    for field in (each for group in fields.values() for each in group):
        field.value = attributes.get(str(field.value), field.value)
    for node in nodes:
        if isinstance(node, ast.Attribute):
            node.attr = attributes.get(node.attr, node.attr)
        elif isinstance(node, ast.ClassDef):
            _rename(_class_level(node), attributes)

    unexported = [name for name in globals_ if name not in program.exported]
    _rename(nodes, dict(zip(unexported, pool[: len(unexported)], strict=True)) | program.exported)
    keywords = {node.arg for node in nodes if isinstance(node, ast.keyword)}
    for module in program.modules:
        for node in ast.walk(module.tree):
            if isinstance(node, ast.FunctionDef) and node.name not in _APPLICATIONS_CALLS:
                _shorten_parameters(node, keywords, pool)


def _short_names(taken: set[str]) -> list[str]:
    made_up = (*ascii_letters, *map("".join, product(ascii_letters, digits)))
    unused = [name for name in made_up if name not in taken]
    free = [name for name in _FREE_NAMES.split() if name not in taken]
    return unused[:_SPREAD] + free + unused[_SPREAD:]


def _names_in(node: ast.AST) -> Iterator[str]:
    match node:
        case ast.Name(name) | ast.Attribute(attr=name) | ast.Constant(str(name)):
            yield name
        case ast.FunctionDef(name=name) | ast.ClassDef(name=name):
            yield name
        case ast.alias(asname=name) | ast.ExceptHandler(name=name) if name:
            yield name


def _rename(nodes: Iterable[ast.AST], names: dict[str, str]) -> None:
    for node in nodes:
        match node:
            case ast.Name():
                node.id = names.get(node.id, node.id)
            case ast.arg():
                node.arg = names.get(node.arg, node.arg)
            case ast.FunctionDef() | ast.ClassDef() | ast.ExceptHandler() if node.name:
                node.name = names.get(node.name, node.name)
            case ast.alias() if node.asname:
                node.asname = names.get(node.asname, node.asname)
            case ast.Global() | ast.Nonlocal():
                node.names = [names.get(name, name) for name in node.names]


def _tuple_fields(node: ast.AST) -> list[ast.Constant]:
    match node:
        case ast.Call(ast.Name(name), [_, ast.Tuple(fields)]) if name.startswith("namedtuple_"):
            return [field for field in fields if isinstance(field, ast.Constant)]
    return []


def _fixed_names(program: Program, tuple_fields: list[ast.Constant]) -> set[str]:
    fixed = {*port_names(), *program.exported.values(), *_PYTHONS_NAMES}
    fields = set(tuple_fields)
    for module in (program.main, *program.modules):
        faces_outwards = module.name in program.extra or not _is_pure(module)
        for node in ast.walk(module.tree):
            match node:
                case ast.Constant(str(name)) if faces_outwards and node not in fields:
                    fixed.add(name)
                case ast.Call(ast.Name("getattr" | "hasattr"), [_, ast.Constant(str(name)), *_]):
                    fixed.add(name)
                case ast.keyword(name) if name:
                    fixed.add(name)
                case ast.Attribute(attr=name) | ast.FunctionDef(name=name):
                    if name.startswith("__") or (faces_outwards and name[0] != "_"):
                        fixed.add(name)
    return fixed


def _is_pure(module: Module) -> bool:
    is_core = module.name.startswith(PACKAGE) and not module.name.startswith(_WITH_HARDWARE)
    return is_core and module.libraries <= _PURE_LIBRARIES


def _class_level(definition: ast.ClassDef) -> Iterator[ast.AST]:
    """Yield the methods, and the names in the statements between them."""
    for statement in definition.body:
        if isinstance(statement, ast.FunctionDef):
            yield statement
            parts: list[ast.AST] = [*statement.decorator_list, *statement.args.defaults]
        else:
            parts = [statement]
        for part in parts:
            yield from (node for node in ast.walk(part) if isinstance(node, ast.Name))


def _owners(nodes: list[ast.AST]) -> dict[str, set[str]]:
    """Return for each attribute the classes that have it, inherited or not."""
    classes = {node.name: node for node in nodes if isinstance(node, ast.ClassDef)}
    owners: dict[str, set[str]] = defaultdict(set)
    for name, definition in classes.items():
        lineage = [definition]
        for each in lineage:
            lineage += [classes[base] for base in map(ast.unparse, each.bases) if base in classes]
            for node in _class_level(each):
                match node:
                    case ast.FunctionDef(name=attribute) | ast.Name(attribute, ast.Store()):
                        owners[attribute].add(name)
            for node in ast.walk(each):
                match node:
                    case ast.Attribute(ast.Name("self"), attribute, ast.Store()):
                        owners[attribute].add(name)
    return owners


def _share(
    names: list[str], owners: dict[str, set[str]], uses: Counter[str], pool: list[str]
) -> dict[str, str]:
    """Spread the uses evenly, because MicroPython caches one look-up for each name."""
    held_by: dict[str, set[str]] = {short: set() for short in pool}
    load = dict.fromkeys(pool, 0)
    shared = {}
    for name in names:
        fitting = [short for short in pool if not held_by[short] & owners[name]]
        if fitting:
            shared[name] = short = min(fitting, key=load.__getitem__)
            held_by[short] |= owners[name]
            load[short] += uses[name]
    return shared


def _shorten_parameters(
    function: ast.FunctionDef, keywords: set[str | None], pool: list[str]
) -> None:
    inside = [node for statement in function.body for node in ast.walk(statement)]
    if any(isinstance(node, ast.ClassDef | ast.Import | ast.ImportFrom) for node in inside):
        return
    parameters = [node for node in ast.walk(function.args) if isinstance(node, ast.arg)]
    taken = {node.arg for node in (*parameters, *inside) if isinstance(node, ast.arg)}
    taken.update(*(_names_in(node) for node in inside if not isinstance(node, ast.Attribute)))
    names = [each.arg for each in parameters if each.arg != "self" and each.arg not in keywords]
    short = (name for name in pool if name not in taken)
    _rename((*parameters, *inside), dict(zip(names, short, strict=False)))
