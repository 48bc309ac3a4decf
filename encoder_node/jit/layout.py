"""The memory layout of kernel structs, as ctypes structures."""

import ctypes
from functools import cache
from typing import Any, get_args, get_origin

from encoder_node.kernels.core.subset import Buffer, Four, Struct


@cache
def layout_of(struct: type[Struct]) -> Any:
    fields = [(name, _field_type(kind)) for name, kind in struct.__annotations__.items()]
    return type(struct.__name__, (ctypes.Structure,), {"_fields_": fields})


def _field_type(kind: Any) -> Any:
    if kind is int:
        return ctypes.c_int32
    if get_origin(kind) is Four:
        return layout_of(get_args(kind)[0]) * 4
    return ctypes.c_void_p if issubclass(kind, Buffer) else layout_of(kind)
