"""Raises wherever a kernel would overflow, leave its buffer, or mean something else in C."""

import ast
from collections.abc import Callable
from typing import Any, cast

from encoder_node.kernels.core import state, subset
from firmware_sim.interpreter.machine import Machine

LOWEST, HIGHEST = -(1 << 31), (1 << 31) - 1
QUICK = (1 << 30) - 1  # CPython compares integers up to this much faster


class SubsetViolation(AssertionError):
    pass


RULES = {  # the least and the most that a value may be, and the words for one that is not
    "fits": (LOWEST, HIGHEST, "{} does not fit 32 bits"),
    "natural": (0, HIGHEST, "{} is negative, where C and Python would differ"),
    "shift": (0, 31, "a shift by {} is undefined in C"),
}


def _check(rule: str, value: int) -> int:
    least, most, words = RULES[rule]
    if not least <= value <= most:
        raise SubsetViolation(words.format(value))
    return value


def _offset(buffer: Any, start: int) -> Any:
    if not 0 <= start <= len(buffer):
        raise SubsetViolation(f"offset {start} is outside a buffer of {len(buffer)}")
    return buffer[start:]


HELPERS = {
    "_check": _check,
    "_offset": _offset,
    "mul_shift": lambda *operands: _check("fits", subset.mul_shift(*operands)),
    "abs": lambda value: _check("fits", abs(value)),
}


def _guarded(rule: str, value: ast.expr) -> ast.expr:
    """The test is written out in place, since a call for each would take most of the time."""
    least, most, _ = RULES[rule]
    if isinstance(value, ast.Constant) and least <= cast(int, value.value) <= most:
        return value
    test = f"(_v := 0) >= {max(least, -QUICK)} and _v <= {min(most, QUICK)}"
    guard: Any = _parsed(f"_v if {test} else _check({rule!r}, _v)", value)
    guard.test.values[0].left.value = value
    return guard


def _parsed(text: str, place: ast.AST) -> ast.expr:
    expression = ast.parse(text, mode="eval").body
    for part in ast.walk(expression):
        ast.copy_location(part, place)
    return expression


class _Guards(ast.NodeTransformer):
    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.op, ast.FloorDiv | ast.Mod | ast.LShift):
            node.left = _guarded("natural", node.left)
        if isinstance(node.op, ast.FloorDiv | ast.Mod):
            node.right = _guarded("natural", node.right)
        if isinstance(node.op, ast.LShift | ast.RShift):
            node.right = _guarded("shift", node.right)
        only_shrinks = isinstance(node.op, ast.FloorDiv | ast.Mod | ast.RShift)
        return node if only_shrinks else _guarded("fits", node)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        self.generic_visit(node)
        return _guarded("fits", node) if isinstance(node.op, ast.USub) else node

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.AST:
        current = _parsed(ast.unparse(node.target), node)
        value = ast.copy_location(ast.BinOp(current, node.op, node.value), node)
        return self.visit(ast.copy_location(ast.Assign([node.target], value), node))

    def visit_Subscript(self, node: ast.Subscript) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.slice, ast.Slice):
            assert node.slice.lower is not None
            return ast.Call(_parsed("_offset", node), [node.value, node.slice.lower], [])
        node.slice = _guarded("natural", node.slice)
        return node


class CheckingMachine(Machine):
    """Buffers are memoryviews, which refuse a value or an index that is too large."""

    def __init__(self) -> None:
        super().__init__(HELPERS)

    def rewrite(self, definition: ast.FunctionDef) -> ast.AST:
        return _Guards().visit(definition)

    def wrap(self, kernel: Any, function: Callable[..., Any]) -> Callable[..., Any]:
        if kernel is state.carve:
            return lambda workspace, size: function(workspace, size)[:size]
        return function
