"""A numba type that holds one number for each of `WIDTH` independent problems.

A kernel written with `Lanes` reads like scalar code and compiles to packed instructions on any
processor, without relying on the loop vectorizer. Lanes never mix and there is no remainder loop,
so a problem gets the same bits whichever lane it rides in and whatever rides beside it.

Arithmetic and comparisons work between lanes and plain numbers; a comparison gives a `Mask`.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model
from numba.extending import type_callable as typed_as
from numba.np.arrayobj import populate_array

from orestat.core.arrays import Floats

WIDTH = 16

Lanes: TypeAlias = Any
Mask: TypeAlias = Any
LaneArray: TypeAlias = Any
"""An array whose elements are `Lanes`: see `as_lanes`."""

_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_WORDS = ir.VectorType(ir.IntType(64), WIDTH)
_BITS = ir.VectorType(ir.IntType(1), WIDTH)


class _LanesType(types.Type):
    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Integer | types.Float) else None


class _MaskType(types.Type):
    pass


_lanes, _mask = _LanesType("Lanes"), _MaskType("Mask")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))
register_model(_MaskType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _BITS))


def _repeat(builder: Any, value: Any) -> Any:
    empty = ir.VectorType(value.type, WIDTH)(ir.Undefined)
    first = builder.insert_element(empty, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(ir.IntType(32), WIDTH)(None))


@lower_cast(types.Number, _LanesType)
def _from_number(context: Any, builder: Any, source: Any, _: Any, value: Any) -> Any:
    return _repeat(builder, context.cast(builder, value, source, types.float64))


def _define(symbol: Any, operand: Any, result: Any, emit: Callable[..., Any]) -> None:
    """Give a binary operator a meaning where either side has the type `operand`."""

    @typed_as(symbol)
    def _type(context: Any) -> Any:
        return lambda left, right: result(operand, operand) if operand in (left, right) else None

    @lower_builtin(symbol, type(operand), type(operand))
    def _lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit(builder, *arguments)


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"])


def _comparison(relation: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(relation, a, b)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _lanes, _lanes, _arithmetic(_instruction))
    _define(getattr(operator, f"i{_name}"), _lanes, _lanes, _arithmetic(_instruction))
for _name, _relation in {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
    _define(getattr(operator, _name), _lanes, _mask, _comparison(_relation))
_define(operator.and_, _mask, _mask, ir.IRBuilder.and_)
_define(operator.or_, _mask, _mask, ir.IRBuilder.or_)


def _operation(signature: Any, emit: Callable[..., Any]) -> Any:
    """A function for kernels, whose code `emit(builder, *arguments)` writes."""

    def describe(*_: Any) -> Any:
        return signature, lambda context, builder, _, arguments: emit(builder, *arguments)

    # numba reads the number of arguments from the Python signature.
    by_arity = {
        1: lambda context, a: describe(),
        2: lambda context, a, b: describe(),
        3: lambda context, a, b, c: describe(),
    }
    return intrinsic(by_arity[len(signature.args)])


def _sqrt(builder: Any, x: Any) -> Any:
    kind = ir.FunctionType(_FLOATS, [_FLOATS])
    name = f"llvm.sqrt.v{WIDTH}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [x])


def _choose(relation: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(relation, a, b), a, b)


def _any(builder: Any, mask: Any) -> Any:
    word = ir.IntType(WIDTH)
    return builder.icmp_unsigned("!=", builder.bitcast(mask, word), word(0))


def _on_bits(instruction: str) -> Any:
    """An integer instruction between the bit pattern of each lane and one integer."""

    def emit(builder: Any, x: Any, word: Any) -> Any:
        changed = getattr(builder, instruction)(builder.bitcast(x, _WORDS), _repeat(builder, word))
        return builder.bitcast(changed, _FLOATS)

    return _operation(_lanes(_lanes, types.int64), emit)


broadcast = _operation(_lanes(_lanes), lambda builder, x: x)
sqrt = _operation(_lanes(_lanes), _sqrt)
minimum = _operation(_lanes(_lanes, _lanes), _choose("<"))
maximum = _operation(_lanes(_lanes, _lanes), _choose(">"))
where = _operation(_lanes(_mask, _lanes, _lanes), ir.IRBuilder.select)
any_lane = _operation(types.boolean(_mask), _any)
lane = _operation(types.float64(_lanes, types.int64), ir.IRBuilder.extract_element)
bits_add, bits_and, bits_or = _on_bits("add"), _on_bits("and_"), _on_bits("or_")
bits_left, bits_right = _on_bits("shl"), _on_bits("lshr")


@intrinsic
def as_lanes(context: Any, array: Any) -> Any:
    """View a contiguous float array of shape (..., WIDTH) as an array (...) of `Lanes`."""
    if not (isinstance(array, types.Array) and array.layout == "C" and array.ndim > 1):
        return None
    view = types.Array(_lanes, array.ndim - 1, "C", aligned=False)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source = context.make_array(array)(context, builder, arguments[0])
        target = context.make_array(view)(context, builder)
        populate_array(
            target,
            data=builder.bitcast(source.data, target.data.type),
            shape=cgutils.unpack_tuple(builder, source.shape)[:-1],
            strides=cgutils.unpack_tuple(builder, source.strides)[:-1],
            itemsize=8 * WIDTH,
            meminfo=None,  # borrowed: the kernel's caller owns the memory
        )
        return target._getvalue()

    return view(array), emit


def scratch(*shape: int) -> Floats:
    """Working memory of shape (*shape, WIDTH) that starts on a cache line, for `as_lanes`."""
    size = math.prod(shape) * WIDTH
    memory = np.empty(size + 8)
    skip = -memory.ctypes.data % 64 // 8
    return memory[skip : skip + size].reshape(*shape, WIDTH)
