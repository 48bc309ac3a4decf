"""Raises wherever a kernel would overflow, leave its buffer, or mean something else in C."""

import ast
import operator
from collections.abc import Callable
from typing import Any

from encoder_node.kernels.core import state, subset
from firmware_sim.interpreter.machine import Machine

LOWEST, HIGHEST = -(1 << 31), (1 << 31) - 1


class SubsetViolation(AssertionError):
    pass


def _fits(value: int) -> int:
    if not LOWEST <= value <= HIGHEST:
        raise SubsetViolation(f"{value} does not fit 32 bits")
    return value


def _not_negative(value: int) -> int:
    if value < 0:
        raise SubsetViolation(f"{value} is negative, where C and Python would differ")
    return value


def _shift_count(value: int) -> int:
    if not 0 <= value < 32:
        raise SubsetViolation(f"a shift by {value} is undefined in C")
    return value


def _offset(buffer: Any, start: int) -> Any:
    if not 0 <= start <= len(buffer):
        raise SubsetViolation(f"offset {start} is outside a buffer of {len(buffer)}")
    return buffer[start:]


HELPERS = {
    function.__name__: function for function in (_fits, _not_negative, _shift_count, _offset)
}
HELPERS |= {
    "mul_shift": lambda *operands: _fits(subset.mul_shift(*operands)),
    "abs": lambda value: _fits(operator.abs(value)),
}


def _through(helper: Callable[..., Any], *operands: ast.expr) -> ast.expr:
    return ast.copy_location(
        ast.Call(ast.Name(helper.__name__, ast.Load()), list(operands), []), operands[0]
    )


class _Guards(ast.NodeTransformer):
    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.op, ast.FloorDiv | ast.Mod | ast.LShift):
            node.left = _through(_not_negative, node.left)
        if isinstance(node.op, ast.FloorDiv | ast.Mod):
            node.right = _through(_not_negative, node.right)
        if isinstance(node.op, ast.LShift | ast.RShift):
            node.right = _through(_shift_count, node.right)
        return _through(_fits, node)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        return _through(_fits, self.generic_visit(node))  # type: ignore[arg-type]

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.AST:
        current = ast.parse(ast.unparse(node.target), mode="eval").body
        for part in ast.walk(current):
            ast.copy_location(part, node)
        value = ast.copy_location(ast.BinOp(current, node.op, node.value), node)
        return self.visit(ast.copy_location(ast.Assign([node.target], value), node))

    def visit_Subscript(self, node: ast.Subscript) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.slice, ast.Slice):
            assert node.slice.lower is not None
            return _through(_offset, node.value, node.slice.lower)
        node.slice = _through(_not_negative, node.slice)
        return node


class CheckingMachine(Machine):
    """Buffers are memoryviews, which refuse a value or an index that is too large."""

    def __init__(self) -> None:
        super().__init__(HELPERS)

    def rewrite(self, definition: ast.FunctionDef) -> ast.AST:
        return _Guards().visit(definition)

    def wrap(self, kernel: Any, function: Callable[..., Any]) -> Callable[..., Any]:
        if kernel is state.carve:
            return lambda node, size: function(node, size)[:size]
        return function
