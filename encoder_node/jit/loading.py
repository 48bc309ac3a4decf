"""Kernels as Python functions of integers, with addresses for their buffers and structs."""

import ctypes
import logging
import os
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

from llvmlite import binding as llvm

from encoder_node.jit.cache import cached
from encoder_node.jit.fingerprint import fingerprint

Function = Callable[..., int]
log = logging.getLogger(__name__)
_ENGINES: list[Any] = []  # each owns the memory of its code
_LOCK = threading.Lock()


def machine_code(unit: str, *kernels: Any, efforts: tuple[int, ...] = ()) -> dict[Any, Function]:
    """The kernels of a unit are compiled and kept together, under its name.

    If `efforts` are given, the code serves those alone.
    """
    with _LOCK:
        return _machine_code(unit, kernels, efforts)


@cache
def _machine_code(
    unit: str, kernels: tuple[Any, ...], efforts: tuple[int, ...]
) -> dict[Any, Function]:
    if os.name == "posix":  # elsewhere a file's mode does not say who can write it
        try:
            return dict(zip(kernels, _load(unit, kernels, efforts), strict=True))
        except MemoryError:
            raise
        except Exception as error:  # the fast route leans on numba's insides
            cause = f"{type(error).__name__}: {error}".splitlines()[0]
            log.warning("starting the slow way, since the fast one failed (%s)", cause)
    from encoder_node.jit.dispatch import entry_point

    return {kernel: entry_point(kernel) for kernel in kernels}


def _load(unit: str, kernels: tuple[Any, ...], efforts: tuple[int, ...]) -> list[Function]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    processor = _processor()
    triple, *model = processor
    machine = llvm.Target.from_triple(triple).create_target_machine(*model, opt=3, jit=True)

    def build() -> bytes:
        log.warning("compiling the %s for this machine; later runs will start at once", unit)
        from encoder_node.jit.linking import object_code

        return object_code(kernels, efforts, machine)

    code = cached(unit.replace(" ", "-"), fingerprint(kernels, (processor, efforts)), build)
    empty = llvm.parse_assembly("")
    engine = llvm.create_mcjit_compiler(empty, machine)
    engine.remove_module(empty)  # compiling even that would page in LLVM's code generator
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _ENGINES.append(engine)
    return [_function(engine, f"entry_{n}", kernel) for n, kernel in enumerate(kernels)]


def _processor() -> tuple[str, str, str]:
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot ask every system
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def _function(engine: Any, symbol: str, kernel: Any) -> Function:
    address = engine.get_function_address(symbol)
    if not address:
        raise LookupError(f"the object file lacks {symbol}")
    return ctypes.CFUNCTYPE(*[ctypes.c_int64] * (1 + kernel.__code__.co_argcount))(address)
