"""numba's front end alone: from kernels to LLVM's language, with nothing optimised or emitted.

numba's own pipeline would optimise each kernel again inside every caller, and runs passes and
loads libraries that the subset has no use for.
"""

import builtins
import gc
import inspect
import operator
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from importlib import import_module
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import compiler, cpu, funcdesc, lowering, typed_passes, typing, untyped_passes
from numba.core.compiler_lock import global_compiler_lock
from numba.core.compiler_machinery import PassManager
from numba.core.target_extension import target_override
from numba.core.targetconfig import ConfigStack
from numba.core.typing.templates import Registry, builtin_registry
from numba.extending import lower_builtin, models, register_model

from encoder_node.jit.pointers import PRIMITIVES, WORD, Fields, Pointer, numba_type
from encoder_node.kernels.core.subset import Source, is_kernel

SMALL_KERNEL = 300  # bytes of bytecode; inlining a larger one gains little, and compiles slowly
_NO_RESULT = ir.FunctionType(ir.VoidType(), [])
PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.IRProcessing,
    typed_passes.NopythonTypeInference,
)
# numba would widen these to 64 bits, which halves the lanes of a vector. The subset promises that
# nothing overflows 32, and that nothing negative is divided.
OPERATIONS: dict[Any, Callable[..., Any]] = {
    getattr(operator, prefix + name): partial(getattr(ir.IRBuilder, instruction), flags=flags)
    for name, instruction, flags in (
        ("add", "add", ["nsw"]),
        ("sub", "sub", ["nsw"]),
        ("mul", "mul", ["nsw"]),
        ("lshift", "shl", ["nsw"]),
        ("rshift", "ashr", []),
        ("floordiv", "udiv", []),
        ("mod", "urem", []),
        ("xor", "xor", []),
    )
    for prefix in ("", "i")
}
OPERATIONS |= dict.fromkeys([operator.and_, operator.iand], ir.IRBuilder.and_)
OPERATIONS |= dict.fromkeys([operator.or_, operator.ior], ir.IRBuilder.or_)
OPERATIONS |= {operator.neg: ir.IRBuilder.neg, operator.invert: ir.IRBuilder.not_}


def lower_kernels(
    entries: Iterable[Any], efforts: Collection[int] | None = None
) -> list[ir.Module]:
    """The last module has `entry_0` and so on: C functions of 64-bit integers, and no others."""
    with global_compiler_lock, target_override("cpu"), _no_collecting():
        program = _Program(efforts)
        module = program.context.create_module("entries")
        for number, kernel in enumerate(entries):
            program.add_entry(module, f"entry_{number}", kernel)
        return [*program.lower_all(), module]


@contextmanager
def _no_collecting() -> Iterator[None]:
    """Nearly all that the front end makes stays alive, so looking for garbage only costs time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class _Typing(typing.Context):
    def __init__(self) -> None:
        super().__init__()
        self._resolved = cache(partial(super().resolve_function_type, kws={}))

    def refresh(self) -> None:
        """numba's own attributes would load all its libraries, and SciPy's."""
        if not self._registries:
            known = Registry()
            known.functions, known.globals = builtin_registry.functions, builtin_registry.globals
            known.attributes = [Fields]
            self.install_registry(known)

    def resolve_function_type(self, function: Any, args: Any, kws: Any) -> Any:
        """Kernels ask the same few questions thousands of times."""
        kinds = tuple(
            types.int32 if isinstance(k, types.Integer) else types.unliteral(k) for k in args
        )
        if function in OPERATIONS and set(kinds) == {types.int32}:
            return types.int32(*kinds)
        return self._resolved(function, kinds)

    def unify_pairs(self, first: Any, second: Any) -> Any:
        if isinstance(first, types.Integer) and isinstance(second, types.Integer):
            return types.int32
        return super().unify_pairs(first, second)


class _Context(cpu.CPUContext):
    def load_additional_registries(self) -> None:
        for name in "builtins", "iterators", "numbers", "rangeobj", "slicing":
            import_module(f"numba.cpython.{name}")

    def get_function(self, function: Any, signature: Any, *rest: Any, **options: Any) -> Any:
        operation = OPERATIONS.get(getattr(function, "typing_key", function))
        if operation and signature.return_type == types.int32:
            return lambda builder, args, loc=None: operation(builder, *args)
        return super().get_function(function, signature, *rest, **options)

    def post_lowering(self, module: ir.Module, library: Any) -> None:
        """numba would link its runtime here."""

    def get_env_name(self, description: Any) -> str:
        return f"{description.mangled_name}.environment"


class _FrontEnd(compiler.CompilerBase):
    def _compile_bytecode(self) -> Any:
        passes = PassManager("motecam")
        for step in PASSES:
            passes.add_pass(step, step.__name__)
        passes.finalize()
        passes.run(self.state)
        return self.state


class _Callee(types.Callable, types.Opaque):
    """The type of a kernel's or a primitive's name, inside the kernel that calls it."""

    def __init__(self, function: Any, program: "_Program") -> None:
        self.function, self.program = function, program
        super().__init__(f"{function.__module__}.{function.__name__}")

    @property
    def key(self) -> Any:
        return self.function, self.program

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        return _signature(self.function, args).replace(recvr=self)

    def get_call_signatures(self) -> Any:
        return [], True

    def get_impl_key(self, signature: Any) -> Any:
        return _Callee


register_model(_Callee)(models.OpaqueModel)


@lower_builtin(_Callee, types.VarArg(types.Any))
def _call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    callee, *kinds = signature.args
    if callee.function in PRIMITIVES:
        return PRIMITIVES[callee.function].generate(builder, *args[1:])
    return callee.program.call(builder, callee.function, signature.return_type(*kinds), args[1:])


def _signature(function: Any, given: Any = None) -> Any:
    if function in PRIMITIVES:
        return PRIMITIVES[function].signature
    declared = inspect.signature(function)
    wanted = [parameter.annotation for parameter in declared.parameters.values()]
    if given is not None and len(given) != len(wanted):
        raise TypeError(f"{function.__name__} takes {len(wanted)} arguments")
    kinds = [given[i] if kind is Source else numba_type(kind) for i, kind in enumerate(wanted)]
    return numba_type(declared.return_annotation)(*kinds)


class _Program:
    """It also stands in for numba's code library, and only collects the modules."""

    def __init__(self, efforts: Collection[int] | None) -> None:
        self._efforts = efforts
        self.context = _Context(_Typing())
        self.context.refresh()
        self._symbols: dict[tuple[Any, Any], str] = {}
        self._waiting: list[tuple[Any, Any]] = []
        self._modules: list[ir.Module] = []

    def create_ir_module(self, name: str) -> ir.Module:
        return self.context.create_module(name)

    def add_ir_module(self, module: ir.Module) -> None:
        self._modules.append(module)

    def add_entry(self, module: ir.Module, name: str, kernel: Any) -> None:
        signature = _signature(kernel)
        entry = ir.Function(module, ir.FunctionType(WORD, [WORD] * len(signature.args)), name)
        builder = ir.IRBuilder(entry.append_basic_block())
        values = [
            builder.inttoptr(value, self.context.get_value_type(kind))
            if isinstance(kind, Pointer)
            else self.context.cast(builder, value, types.int64, kind)
            for value, kind in zip(entry.args, signature.args, strict=True)
        ]
        result = self.call(builder, kernel, signature, values)
        if signature.return_type is types.none:
            builder.ret(WORD(0))
        else:
            builder.ret(self.context.cast(builder, result, signature.return_type, types.int64))

    def call(self, builder: Any, kernel: Any, signature: Any, values: Any) -> Any:
        """No kernel raises, so its status is not looked at."""
        if self._efforts and not set(getattr(kernel, "efforts", self._efforts)) & set(
            self._efforts
        ):
            builder.call(builder.module.declare_intrinsic("llvm.trap", (), _NO_RESULT), [])
            return self.context.get_constant_undef(signature.return_type)
        if (kernel, signature) not in self._symbols:
            self._symbols[kernel, signature] = f"{kernel.__name__}.{len(self._symbols)}"
            self._waiting.append((kernel, signature))
        convention, symbol = self.context.call_conv, self._symbols[kernel, signature]
        form = signature.return_type, signature.args
        function = builder.module.globals.get(symbol) or ir.Function(
            builder.module, convention.get_function_type(*form), symbol
        )
        return convention.call_function(builder, function, *form, values)[1]

    def lower_all(self) -> list[ir.Module]:
        while self._waiting:
            self._lower(*self._waiting.pop())
        return self._modules

    def _lower(self, kernel: Any, signature: Any) -> None:
        flags = compiler.Flags()
        flags.error_model = "numpy"
        with ConfigStack().enter(flags), self.context.push_code_library(self):
            contexts = self.context.typing_context, self.context
            front_end = _FrontEnd(*contexts, None, signature.args, signature.return_type, flags, {})
            state = front_end.compile_extra(self._with_callees(kernel))
            description = funcdesc.PythonFunctionDescriptor.from_specialized_function(
                state.func_ir,
                state.typemap,
                state.return_type,
                state.calltypes,
                mangler=lambda *_, **__: self._symbols[kernel, signature],
                inline=kernel.inline,
                noalias=hasattr(kernel, "unaliased"),
                abi_tags=(),
            )
            lower = lowering.Lower(
                state.targetctx, self, description, state.func_ir, state.metadata
            )
            lower.lower()
        if hasattr(kernel, "seldom"):
            lower.function.attributes |= {"noinline", "optsize"}
        elif not kernel.inline and len(kernel.__code__.co_code) > SMALL_KERNEL:
            lower.function.attributes.add("noinline")

    def _with_callees(self, kernel: Any) -> FunctionType:
        namespace = vars(builtins) | kernel.__globals__
        for name in set(kernel.__code__.co_names) & namespace.keys():
            value = namespace[name]
            if is_kernel(value) or (callable(value) and value in PRIMITIVES):
                namespace[name] = SimpleNamespace(_numba_type_=_Callee(value, self))
            elif isinstance(value, int):  # or a variable that starts from it could never change
                namespace[name] = np.int32(value)
        return FunctionType(kernel.__code__, namespace)
