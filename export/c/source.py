"""What the translator needs to know of a kernel's file: its comments, and where names come from."""

import ast
import sys
import tokenize
from dataclasses import dataclass
from functools import cache
from types import ModuleType

from encoder_node.errors import MotecamError
from export.kernel_source import module_syntax


class OutsideSubset(MotecamError):
    def __init__(self, module: ModuleType, node: ast.AST, reason: str) -> None:
        line = getattr(node, "lineno", 1)
        super().__init__(f"{module.__file__}:{line}: outside the kernel subset: {reason}")


@dataclass(frozen=True)
class Definition:
    """A name at the top level of a module."""

    module: ModuleType
    name: str

    @property
    def value(self) -> object:
        return getattr(self.module, self.name)

    @property
    def statement(self) -> ast.stmt:
        return next(s for s in syntax(self.module).body if self.name in _bound_by(s))


def syntax(module: ModuleType) -> ast.Module:
    return module_syntax(module.__file__)


def definition_of(module: ModuleType, name: str) -> Definition | None:
    """Follows imports to the module that defines the name."""
    for statement in syntax(module).body:
        if isinstance(statement, ast.ImportFrom) and statement.module:
            for alias in statement.names:
                if (alias.asname or alias.name) == name:
                    origin = sys.modules[statement.module]
                    is_source = str(getattr(origin, "__file__", "")).endswith(".py")
                    return definition_of(origin, alias.name) if is_source else None
        elif name in _bound_by(statement):
            return Definition(module, name)
    return None


def _bound_by(statement: ast.stmt) -> set[str]:
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return {statement.name}
    targets = statement.targets if isinstance(statement, ast.Assign) else []
    return {
        node.id for target in targets for node in ast.walk(target) if isinstance(node, ast.Name)
    }


def comments_above(module: ModuleType, line: int) -> list[str]:
    alone, _ = _comments(module.__file__)
    first = line
    while first - 1 in alone:
        first -= 1
    return block_comment("\n".join(alone[number] for number in range(first, line)))


def comment_beside(module: ModuleType, line: int) -> str:
    _, beside = _comments(module.__file__)
    return f" {block_comment(beside[line])[0]}" if line in beside else ""


def block_comment(text: str | None) -> list[str]:
    lines = (text or "").replace("*/", "* /").replace("/*", "/ *").splitlines()
    if not lines:
        return []
    marked = [f"/* {lines[0]}", *(f" * {line}".rstrip() for line in lines[1:])]
    return [*marked[:-1], f"{marked[-1]} */"]


@cache
def _comments(file: str) -> tuple[dict[int, str], dict[int, str]]:
    """By line number: those on a line of their own, and those after code."""
    alone: dict[int, str] = {}
    beside: dict[int, str] = {}
    with tokenize.open(file) as source:
        for token in tokenize.generate_tokens(source.readline):
            if token.type == tokenize.COMMENT:
                group = alone if token.line.lstrip().startswith("#") else beside
                group[token.start[0]] = token.string.lstrip("# ")
    return alone, beside
