"""The syntax of a kernel, for tools that translate or instrument it."""

import ast
import copy
from functools import cache
from pathlib import Path
from typing import Any


@cache
def module_syntax(file: str) -> ast.Module:
    return ast.parse(Path(file).read_text(encoding="utf-8"), file)


def syntax_of(kernel: Any) -> ast.FunctionDef:
    """A copy, without its decorator, that keeps the file's line numbers."""
    for statement in module_syntax(kernel.__code__.co_filename).body:
        if isinstance(statement, ast.FunctionDef) and statement.name == kernel.__name__:
            definition = copy.deepcopy(statement)
            definition.decorator_list = []
            return definition
    raise LookupError(f"{kernel.__name__} is not at the top level of its module")
