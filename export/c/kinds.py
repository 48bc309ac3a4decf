"""The subset's types, as C spells them. A kind is an annotation in a kernel."""

from typing import Any, get_origin

from encoder_node.kernels.core.subset import Buffer, Four, Source, Struct, Writable

ELEMENTS = {"B": "uint8_t", "h": "half_word", "H": "uint16_t", "i": "int32_t"}
KEYWORDS = {"auto", "case", "char", "const", "default", "do", "double", "enum", "extern", "float"}
KEYWORDS |= {"goto", "inline", "int", "long", "register", "restrict", "short", "signed", "sizeof"}
KEYWORDS |= {"static", "struct", "switch", "typedef", "union", "unsigned", "void", "volatile"}


def is_buffer(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, Buffer)


def is_struct(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, Struct)


def is_array(kind: Any) -> bool:
    return get_origin(kind) is Four


def is_generic(kind: Any) -> bool:
    return kind is Source


def is_kind(kind: Any) -> bool:
    return kind is int or kind is bool or is_buffer(kind) or is_struct(kind)


def is_writable(kind: Any) -> bool:
    return issubclass(kind, Writable)


def accepts(wanted: Any, given: Any) -> bool:
    return wanted is given or (is_buffer(wanted) and is_buffer(given) and issubclass(given, wanted))


def identifier(name: str) -> str:
    return f"{name}_" if name in KEYWORDS else name


def declare(kind: Any, name: str) -> str:
    if is_buffer(kind):
        return f"{'' if is_writable(kind) else 'const '}{ELEMENTS[kind.code]} *{name}"
    if is_struct(kind):
        return f"{kind.__name__} *{name}"
    return f"{'void' if kind is None else 'int' if kind is bool else 'int32_t'} {name}"
