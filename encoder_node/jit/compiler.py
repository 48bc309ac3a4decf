"""Turns a kernel, and the kernels that it calls, into machine code that is cached on disk."""

import inspect
import sys
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
from numba import types
from numba.core.compiler import Compiler
from numba.extending import intrinsic

from encoder_node import kernels
from encoder_node.cli import report
from encoder_node.errors import MotecamError
from encoder_node.files.folders import private_temporary_folder
from encoder_node.jit.pointers import PRIMITIVES, Pointer, numba_type
from encoder_node.kernels.subset import Source, is_kernel

MAX_ARGUMENTS = 4
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_ENTRIES: dict[str, Any] = {}


class _Unaliased(Compiler):
    def define_pipelines(self) -> Any:
        self.state.flags.noalias = True
        return super().define_pipelines()


@cache
def compiled(kernel: Any) -> Any:
    """The kernel as a numba function that other numba functions can call."""
    namespace = dict(kernel.__globals__)
    for name in set(kernel.__code__.co_names) & namespace.keys():
        value = namespace[name]
        if is_kernel(value):
            namespace[name] = compiled(value)
        elif isinstance(value, FunctionType):
            namespace[name] = PRIMITIVES[value]
    declared = inspect.signature(kernel)
    annotations = [parameter.annotation for parameter in declared.parameters.values()]
    signature = None  # a kernel for any buffer is compiled as its callers need it
    if Source not in annotations:
        signature = numba_type(declared.return_annotation)(*map(numba_type, annotations))
    pipeline = _Unaliased if hasattr(kernel, "unaliased") else Compiler
    options = {"no_cpython_wrapper": True, "forceinline": kernel.inline, "pipeline_class": pipeline}
    jit = numba.njit(signature, **options, **_OPTIONS)
    return jit(FunctionType(kernel.__code__, namespace))


def callable_from_numba(kernel: Any) -> Any:
    """Like `compiled`, for integer arguments, but compiles only when a caller is compiled."""

    @intrinsic
    def call(typer: Any, *arguments: Any) -> Any:
        given = types.StarArgTuple.from_types([types.unliteral(kind) for kind in arguments])

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return _call(context, builder, kernel, given, args[0])

        return types.int64(given), generate

    return call


@cache
def entry_point(kernel: Any) -> Callable[..., int]:
    """The kernel as a Python function of integers, with addresses for its buffers and structs."""
    # numba keys its cache by this closure, but would not notice a change in another file.
    label = f"{kernel.__module__.rsplit('.', 2)[-2]}_{kernel.__name__}"
    name = f"{label}_{_source_digest():08x}"
    _ENTRIES[name] = kernel

    def entry(first: int, second: int, third: int, fourth: int) -> Any:
        return _call_entry(name, (first, second, third, fourth))

    entry.__qualname__ = label
    function = cached_jit(entry, **_OPTIONS)
    padding = (0,) * (MAX_ARGUMENTS - kernel.__code__.co_argcount)
    return lambda *arguments: function(*arguments, *padding)


def cached_jit(function: Any, **options: Any) -> Any:
    """numba's `njit`, cached on disk, even from a read-only install with no home folder."""
    try:
        return numba.njit(cache=True, nogil=True, **options)(function)
    except RuntimeError:  # numba found no folder to write to
        pass
    try:
        numba.config.CACHE_DIR = str(private_temporary_folder() / "numba")
        return numba.njit(cache=True, nogil=True, **options)(function)
    except (RuntimeError, OSError, MotecamError):
        return numba.njit(nogil=True, **options)(function)


@intrinsic(prefer_literal=True)
def _call_entry(typer: Any, name: Any, arguments: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        _announce_compiling()
        return _call(context, builder, _ENTRIES[name.literal_value], arguments, args[1])

    return types.int64(name, arguments), generate


def _call(context: Any, builder: Any, kernel: Any, kinds: Any, integers: Any) -> Any:
    function = compiled(kernel)
    signature = function.nopython_signatures[0]
    values = []
    for index, wanted in enumerate(signature.args):
        value = context.cast(
            builder, builder.extract_value(integers, index), kinds[index], types.int64
        )
        if isinstance(wanted, Pointer):
            value = builder.inttoptr(value, context.get_value_type(wanted))
        values.append(value)
    result = function.overloads[signature.args]
    context.add_linking_libs([result.library])
    returned = context.call_internal(builder, result.fndesc, signature, values)
    if signature.return_type is types.none:
        return context.get_constant(types.int64, 0)
    return context.cast(builder, returned, signature.return_type, types.int64)


@cache
def _announce_compiling() -> None:
    if sys.stderr is not None and sys.stderr.isatty():
        report("compiling the encoder for this machine; later runs will start at once")


@cache
def _source_digest() -> int:
    folders = (Path(kernels.__file__).parent, Path(__file__).parent)
    files = sorted(file for folder in folders for file in folder.rglob("*.py"))
    return zlib.crc32(b"".join(file.read_bytes() for file in files))
