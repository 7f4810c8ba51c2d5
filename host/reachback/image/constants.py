"""Puts each constant's value where it is used. MicroPython does that only within one file."""

from __future__ import annotations

import ast
from collections import Counter

from reachback.image.merging import GLOBAL_MARK, Program

_ARITHMETIC = (ast.Constant, ast.BinOp, ast.UnaryOp, ast.operator, ast.unaryop)


def fold_constants(program: Program) -> None:
    """A constant is a global that is bound once, to an integer or a string."""
    bindings = Counter(
        node.id
        for node in program.nodes()
        if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load)
    )
    folder = _Folder()
    for module in program.modules:
        for statement in module.tree.body:
            match statement:
                case ast.Assign([ast.Name(name)]) if bindings[name] == 1:
                    statement.value = folder.visit(statement.value)
                    if all(isinstance(node, _ARITHMETIC) for node in ast.walk(statement.value)):
                        value = eval(ast.unparse(statement.value), {})
                        if isinstance(value, int | str):
                            folder.values[name] = value
    for module in program.modules:
        folder.visit(module.tree)


class _Folder(ast.NodeTransformer):
    def __init__(self) -> None:
        self.values: dict[str, int | str] = {}

    def visit_Name(self, node: ast.Name) -> ast.expr:
        if node.id not in self.values or not isinstance(node.ctx, ast.Load):
            return node
        # Parsed, so that a negative number gets the brackets that it needs.
        return ast.parse(repr(self.values[node.id]), mode="eval").body

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        match node:
            case ast.Call(ast.Name(name), [value]) if name.startswith(f"const{GLOBAL_MARK}"):
                return value
        return node
