"""Gathers all that some kernels reach, and lays it out as one C file, module by module."""

import ast
import sys
import textwrap
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from types import ModuleType
from typing import Any, get_args

from encoder_node.kernels.core import sink, state, subset
from encoder_node.kernels.link import requests
from export.c import kinds
from export.c.expressions import Value
from export.c.functions import INDENT, translate_function
from export.c.source import Definition, OutsideSubset, block_comment, comment_beside, comments_above

HANDWRITTEN = (sink.Sink, sink.emit, state.Settings, requests.RequestFields)  # in the templates
PARTS = {"efforts": "coding", "formats": "format"}  # by the mark that `subset` puts on a kernel


class Program:
    """`overrides` gives some constants another value, by name.

    A kernel for some efforts or formats only is called through a pointer in the encoder's parts.
    Nothing else names it, so the linker drops it from a program that does not choose them.
    """

    def __init__(self, overrides: dict[str, int] | None = None) -> None:
        self._overrides = overrides or {}
        self._names: dict[tuple[Definition, str], str] = {}
        self._structs: dict[Any, list[str]] = {}
        self._constants: dict[Definition, list[str]] = {}
        self._prototypes: list[str] = []
        self._functions: list[tuple[Definition, list[str]]] = []
        self._callees: dict[Any, dict[Any, None]] = defaultdict(dict)
        self._callers: list[Any] = []
        self.detached: dict[Any, str] = {}  # each with the part that points to it

    def add(self, kernel: Any) -> str:
        definition = Definition(sys.modules[kernel.__module__], kernel.__name__)
        return self._function(definition, _parameters(definition))

    def callee(self, definition: Definition, arguments: Sequence[Value]) -> str:
        kernel, given = definition.value, [value.kind for value in arguments]
        self._callees[self._callers[-1]][kernel] = None
        part = next((part for mark, part in PARTS.items() if hasattr(kernel, mark)), None)
        if part and kinds.is_struct(given[0]):
            self.detached[kernel] = part
            return f"PARTS_OF({arguments[0].text}).{part}->{definition.name}"
        return self._function(definition, given)

    def detached_from(self, kernels: Iterable[Any], is_wanted: Callable[[Any], bool]) -> list[Any]:
        """The wanted ones that `kernels` reach. It adds them all."""
        reached = list(kernels)
        for caller in reached:
            if caller in self.detached or caller not in self._callees:
                self.add(caller)
            new = (kernel for kernel in self._callees[caller] if kernel not in reached)
            reached += [
                kernel for kernel in new if kernel not in self.detached or is_wanted(kernel)
            ]
        return [kernel for kernel in reached if kernel in self.detached]

    def _function(self, definition: Definition, arguments: Sequence[Any]) -> str:
        if definition.value in HANDWRITTEN:
            return definition.name
        pairs = list(zip(_parameters(definition), arguments, strict=True))
        suffix = "".join(
            f"_{given.__name__.lower()}" for wanted, given in pairs if kinds.is_generic(wanted)
        )
        if (definition, suffix) not in self._names:
            name = self._claim(definition, suffix)
            bound = [given if kinds.is_generic(wanted) else wanted for wanted, given in pairs]
            for kind in filter(kinds.is_struct, bound):
                self._add_struct(kind)
            self._callers.append(definition.value)
            self._callees.setdefault(definition.value, {})
            prototype, lines = translate_function(definition, name, bound, self)
            self._callers.pop()
            self._prototypes.append(f"{prototype};")
            self._functions.append((definition, lines))
        return self._names[definition, suffix]

    def constant(self, definition: Definition) -> str:
        if definition not in self._constants:
            name, value = self._claim(definition, ""), definition.value
            value = self._overrides.get(definition.name, value)
            if isinstance(value, subset.Table):
                first, *rest = array_lines(value.kind.code, name, value.values)
            else:
                first, rest = (
                    f"#define {name} {value if int(str(value)) >= 0 else f'({value})'}",
                    [],
                )
            line = definition.statement.lineno
            above, beside = (
                comments_above(definition.module, line),
                comment_beside(definition.module, line),
            )
            self._constants[definition] = [*above, first + beside, *rest]
        return self._names[definition, ""]

    def structs(self) -> str:
        return "\n\n".join("\n".join(lines) for lines in self._structs.values())

    def text(self) -> str:
        """What follows the structs."""
        sections = []
        constants = sorted(self._constants.items(), key=_place)
        for module in dict.fromkeys(definition.module for definition, _ in constants):
            own = [line for d, lines in constants if d.module is module for line in lines]
            sections.append([f"/* From {_label(module)} */", *own])
        sections.append(self._prototypes)
        previous = None
        for definition, lines in sorted(self._functions, key=_place):
            if definition.module is not previous:
                previous = definition.module
                sections.append(
                    block_comment(f"======== {_label(previous)}\n\n{previous.__doc__ or ''}")
                )
            sections.append(lines)
        return "\n\n".join("\n".join(section) for section in sections)

    def _claim(self, definition: Definition, suffix: str) -> str:
        """Python's modules keep equal names apart; C needs a prefix."""
        name = kinds.identifier(definition.name + suffix)
        for part in reversed(definition.module.__name__.split(".")):
            if name in self._names.values():
                name = f"{part.upper() if name.isupper() else part}_{name}"
        self._names[definition, suffix] = name
        return name

    def _add_struct(self, struct: Any) -> None:
        if struct in self._structs or struct in HANDWRITTEN:
            return
        for kind in struct.__annotations__.values():
            inner = get_args(kind)[0] if kinds.is_array(kind) else kind
            if kinds.is_struct(inner):
                self._add_struct(inner)
        self._structs[struct] = struct_lines(struct, struct.__name__)


def struct_lines(struct: Any, name: str) -> list[str]:
    definition = Definition(sys.modules[struct.__module__], struct.__name__)
    syntax = definition.statement
    assert isinstance(syntax, ast.ClassDef)
    lines = [*block_comment(ast.get_docstring(syntax)), "typedef struct {"]
    for field in syntax.body:
        if isinstance(field, ast.AnnAssign):
            label = ast.unparse(field.target)
            kind, label = struct.__annotations__[label], kinds.identifier(label)
            if kinds.is_array(kind):
                declaration = f"{get_args(kind)[0].__name__} {label}[4]"
            elif kinds.is_struct(kind):
                declaration = f"{kind.__name__} {label}"
            elif kind is int or kinds.is_buffer(kind):
                declaration = kinds.declare(kind, label)
            else:
                raise OutsideSubset(definition.module, field, f"the type of `{label}`")
            lines.append(f"{INDENT}{declaration};{comment_beside(definition.module, field.lineno)}")
    return [*lines, f"}} {name};"]


def array_lines(code: str, name: str, values: Iterable[int]) -> list[str]:
    body = textwrap.wrap(
        ", ".join(map(str, values)), 96, initial_indent=INDENT, subsequent_indent=INDENT
    )
    return [f"static const {kinds.ELEMENTS[code]} {name}[] = {{", *body, "};"]


def _parameters(definition: Definition) -> list[Any]:
    kernel: Any = definition.value
    annotations = dict(kernel.__annotations__)
    result = annotations.pop("return", object)
    complete = len(annotations) == kernel.__code__.co_argcount and not kernel.__defaults__
    if not complete or not all(map(kinds.is_kind, [*annotations.values(), result or int])):
        reason = f"`{definition.name}` must annotate everything with the subset's types"
        raise OutsideSubset(definition.module, definition.statement, reason)
    return list(annotations.values())


def _place(item: tuple[Definition, Any]) -> tuple[int, str, int]:
    name = item[0].module.__name__
    return name.count("."), name, item[0].statement.lineno


def _label(module: ModuleType) -> str:
    return module.__name__.replace(".", "/") + ".py"
