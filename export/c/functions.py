"""Translates one kernel: its statements, its comments and the declarations of its variables."""

import ast
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

from export.c import kinds
from export.c.expressions import OPERATORS, SUM, UNARY, Expressions, Linker, Value
from export.c.source import Definition, block_comment, comment_beside, comments_above

INDENT = "    "


def translate_function(
    definition: Definition, name: str, arguments: Sequence[Any], linker: Linker
) -> tuple[str, list[str]]:
    """The prototype, and the lines of the definition."""
    return _Function(definition, arguments, linker).translate(name)


class _Function:
    def __init__(self, definition: Definition, arguments: Sequence[Any], linker: Linker) -> None:
        assert isinstance(definition.statement, ast.FunctionDef)
        self.syntax = definition.statement
        self.kernel: Any = definition.value
        self.module = definition.module
        names = [argument.arg for argument in self.syntax.args.args]
        self.parameters = dict(zip(names, arguments, strict=True))
        self.variables = dict(self.parameters)
        self.expressions = Expressions(self.module, self.variables, linker)
        self.result = self.kernel.__annotations__["return"]
        self.hoisted: list[str] = []

    def translate(self, name: str) -> tuple[str, list[str]]:
        documentation = ast.get_docstring(self.syntax)
        statements = self.syntax.body[1:] if documentation else self.syntax.body
        body = self._block(statements)
        unused = [
            f"(void){kinds.identifier(p)};" for p in self.parameters if not _uses(statements, p)
        ]
        listed = ", ".join(
            kinds.declare(k, kinds.identifier(p)) for p, k in self.parameters.items()
        )
        storage = "static SELDOM" if hasattr(self.kernel, "seldom") else "static OUTLINE"
        storage = "static INLINE" if self.kernel.inline else storage
        prototype = f"{storage} {kinds.declare(self.result, name)}({listed or 'void'})"
        inside = _indented([*unused, *self.hoisted, *body])
        if instruction := getattr(self.kernel, "instruction", None):
            inside = ["#if HAS_ARM_DSP", *self._assembly(instruction), "#else", *inside, "#endif"]
        return prototype, [*block_comment(documentation), prototype, "{", *inside, "}"]

    def _assembly(self, instruction: str) -> list[str]:
        operands = ", ".join(f"%{index}" for index in range(len(self.parameters) + 1))
        inputs = ", ".join(f'"r"({kinds.identifier(name)})' for name in self.parameters)
        statement = f'__asm__("{instruction} {operands}" : "=r"(result) : {inputs});'
        return _indented(["int32_t result;", statement, "return result;"])

    def _block(self, statements: list[ast.stmt]) -> list[str]:
        lines = []
        for index, statement in enumerate(statements):
            above = comments_above(self.module, statement.lineno)
            if (
                index
                and statement.lineno - len(above) > (statements[index - 1].end_lineno or 0) + 1
            ):
                lines.append("")
            first, *rest = self._statement(statement, statements[index:])
            lines += [*above, first + comment_beside(self.module, statement.lineno), *rest]
        return lines

    def _statement(self, statement: ast.stmt, scope: list[ast.stmt]) -> list[str]:
        typed = self.expressions.typed
        match statement:
            case ast.Assign([ast.Name(name)], value) if name not in self.variables:
                return [self._first_assignment(name, value, scope)]
            case ast.Assign([target], value):
                text, kind = self._target(target)
                return [f"{text} = {self._narrowed(target, typed(value, kind)).text};"]
            case ast.AugAssign(target, operator, value) if type(operator) in OPERATORS:
                typed(target, int)
                if self._narrow_type(target):
                    whole = ast.copy_location(ast.BinOp(target, operator, value), statement)
                    return self._statement(ast.Assign([target], whole), scope)
                sign = OPERATORS[type(operator)][0]
                return [f"{self._target(target)[0]} {sign}= {typed(value, int).text};"]
            case ast.Expr(ast.Call() as call):
                return [f"{self.expressions.value(call).text};"]
            case ast.Return(None) if self.result is None:
                return ["return;"]
            case ast.Return(ast.expr() as value):
                return [f"return {typed(value, self.result).text};"]
            case ast.Break() | ast.Continue():
                return [f"{ast.unparse(statement)};"]
            case ast.If(test, body, otherwise):
                lines = [f"if ({typed(test, bool).text}) {{", *_indented(self._block(body))]
                if len(otherwise) == 1 and isinstance(otherwise[0], ast.If):
                    first, *rest = self._statement(otherwise[0], otherwise)
                    return [*lines, f"}} else {first}", *rest]
                if otherwise:
                    lines += ["} else {", *_indented(self._block(otherwise))]
                return [*lines, "}"]
            case ast.While(test, body, []):
                return [f"while ({typed(test, bool).text}) {{", *_indented(self._block(body)), "}"]
            case ast.For(
                ast.Name(name),
                ast.Call(ast.Name("range" | "unrolled" as how), bounds, []),
                body,
                [],
            ):
                return self._loop(statement, name, how == "unrolled", bounds, body)
        self.expressions.refuse(statement)

    def _first_assignment(self, name: str, node: ast.expr, scope: list[ast.stmt]) -> str:
        """Declared on the spot, unless the variable outlives its block."""
        value = self.expressions.value(node)
        if not kinds.is_kind(value.kind):
            self.expressions.refuse(node, "gives nothing that a variable can hold")
        self.variables[name] = value.kind
        declaration = kinds.declare(value.kind, kinds.identifier(name))
        if _uses(scope, name) == _uses(self.syntax.body, name):
            return f"{declaration} = {value.text};"
        self.hoisted.append(f"{declaration} = 0;")
        return f"{kinds.identifier(name)} = {value.text};"

    def _narrow_type(self, target: ast.expr) -> str | None:
        if not isinstance(target, ast.Subscript):
            return None
        code = self.expressions.value(target.value).kind.code
        return None if code == "i" else kinds.ELEMENTS[code]

    def _narrowed(self, target: ast.expr, value: Value) -> Value:
        """The tests check that such a value fits. The cast only tells the compiler so."""
        narrow = self._narrow_type(target)
        return Value(f"({narrow}){value.within(UNARY)}", int) if narrow else value

    def _target(self, node: ast.expr) -> tuple[str, Any]:
        value = self.expressions.value(node)
        if isinstance(node, ast.Subscript):
            owner = self.expressions.value(node.value).kind
            assignable = value.kind is int and kinds.is_writable(owner)
        elif isinstance(node, ast.Attribute):
            assignable = value.kind is int or kinds.is_buffer(value.kind)
        else:
            assignable = isinstance(node, ast.Name)
        if not assignable:
            self.expressions.refuse(node, "cannot be assigned to")
        return value.text, value.kind

    def _loop(
        self,
        loop: ast.stmt,
        name: str,
        unrolled: bool,
        bounds: list[ast.expr],
        body: list[ast.stmt],
    ) -> list[str]:
        if name in self.variables or _assigns(body, name) or not 1 <= len(bounds) <= 3:
            self.expressions.refuse(loop, "needs a counter of its own, which its body leaves alone")
        start, stop, *step = [ast.Constant(0), *bounds] if len(bounds) == 1 else bounds
        if step and (not _is_steady(step[0], body) or self._is_negative(step[0])):
            self.expressions.refuse(loop, "needs a step that is a positive constant")
        counter = kinds.identifier(name)
        opening = f"int32_t {counter} = {self.expressions.typed(start, int).text}"
        limit = self.expressions.typed(stop, int).within(SUM)
        if not _is_steady(stop, body):  # Python reads the bound once
            opening, limit = f"{opening}, {counter}_stop = {limit}", f"{counter}_stop"
        advance = f" += {self.expressions.typed(step[0], int).text}" if step else "++"
        self.variables[name] = int
        inside = _indented(self._block(body))
        del self.variables[name]
        head = f"for ({opening}; {counter} < {limit}; {counter}{advance}) {{"
        return [f"UNROLLED {head}" if unrolled else head, *inside, "}"]

    def _is_negative(self, step: ast.expr) -> bool:
        constant = isinstance(step, ast.Name) and vars(self.module).get(step.id, 1)
        return isinstance(constant, int) and constant < 0


def _names(statements: Iterable[ast.AST], name: str) -> list[ast.Name]:
    return [node for statement in statements for node in _names_in(statement) if node.id == name]


@cache
def _names_in(statement: ast.AST) -> list[ast.Name]:
    return [node for node in ast.walk(statement) if isinstance(node, ast.Name)]


def _uses(statements: list[ast.stmt], name: str) -> int:
    return len(_names(statements, name))


def _assigns(statements: list[ast.stmt], name: str) -> bool:
    return any(isinstance(node.ctx, ast.Store) for node in _names(statements, name))


def _is_steady(node: ast.expr, body: list[ast.stmt]) -> bool:
    if isinstance(node, ast.BinOp):
        return _is_steady(node.left, body) and _is_steady(node.right, body)
    return isinstance(node, ast.Constant) or (
        isinstance(node, ast.Name) and not _assigns(body, node.id)
    )


def _indented(lines: list[str]) -> list[str]:
    return [INDENT + line if line else "" for line in lines]
