"""Joins modules into one namespace, in which every global has a name of its own."""

from __future__ import annotations

import ast
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass

from reachback.errors import ReachbackError
from reachback.image.modules import MAIN, PACKAGE, Module, Origin

# No name in the source has this in it, so a name that has is a global.
GLOBAL_MARK = "__in__"
_Scope = ast.FunctionDef | ast.Lambda | ast.ClassDef
_Comprehension = ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp


@dataclass
class Program:
    modules: list[Module]
    main: Module
    """It is not linked, and reaches the others as any outsider does."""
    extra: Collection[str]
    exported: dict[str, str]
    """The globals that outsiders ask for, and the names by which they do."""
    aliases: list[str]
    """The names under which the linked module must be found."""

    def nodes(self) -> Iterator[ast.AST]:
        return (node for module in self.modules for node in ast.walk(module.tree))


def merge(modules: dict[str, Module], entries: Collection[str], extra: Collection[str]) -> Program:
    main = modules.pop(MAIN)
    symbols = _Symbols(modules)
    asked = [origin for origin in main.imports() if origin.module in modules]
    for node in ast.walk(main.tree):
        match node:
            case ast.Attribute(ast.Name(owner), name) if owner == PACKAGE:
                asked.append(Origin(PACKAGE, name))
    for entry in entries:
        asked += [
            Origin(entry, each.name)
            for each in modules[entry].tree.body
            if isinstance(each, ast.FunctionDef | ast.ClassDef) and each.name[0] != "_"
        ]
    exported = {_joined(symbols.resolve(each)): each.name for each in asked if each.name}
    if len(set(exported.values())) < len(exported):
        raise ReachbackError(f"Two of the modules {', '.join(entries)} offer the same name.")

    aliases = set()
    for name in (*entries, *(origin.module for origin in asked)):
        aliases |= {name.rsplit(".", cut)[0] for cut in range(name.count(".") + 1)}
    for module in modules.values():
        _Qualifier(module, symbols).visit(module.tree)
    return Program(list(modules.values()), main, extra, exported, sorted(aliases - {PACKAGE}))


def bound_name(alias: ast.alias) -> str:
    return alias.asname or alias.name.partition(".")[0]


def _joined(origin: Origin) -> str:
    return origin.name + GLOBAL_MARK + origin.module.replace(".", "_")


def _bindings(nodes: Iterable[ast.AST], module: Module) -> dict[str, Origin | None]:
    """Return the names that one scope binds, and for an import what it binds them to."""
    found: dict[str, Origin | None] = {}
    for node in nodes:
        match node:
            case ast.Import() | ast.ImportFrom():
                found |= {bound_name(each): module.origin(node, each) for each in node.names}
            case ast.Name(name, ast.Store() | ast.Del()) | ast.arg(name):
                found[name] = None
            case (
                ast.FunctionDef(name=name) | ast.ClassDef(name=name) | ast.ExceptHandler(name=name)
            ) if name:
                found[name] = None
        if not isinstance(node, _Scope | _Comprehension):
            found |= _bindings(ast.iter_child_nodes(node), module)
    return found


class _Symbols:
    def __init__(self, modules: Mapping[str, Module]) -> None:
        self.by_module = {name: _bindings(each.tree.body, each) for name, each in modules.items()}

    def resolve(self, origin: Origin) -> Origin:
        """Follow imports to where the name is defined."""
        imported = self.by_module.get(origin.module, {}).get(origin.name)
        return self.resolve(imported) if imported else origin

    def is_ours(self, origin: Origin) -> bool:
        return origin.module in self.by_module or origin.module.startswith(f"{PACKAGE}.")


class _Qualifier(ast.NodeTransformer):
    def __init__(self, module: Module, symbols: _Symbols) -> None:
        self._module = module
        self._symbols = symbols
        self._scopes: list[tuple[ast.AST, dict[str, Origin | None]]] = []

    def _find(self, name: str) -> Origin | None:
        """None: a local, a class's attribute or a builtin."""
        for scope, names in reversed(self._scopes):
            is_visible = not isinstance(scope, ast.ClassDef) or scope is self._scopes[-1][0]
            if is_visible and name in names:
                origin = names[name]
                is_ours = origin and self._symbols.is_ours(origin)
                return self._symbols.resolve(origin) if origin and is_ours else None
        if name in self._symbols.by_module[self._module.name]:
            return self._symbols.resolve(Origin(self._module.name, name))
        return None

    def _renamed(self, name: str) -> str:
        origin = self._find(name)
        if origin and not origin.name and self._symbols.is_ours(origin):
            raise ReachbackError(f"{self._module.path} uses the module {name} as a value.")
        return _joined(origin) if origin else name

    def visit_Name(self, node: ast.Name) -> ast.Name:
        node.id = self._renamed(node.id)
        return node

    def visit_Global(self, node: ast.Global) -> ast.Global:
        node.names = [self._renamed(name) for name in node.names]
        return node

    def visit_ExceptHandler(self, node: ast.ExceptHandler) -> ast.AST:
        node.name = node.name and self._renamed(node.name)
        return self.generic_visit(node)

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        owner = self._find(node.value.id) if isinstance(node.value, ast.Name) else None
        if owner and not owner.name and self._symbols.is_ours(owner):
            return ast.Name(_joined(self._symbols.resolve(Origin(owner[0], node.attr))), node.ctx)
        return self.generic_visit(node)

    def visit_Import(self, node: ast.Import | ast.ImportFrom) -> ast.AST | None:
        origins = [self._module.origin(node, alias) for alias in node.names]
        if not self._symbols.is_ours(origins[0]):
            for alias in node.names:
                alias.asname = (
                    self._renamed(bound_name(alias)) if not self._scopes else alias.asname
                )
            return node
        if origins[0].module in self._symbols.by_module:
            return None
        return ast.copy_location(ast.Raise(ast.Name("ImportError", ast.Load())), node)

    visit_ImportFrom = visit_Import

    def _visit_scope(self, node: _Scope) -> ast.AST:
        body: list[ast.AST] = [*node.body] if isinstance(node.body, list) else [node.body]
        if not isinstance(node, ast.Lambda):
            node.name = self._renamed(node.name)
        inner = {"body": node.body}
        node.body = []  # all the rest belongs to the scope around it
        self.generic_visit(node)
        parameters = [] if isinstance(node, ast.ClassDef) else [node.args]
        names = _bindings([*parameters, *body], self._module)
        for statement in body:
            if isinstance(statement, ast.Global | ast.Nonlocal):
                names = {name: each for name, each in names.items() if name not in statement.names}
        self._scopes.append((node, names))
        holder = self.generic_visit(ast.Module(**inner))  # type: ignore[arg-type]
        self._scopes.pop()
        node.body = holder.body  # type: ignore[attr-defined]
        return node

    visit_FunctionDef = visit_Lambda = visit_ClassDef = _visit_scope

    def _visit_comprehension(self, node: _Comprehension) -> ast.AST:
        first = node.generators[0]
        outermost, first.iter = self.visit(first.iter), ast.Constant(None)
        targets = [each.target for each in node.generators]
        self._scopes.append((node, _bindings(targets, self._module)))
        self.generic_visit(node)
        self._scopes.pop()
        first.iter = outermost
        return node

    visit_ListComp = visit_SetComp = visit_DictComp = visit_GeneratorExp = _visit_comprehension
