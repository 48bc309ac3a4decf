"""Translates expressions, and checks their kinds."""

import ast
from collections.abc import Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Any, NoReturn, Protocol, get_args

from encoder_node.kernels.core import subset
from export.c import kinds
from export.c.source import Definition, OutsideSubset, definition_of

# Precedences. Bitwise operators are always bracketed, since C ranks them unlike Python.
ATOM, UNARY, PRODUCT, SUM, COMPARISON, LOOSE = range(6)
OPERATORS: dict[type, tuple[str, int]] = {
    ast.Mult: ("*", PRODUCT),
    ast.FloorDiv: ("/", PRODUCT),
    ast.Mod: ("%", PRODUCT),
    ast.Add: ("+", SUM),
    ast.Sub: ("-", SUM),
    ast.LShift: ("<<", LOOSE),
    ast.RShift: (">>", LOOSE),
    ast.BitAnd: ("&", LOOSE),
    ast.BitOr: ("|", LOOSE),
    ast.BitXor: ("^", LOOSE),
}
COMPARISONS = {
    ast.Eq: "==",
    ast.NotEq: "!=",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
}
BUILTINS = {"min": ("min_i32", 2), "max": ("max_i32", 2), "abs": ("abs_i32", 1)}


@dataclass(frozen=True)
class Value:
    text: str
    kind: Any
    precedence: int = ATOM

    def within(self, loosest: int) -> str:
        return self.text if self.precedence <= loosest else f"({self.text})"


class Linker(Protocol):
    """Gives the C name of what a kernel uses, and sees to it that the program defines it."""

    def constant(self, definition: Definition) -> str: ...
    def callee(self, definition: Definition, arguments: Sequence[Value]) -> str: ...


class Expressions:
    def __init__(self, module: ModuleType, variables: dict[str, Any], linker: Linker) -> None:
        self.module = module
        self.variables = variables
        self.linker = linker

    def refuse(self, node: ast.AST, reason: str = "") -> NoReturn:
        code = ast.unparse(node).splitlines()[0]
        raise OutsideSubset(self.module, node, f"`{code}`" + (f" {reason}" if reason else ""))

    def typed(self, node: ast.expr, wanted: Any) -> Value:
        value = self.value(node)
        if not kinds.accepts(wanted, value.kind):
            self.refuse(node, f"is not {getattr(wanted, '__name__', wanted)}")
        return value

    def value(self, node: ast.expr) -> Value:
        match node:
            case ast.Constant(bool() as truth):
                return Value(str(int(truth)), bool)
            case ast.Constant(int() as number) if number < 1 << 31:
                return Value(str(number), int)
            case ast.Name(name) if name in self.variables:
                return Value(kinds.identifier(name), self.variables[name])
            case ast.Name(name):
                return self._global(node, name)
            case ast.Attribute(owner, field):
                return self._field(node, self.value(owner), field)
            case ast.Subscript(owner, index):
                return self._element(node, self.value(owner), index)
            case ast.UnaryOp(ast.Not(), operand):
                return Value(f"!{self.typed(operand, bool).within(ATOM)}", bool, UNARY)
            case ast.UnaryOp(ast.USub() | ast.Invert() as operator, operand):
                sign = "-" if isinstance(operator, ast.USub) else "~"
                return Value(sign + self.typed(operand, int).within(ATOM), int, UNARY)
            case ast.BinOp(left, operator, right) if type(operator) in OPERATORS:
                sign, precedence = OPERATORS[type(operator)]
                first = self.typed(left, int).within(UNARY if precedence == LOOSE else precedence)
                second = self.typed(right, int).within(PRODUCT if precedence == SUM else UNARY)
                return Value(f"{first} {sign} {second}", int, precedence)
            case ast.Compare(left, [comparison], [right]) if type(comparison) in COMPARISONS:
                first, second = (self.typed(side, int).within(SUM) for side in (left, right))
                return Value(f"{first} {COMPARISONS[type(comparison)]} {second}", bool, COMPARISON)
            case ast.BoolOp(logic, operands):
                texts = (self.typed(operand, bool).within(COMPARISON) for operand in operands)
                return Value(
                    (" && " if isinstance(logic, ast.And) else " || ").join(texts), bool, LOOSE
                )
            case ast.IfExp(test, chosen, otherwise):
                yes = self.value(chosen)
                parts = self.typed(test, bool), yes, self.typed(otherwise, yes.kind)
                return Value(
                    "{} ? {} : {}".format(*(p.within(COMPARISON) for p in parts)), yes.kind, LOOSE
                )
            case ast.Call(ast.Name(name), arguments, []):
                return self._call(node, name, arguments)
        self.refuse(node)

    def _global(self, node: ast.expr, name: str) -> Value:
        definition = definition_of(self.module, name)
        value = definition.value if definition else None
        if definition and isinstance(value, subset.Table):
            return Value(self.linker.constant(definition), value.kind)
        if definition and type(value) is int and abs(value) < 1 << 31:
            return Value(self.linker.constant(definition), int)
        self.refuse(node, "is not an assigned variable, a 32-bit constant or a table")

    def _field(self, node: ast.expr, owner: Value, field: str) -> Value:
        if not kinds.is_struct(owner.kind) or field not in owner.kind.__annotations__:
            self.refuse(node, "is no field of a struct")
        kind = owner.kind.__annotations__[field]
        base = f"{owner.text[1:]}." if owner.text.startswith("&") else f"{owner.within(ATOM)}->"
        return _reference(base + kinds.identifier(field), kind)

    def _element(self, node: ast.expr, owner: Value, index: ast.expr) -> Value:
        if isinstance(index, ast.Slice):
            if not kinds.is_buffer(owner.kind) or not index.lower or index.upper or index.step:
                self.refuse(node, "must have the form buffer[start:]")
            start = self.typed(index.lower, int).within(PRODUCT)
            return Value(f"{owner.within(SUM)} + {start}", owner.kind, SUM)
        if not kinds.is_array(owner.kind) and not kinds.is_buffer(owner.kind):
            self.refuse(node, "indexes what is no buffer")
        kind = get_args(owner.kind)[0] if kinds.is_array(owner.kind) else int
        return _reference(f"{owner.within(ATOM)}[{self.typed(index, int).text}]", kind)

    def _call(self, node: ast.expr, name: str, arguments: list[ast.expr]) -> Value:
        definition = definition_of(self.module, name)
        function: Any = definition.value if definition else None
        if definition is None and name in BUILTINS:
            name, count = BUILTINS[name]
            wanted, result = [int] * count, int
        elif subset.is_kernel(function) or function in subset.PRIMITIVES:
            *wanted, result = function.__annotations__.values()
        else:
            self.refuse(node, "calls what is no kernel")
        if len(arguments) != len(wanted):
            self.refuse(node, f"needs {len(wanted)} arguments")
        values = [self.typed(*pair) for pair in zip(arguments, wanted, strict=True)]
        if definition and subset.is_kernel(function):
            name = self.linker.callee(definition, values)
        return Value(f"{name}({', '.join(value.text for value in values)})", result)


def _reference(text: str, kind: Any) -> Value:
    """A struct inside another stands for its address."""
    return Value(f"&{text}", kind, UNARY) if kinds.is_struct(kind) else Value(text, kind)
