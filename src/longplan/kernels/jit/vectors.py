"""Eight numbers that kernels treat as one, with the processor's vector instructions.

Loops over a quadrature's nodes or a design's columns are too short for the compiler to vectorise,
and it cannot vectorise exp and log at all. LLVM splits these vectors to suit any processor.

Lanes take +, -, * and /, with each other and with floats. An array that holds them is
C-contiguous, and its last axis is `padded`.
"""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.types.containers import UniTuple
from numba.core.typing import templates
from numba.extending import intrinsic, lower_builtin, models, register_model

from longplan.arrays import Floats
from longplan.kernels.jit.compiler import inner_kernel

WIDTH = 8

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_WORDS = ir.VectorType(ir.IntType(64), WIDTH)
_POSITIONS = ir.VectorType(ir.IntType(32), WIDTH)
_DATA, _SHAPE = 4, 5  # fields of numba's array structure
_FUSED = ("contract",)  # an operation with flags of its own is not given the kernel's to reorder
_LARGEST_EXPONENT = 300.0  # so that products of two results are ordinary numbers
_ROOT_OF_HALF = 0x3FE6A09E667F3BCD  # the bits of sqrt(1/2)
_ROUNDER = 1.5 * 2.0**52  # adding it rounds to a whole number, which the sum's low bits then hold
_ROUNDER_BITS = 0x4338000000000000


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_LANES = _LanesType("Lanes")
register_model(_LanesType)(partial(models.PrimitiveModel, be_type=_DOUBLES))

if TYPE_CHECKING:
    Lanes = Any
else:
    Lanes = type("Lanes", (), {"numba_type": _LANES})  # they exist only inside kernels


def padded(length: int) -> int:
    """Round up to whole sets of lanes."""
    return -(-length // WIDTH) * WIDTH


def aligned(*shape: int) -> Floats:
    """Return zeros that start a cache line, so that no set of lanes straddles two."""
    memory = np.zeros(math.prod(shape) + WIDTH)
    first = -memory.ctypes.data // 8 % WIDTH
    return memory[first : first - WIDTH].reshape(shape)


def _every(value: float) -> Any:
    return (_WORDS if isinstance(value, int) else _DOUBLES)([value] * WIDTH)


def _spread(builder: Any, value: Any) -> Any:
    if value.type == _DOUBLES:
        return value
    first = builder.insert_element(_DOUBLES(None), value, cgutils.int32_t(0))
    return builder.shuffle_vector(first, first, _POSITIONS(None))


def _define(instruction: str, *operations: Callable[..., Any]) -> None:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = (_spread(builder, value) for value in values)
        return getattr(builder, instruction)(*operands, flags=_FUSED)

    pairs = [(_LANES, _LANES), (_LANES, types.float64), (types.float64, _LANES)]

    class Template(templates.AbstractTemplate):  # type: ignore[misc]
        def generic(self, arguments: Any, keywords: Any) -> Any:
            return _LANES(*arguments) if tuple(arguments) in pairs else None

    for operation in operations:
        templates.infer_global(operation)(Template)
        for pair in pairs:
            lower_builtin(operation, *pair)(lower)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)
_define("fdiv", operator.truediv)


def _element(builder: Any, values: Any) -> Any:
    """Return the address of array[at], in as few instructions as may be: they are compiled."""
    array, at = values[:2]
    offset = builder.extract_value(at, 0)
    for axis in range(1, at.type.count):
        offset = builder.mul(offset, builder.extract_value(array, [_SHAPE, axis]))
        offset = builder.add(offset, builder.extract_value(at, axis))
    return builder.gep(builder.extract_value(array, _DATA), [offset])


def _address(builder: Any, values: Any) -> Any:
    return builder.bitcast(_element(builder, values), _DOUBLES.as_pointer())


def _indices(array: Any) -> Any:
    assert array.layout == "C"
    return UniTuple(types.intp, array.ndim)


@intrinsic
def pick(typing: Any, array: Any, at: Any) -> Any:
    """Return array[at], without the test for a negative index."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_element(builder, values))

    return array.dtype(array, _indices(array)), lower


@intrinsic
def add(typing: Any, array: Any, at: Any, value: Any) -> Any:
    """Add a float to array[at], or lanes to the elements from there on."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = builder.bitcast(_element(builder, values), values[2].type.as_pointer())
        total = builder.fadd(builder.load(address, align=8), values[2], flags=_FUSED)
        builder.store(total, address, align=8)

    return types.void(array, _indices(array), value), lower


@intrinsic
def load(typing: Any, array: Any, at: Any) -> Any:
    """Return the elements from array[at] on, where `at` is a tuple of indices from 0."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(builder, values), align=8)

    return _LANES(array, _indices(array)), lower


@intrinsic
def store(typing: Any, array: Any, at: Any, value: Any) -> Any:
    """Set the elements from array[at] on to the lanes, or to a float."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(builder, values)
        builder.store(_spread(builder, values[2]), address, align=8)

    return types.void(array, _indices(array), value), lower


@intrinsic
def spread(typing: Any, value: Any) -> Any:
    """Return a float in every lane."""
    return _LANES(types.float64), lambda _, builder, __, values: _spread(builder, values[0])


@intrinsic
def add_up(typing: Any, lanes: Any) -> Any:
    """Return the sum of the lanes."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value, half = values[0], WIDTH // 2
        while half:
            partners = _POSITIONS([lane % half + half for lane in range(WIDTH)])
            value = builder.fadd(value, builder.shuffle_vector(value, value, partners))
            half //= 2
        return builder.extract_element(value, cgutils.int32_t(0))

    return types.float64(_LANES), lower


@intrinsic
def sqrt(typing: Any, lanes: Any) -> Any:
    """Return the square roots; NaN for a negative number."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, name = ir.FunctionType(_DOUBLES, [_DOUBLES]), f"llvm.sqrt.v{WIDTH}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)

    return _LANES(_LANES), lower


@intrinsic
def exceeds(typing: Any, left: Any, right: Any) -> Any:
    """Return 1 in the lanes where left > right, and else 0."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *values), _every(1.0), _every(0.0))

    return _LANES(_LANES, _LANES), lower


def _polynomial(builder: Any, x: Any, coefficients: list[float]) -> Any:
    """Evaluate by Estrin's scheme, whose steps can overlap. The constant comes first."""
    terms = [_every(coefficient) for coefficient in coefficients]
    while len(terms) > 1:
        pairs = zip(terms[::2], terms[1::2], strict=False)
        sums = [builder.fadd(a, builder.fmul(b, x, flags=_FUSED), flags=_FUSED) for a, b in pairs]
        terms, x = sums + terms[2 * len(sums) :], builder.fmul(x, x)
    return terms[0]


@intrinsic
def exp(typing: Any, lanes: Any) -> Any:
    """Return e^x = 2^k e^r with |r| <= log(2) / 2, to 13 digits. x is held within ±300."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        x = values[0]
        for side, limit in ((">", _every(_LARGEST_EXPONENT)), ("<", _every(-_LARGEST_EXPONENT))):
            x = builder.select(builder.fcmp_ordered(side, x, limit), limit, x)
        doublings = builder.fmul(x, _every(1 / math.log(2)))
        rounded = builder.fadd(doublings, _every(_ROUNDER), flags=_FUSED)
        k = builder.fsub(rounded, _every(_ROUNDER), flags=_FUSED)
        r = builder.fsub(x, builder.fmul(k, _every(math.log(2)), flags=_FUSED), flags=_FUSED)
        series = _polynomial(builder, r, [1 / math.factorial(n) for n in range(12)])
        power = builder.shl(builder.add(builder.bitcast(rounded, _WORDS), _every(1023)), _every(52))
        return builder.fmul(series, builder.bitcast(power, _DOUBLES))

    return _LANES(_LANES), lower


@intrinsic
def log(typing: Any, lanes: Any) -> Any:
    """Return log(2^k m) = k log(2) + 2 atanh((m - 1) / (m + 1)) to 13 digits, if 1 <= x < inf."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], _WORDS)
        power = builder.lshr(builder.sub(bits, _every(_ROOT_OF_HALF)), _every(52))
        m = builder.bitcast(builder.sub(bits, builder.shl(power, _every(52))), _DOUBLES)
        rounded = builder.bitcast(builder.add(power, _every(_ROUNDER_BITS)), _DOUBLES)
        k = builder.fsub(rounded, _every(_ROUNDER), flags=_FUSED)
        z = builder.fdiv(builder.fsub(m, _every(1.0)), builder.fadd(m, _every(1.0)))
        series = _polynomial(builder, builder.fmul(z, z), [2 / n for n in range(1, 17, 2)])
        return builder.fadd(builder.fmul(k, _every(math.log(2))), builder.fmul(z, series))

    return _LANES(_LANES), lower


@inner_kernel
def row_times(left: Floats, row: int, right: Floats, count: int, column: int) -> Lanes:
    """Return the elements of left[row, :count] @ right[:count] from `column` on."""
    total = spread(0.0)
    for k in range(count):
        total += left[row, k] * load(right, (k, column))
    return total


@inner_kernel
def column_times(left: Floats, index: int, right: Floats, count: int, column: int) -> Lanes:
    """Return the elements of left[:count, index] @ right[:count] from `column` on."""
    total = spread(0.0)
    for k in range(count):
        total += left[k, index] * load(right, (k, column))
    return total
