"""numba's public route, which is slower to compile and to start, but outlasts its releases."""

import inspect
import logging
from collections.abc import Callable
from functools import cache
from types import FunctionType
from typing import Any

import numba
from numba import types
from numba.core import event
from numba.extending import intrinsic

from encoder_node.errors import MotecamError
from encoder_node.files.folders import private_temporary_folder
from encoder_node.jit.fingerprint import fingerprint
from encoder_node.jit.pointers import PRIMITIVES, Pointer, Primitive, numba_type
from encoder_node.kernels.core.subset import Source, is_kernel

MAX_ARGUMENTS = 4
log = logging.getLogger(__name__)
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_ENTRIES: dict[str, Any] = {}


def entry_point(kernel: Any) -> Callable[..., int]:
    # numba keys its cache by this closure, but would not notice a change in another file.
    label = f"{kernel.__module__.rsplit('.', 2)[-2]}_{kernel.__name__}"
    name = f"{label}_{fingerprint([kernel])}"
    _ENTRIES[name] = kernel

    def entry(first: int, second: int, third: int, fourth: int) -> Any:
        return _call_entry(name, (first, second, third, fourth))

    entry.__qualname__ = label
    function = cached_jit(entry, **_OPTIONS)
    padding = (0,) * (MAX_ARGUMENTS - kernel.__code__.co_argcount)
    return lambda *arguments: function(*arguments, *padding)


def cached_jit(function: Any, **options: Any) -> Any:
    """numba's `njit`, cached on disk, even from a read-only install with no home folder."""
    _ANNOUNCER.functions.add(function)
    try:
        return numba.njit(cache=True, nogil=True, **options)(function)
    except RuntimeError:  # numba found no folder to write to
        pass
    try:
        numba.config.CACHE_DIR = str(private_temporary_folder() / "numba")
        return numba.njit(cache=True, nogil=True, **options)(function)
    except (RuntimeError, OSError, MotecamError):
        return numba.njit(nogil=True, **options)(function)


class _Announcer(event.Listener):
    """Says once that some of these functions were not in the cache."""

    def __init__(self) -> None:
        self.functions: set[Any] = set()
        self._has_spoken = False

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func in self.functions and not self._has_spoken:
            self._has_spoken = True
            log.warning("compiling for this machine; later runs will start sooner")

    def on_end(self, ended: Any) -> None:
        pass


_ANNOUNCER = _Announcer()
event.register("numba:compile", _ANNOUNCER)


@cache
def _compiled(kernel: Any) -> Any:
    namespace = dict(kernel.__globals__)
    for name in set(kernel.__code__.co_names) & namespace.keys():
        value = namespace[name]
        if is_kernel(value):
            namespace[name] = _compiled(value)
        elif isinstance(value, FunctionType):
            namespace[name] = _intrinsic_of(PRIMITIVES[value])
    declared = inspect.signature(kernel)
    annotations = [parameter.annotation for parameter in declared.parameters.values()]
    signature = None  # a kernel for any buffer is compiled as its callers need it
    if Source not in annotations:
        signature = numba_type(declared.return_annotation)(*map(numba_type, annotations))
    jit = numba.njit(signature, no_cpython_wrapper=True, forceinline=kernel.inline, **_OPTIONS)
    return jit(FunctionType(kernel.__code__, namespace))


@cache
def _intrinsic_of(primitive: Primitive) -> Any:
    wanted = types.StarArgTuple.from_types(primitive.signature.args)

    @intrinsic
    def call(typer: Any, *arguments: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            values = (builder.extract_value(args[0], index) for index in range(len(wanted)))
            return primitive.generate(builder, *values)

        return primitive.signature.return_type(wanted), generate

    return call


@intrinsic(prefer_literal=True)
def _call_entry(typer: Any, name: Any, arguments: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        function = _compiled(_ENTRIES[name.literal_value])
        signature = function.nopython_signatures[0]
        values = []
        for index, wanted in enumerate(signature.args):
            given = builder.extract_value(args[1], index)
            if isinstance(wanted, Pointer):
                values.append(builder.inttoptr(given, context.get_value_type(wanted)))
            else:
                values.append(context.cast(builder, given, arguments[index], wanted))
        result = function.overloads[signature.args]
        context.add_linking_libs([result.library])
        returned = context.call_internal(builder, result.fndesc, signature, values)
        if signature.return_type is types.none:
            return context.get_constant(types.int64, 0)
        return context.cast(builder, returned, signature.return_type, types.int64)

    return types.int64(name, arguments), generate
