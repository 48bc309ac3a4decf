"""The subset of Python that both numba and the C translator accept.

A kernel is an annotated function over ints, flat buffers and structs. It never allocates and
every value stays within int32. So that Python and C agree, `//`, `%` and `<<` take no negative
operand, and no index is negative. `buffer[start:]` is pointer arithmetic.
Kernels also run as plain Python, with memoryviews for buffers.
"""

from collections.abc import Callable, Iterable
from typing import Any, ClassVar, Generic, Self, TypeVar, cast, overload

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")


class Buffer:
    """Annotation for a pointer to integers; `code` is their format in the `struct` module."""

    code: ClassVar[str]

    @overload
    def __getitem__(self, index: int) -> int: ...
    @overload
    def __getitem__(self, index: slice) -> Self: ...
    def __getitem__(self, index: int | slice) -> int | Self:
        raise NotImplementedError


class Writable(Buffer):
    def __setitem__(self, index: int, value: int) -> None:
        raise NotImplementedError


class ConstU8(Buffer):
    code = "B"


class ConstI16(Buffer):
    code = "h"


class ConstU16(Buffer):
    code = "H"


class ConstI32(Buffer):
    code = "i"


class U8(ConstU8, Writable): ...


class I16(ConstI16, Writable): ...


class I32(ConstI32, Writable): ...


Source = Buffer  # annotation for any buffer; the kernel is compiled once for each kind
unrolled = range  # asks the C compiler to write out a short loop of constant length


class Struct:
    """A record of ints, buffers and nested structs. Kernels pass it by reference."""


class Four(Generic[Item]):
    """Annotation for four structs in a row, inside another struct."""

    def __getitem__(self, index: int) -> Item:
        raise NotImplementedError


class Table(ConstU8, ConstI16, ConstU16, ConstI32):
    """Constant integers that are compiled into the program, as a buffer of `kind`."""

    def __init__(self, kind: type[Buffer], values: Iterable[int]) -> None:
        self.kind = kind
        self.values = tuple(values)

    def __getitem__(self, index: Any) -> Any:
        return self.values[index]

    def __len__(self) -> int:
        return len(self.values)


def kernel(function: Function) -> Function:
    function.inline = False  # type: ignore[attr-defined]
    return function


def inline(function: Function) -> Function:
    """A kernel that is expanded at each call, because it sits in a hot loop."""
    function.inline = True  # type: ignore[attr-defined]
    return function


def vector(function: Function) -> Function:
    """A kernel whose buffers never overlap, which lets compilers vectorise its loops."""
    function.unaliased = True  # type: ignore[attr-defined]
    return kernel(function)


def seldom(function: Function) -> Function:
    """A kernel that runs about once for a picture, so its size matters more than its speed."""
    function.seldom = True  # type: ignore[attr-defined]
    return kernel(function)


def one_instruction(name: str) -> Callable[[Function], Function]:
    """An inline kernel that is this instruction, on a processor with ARM's DSP extension."""

    def mark(function: Function) -> Function:
        function.instruction = name  # type: ignore[attr-defined]
        return inline(function)

    return mark


def only_at(*efforts: int) -> Callable[[Function], Function]:
    """For a kernel that no other effort reaches, so that one need not compile it, or link it."""

    def mark(function: Function) -> Function:
        function.efforts = efforts  # type: ignore[attr-defined]
        return function

    return mark


def only_for(formats: int) -> Callable[[Function], Function]:
    """The same for a mask of pixel formats. Its first argument is the node."""

    def mark(function: Function) -> Function:
        function.formats = formats  # type: ignore[attr-defined]
        return function

    return mark


def is_kernel(value: object) -> bool:
    return callable(value) and hasattr(value, "inline")


def mul_shift(left: int, right: int, shift: int) -> int:
    """`left * right >> shift`, where the product alone may exceed 32 bits."""
    return left * right >> shift


def low_of(pair: int) -> int:
    """The low 16 bits, with their sign."""
    return ((pair & 0xFFFF) ^ 0x8000) - 0x8000


def pair_of(first: int, second: int) -> int:
    """The word in which these two lie, in this order, as `as_i16` reads them."""
    return first & 0xFFFF | second << 16


def pair_from(row: ConstU8, low: int, high: int) -> int:
    """Two bytes that lie two apart in a group of four, all of which some processors read."""
    return row[low] | row[high] << 16


def add_three(place: U8, first: int, second: int, third: int) -> None:
    """To three bytes, none of which overflows. Some processors add a word, so a fourth exists."""
    place[0] += first
    place[1] += second
    place[2] += third


def as_i16(buffer: U8) -> I16:
    return cast(I16, cast(memoryview, buffer).cast("h"))


def as_i32(buffer: U8) -> I32:
    return cast(I32, cast(memoryview, buffer).cast("i"))


# Each compiler has its own version of these.
PRIMITIVES = (mul_shift, low_of, pair_of, pair_from, add_three, as_i16, as_i32)
