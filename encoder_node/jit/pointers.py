"""Teaches numba the subset's buffers, structs and tables, all as bare pointers.

numba's arrays bring reference counts and a test for negative indices, which stop loops from
vectorising. Bounds are checked instead by running the kernels instrumented, in the tests.
"""

import ctypes
import operator
import struct
from collections.abc import Callable
from typing import Any, NamedTuple, get_args, get_origin

from llvmlite import ir
from numba import types
from numba.core.imputils import lower_constant, lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_global
from numba.extending import infer_getattr, lower_builtin, models, register_model, typeof_impl

from encoder_node.jit.layout import layout_of
from encoder_node.kernels.core import subset

ADDRESS = ir.IntType(8).as_pointer()
WORD = ir.IntType(64)
INTEGER = ir.IntType(32)


class Pointer(types.Type):
    """Points at integers of a `struct` format code, at a struct, or at several structs."""

    def __init__(self, target: Any, several: bool = False) -> None:
        self.target = target
        self.several = several
        label = target if isinstance(target, str) else target.__name__
        super().__init__(f"{label}_{'array' if several else 'pointer'}")


def numba_type(annotation: Any) -> Any:
    plain = {int: types.int32, bool: types.boolean, None: types.none}
    if annotation in plain:
        return plain[annotation]
    if get_origin(annotation) is subset.Four:
        return Pointer(get_args(annotation)[0], several=True)
    return Pointer(annotation.code if issubclass(annotation, subset.Buffer) else annotation)


@register_model(Pointer)
class _PointerModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Pointer) -> None:
        super().__init__(manager, kind, ADDRESS)


@infer_global(operator.getitem)
class _GetItem(AbstractTemplate):
    def generic(self, args: Any, kws: Any) -> Any:
        pointer, index = args
        if not isinstance(pointer, Pointer):
            return None
        if isinstance(index, types.SliceType):
            return pointer(pointer, types.slice2_type)
        return (Pointer(pointer.target) if pointer.several else types.int32)(pointer, types.int32)


@infer_global(operator.setitem)
class _SetItem(AbstractTemplate):
    def generic(self, args: Any, kws: Any) -> Any:
        if not isinstance(args[0], Pointer):
            return None
        return types.none(args[0], types.int32, types.int32)


@infer_getattr
class Fields(AttributeTemplate):
    key = Pointer

    def generic_resolve(self, pointer: Pointer, name: str) -> Any:
        return numba_type(pointer.target.__annotations__[name])


def _element(builder: Any, kind: Pointer, pointer: Any, index: Any) -> Any:
    integers = builder.bitcast(pointer, ir.IntType(8 * struct.calcsize(kind.target)).as_pointer())
    return builder.gep(integers, [index], inbounds=True)


@lower_builtin(operator.getitem, Pointer, types.Integer)
def _load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind = signature.args[0]
    if kind.several:
        size = INTEGER(ctypes.sizeof(layout_of(kind.target)))
        return builder.gep(args[0], [builder.mul(args[1], size)], inbounds=True)
    widen = builder.zext if kind.target.isupper() else builder.sext
    return widen(builder.load(_element(builder, kind, *args)), INTEGER)


@lower_builtin(operator.getitem, Pointer, types.SliceType)
def _offset(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    start = context.make_helper(builder, signature.args[1], args[1]).start
    return builder.bitcast(_element(builder, signature.args[0], args[0], start), ADDRESS)


@lower_builtin(operator.setitem, Pointer, types.Integer, types.Integer)
def _store(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    element = _element(builder, signature.args[0], args[0], args[1])
    builder.store(builder.trunc(args[2], element.type.pointee), element)
    return context.get_dummy_value()


def _field(builder: Any, kind: Pointer, pointer: Any, name: str) -> tuple[Any, Any]:
    offset = getattr(layout_of(kind.target), name).offset
    return builder.gep(pointer, [WORD(offset)], inbounds=True), kind.target.__annotations__[name]


@lower_getattr_generic(Pointer)
def _load_field(context: Any, builder: Any, kind: Pointer, pointer: Any, name: str) -> Any:
    address, annotation = _field(builder, kind, pointer, name)
    if annotation is int:
        return builder.load(builder.bitcast(address, INTEGER.as_pointer()))
    if isinstance(numba_type(annotation).target, str):
        return builder.load(builder.bitcast(address, ADDRESS.as_pointer()))
    return address


@lower_setattr_generic(Pointer)
def _store_field(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    address, annotation = _field(builder, signature.args[0], args[0], name)
    value = args[1]
    if annotation is int:
        value = context.cast(builder, value, signature.args[1], types.int32)
    builder.store(value, builder.bitcast(address, value.type.as_pointer()))


@typeof_impl.register(subset.Table)
def _type_of_table(table: subset.Table, context: Any) -> Pointer:
    return Pointer(table.kind.code)


@lower_constant(Pointer)
def _table(context: Any, builder: Any, kind: Pointer, table: subset.Table) -> Any:
    integer = ir.IntType(8 * struct.calcsize(kind.target))
    values = ir.ArrayType(integer, len(table.values))(list(table.values))
    name = f".table.{kind.target}.{hash(table.values) & 0xFFFFFFFFFFFF:x}"
    return builder.bitcast(context.insert_unique_const(builder.module, name, values), ADDRESS)


class Primitive(NamedTuple):
    signature: Any
    generate: Callable[..., Any]  # from an IR builder and the arguments


def _of_integers(generate: Callable[..., Any]) -> Primitive:
    return Primitive(types.int32(*[types.int32] * (generate.__code__.co_argcount - 1)), generate)


def _choose(builder: Any, comparison: str, left: Any, right: Any) -> Any:
    return builder.select(builder.icmp_signed(comparison, left, right), left, right)


def _mul_shift(builder: Any, left: Any, right: Any, shift: Any) -> Any:
    left, right, shift = (builder.sext(operand, WORD) for operand in (left, right, shift))
    return builder.trunc(builder.ashr(builder.mul(left, right), shift), INTEGER)


def _pair_of(builder: Any, first: Any, second: Any) -> Any:
    return builder.or_(builder.and_(first, INTEGER(0xFFFF)), builder.shl(second, INTEGER(16)))


def _pair_from(builder: Any, buffer: Any, *places: Any) -> Any:
    pixels = (builder.load(builder.gep(buffer, [place])) for place in places)
    return _pair_of(builder, *(builder.zext(pixel, INTEGER) for pixel in pixels))


def _add_three(builder: Any, buffer: Any, *amounts: Any) -> Any:
    for index, amount in enumerate(amounts):
        place = builder.gep(buffer, [WORD(index)])
        byte = builder.load(place)
        builder.store(builder.add(byte, builder.trunc(amount, byte.type)), place)
    return ir.Constant(ir.IntType(8).as_pointer(), None)


PRIMITIVES: dict[Callable[..., Any], Primitive] = {
    min: _of_integers(lambda builder, left, right: _choose(builder, "<", left, right)),
    max: _of_integers(lambda builder, left, right: _choose(builder, ">", left, right)),
    abs: _of_integers(lambda builder, value: _choose(builder, ">", value, builder.neg(value))),
    subset.mul_shift: _of_integers(_mul_shift),
    subset.low_of: _of_integers(lambda b, pair: b.sext(b.trunc(pair, ir.IntType(16)), INTEGER)),
    subset.pair_of: _of_integers(_pair_of),
    subset.pair_from: Primitive(types.int32(Pointer("B"), *[types.int32] * 2), _pair_from),
    subset.add_three: Primitive(types.none(Pointer("B"), *[types.int32] * 3), _add_three),
    subset.as_i16: Primitive(Pointer("h")(Pointer("B")), lambda _, buffer: buffer),
    subset.as_i32: Primitive(Pointer("i")(Pointer("B")), lambda _, buffer: buffer),
}
