"""A float32 vector type for Numba.

Numba's loop vectoriser gives up on 8 x 8 blocks. These intrinsics emit LLVM's portable vector
instructions instead, which become AVX2, AVX-512 or NEON. Offsets count elements from the start of
a C-contiguous float32 array and are not checked.
"""

import operator
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from .._types import Array

_FLOAT = ir.FloatType()
_INT = ir.IntType(32)


class Vector(types.Type):  # type: ignore[misc]
    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        super().__init__(name=f"Vector{lanes}")


class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, ir.VectorType(_FLOAT, kind.lanes))


register_model(Vector)(_VectorModel)

# A row of search positions, and an 8 x 8 block or a 4 x 4 x 4 cube.
ROW = Vector(32)
BLOCK = Vector(64)


def _operation(arity: int, returns: Any, emit: Callable[..., Any]) -> Any:
    """Make an intrinsic. `returns` is a Numba type, or the index of the argument that has it."""

    def typed(*kinds: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            operands = []
            for kind, value in zip(signature.args, values, strict=True):
                if isinstance(kind, types.Array):
                    value = context.make_array(kind)(context, builder, value).data
                elif isinstance(kind, types.Integer):
                    value = context.cast(builder, value, kind, types.intp)
                elif isinstance(kind, types.Float):
                    value = context.cast(builder, value, kind, types.float32)
                operands.append(value)
            result = emit(builder, *operands)
            return context.get_dummy_value() if returns is types.none else result

        return (kinds[returns] if isinstance(returns, int) else returns)(*kinds), generate

    # Numba reads the arity from the signature.
    return intrinsic(
        [
            lambda _, a: typed(a),
            lambda _, a, b: typed(a, b),
            lambda _, a, b, c: typed(a, b, c),
            lambda _, a, b, c, d: typed(a, b, c, d),
            lambda _, a, b, c, d, e: typed(a, b, c, d, e),
        ][arity - 1]
    )


def _shuffle(builder: Any, first: Any, order: Sequence[int], second: Any = None) -> Any:
    mask = ir.Constant(ir.VectorType(_INT, len(order)), list(order))
    return builder.shuffle_vector(first, first if second is None else second, mask)


def _splat(builder: Any, value: Any, lanes: int) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    single = builder.insert_element(ir.Constant(ir.VectorType(value.type, 1), None), value, _INT(0))
    return _shuffle(builder, single, [0] * lanes)


def _pointer(builder: Any, data: Any, offset: Any, lanes: int) -> Any:
    return builder.bitcast(builder.gep(data, [offset]), ir.VectorType(_FLOAT, lanes).as_pointer())


def _load(builder: Any, data: Any, offset: Any, lanes: int) -> Any:
    return builder.load(_pointer(builder, data, offset, lanes), align=4)


def _store(builder: Any, data: Any, offset: Any, value: Any) -> None:
    builder.store(value, _pointer(builder, data, offset, value.type.count), align=4)


def _row_offsets(builder: Any, offset: Any, stride: Any) -> list[Any]:
    return [builder.add(offset, builder.mul(stride, stride.type(row))) for row in range(8)]


def _split(builder: Any, block: Any) -> list[Any]:
    return [_shuffle(builder, block, range(8 * row, 8 * row + 8)) for row in range(8)]


def _join(builder: Any, parts: list[Any]) -> Any:
    while len(parts) > 1:
        order = range(2 * parts[0].type.count)
        parts = [_shuffle(builder, a, order, b) for a, b in zip(parts[::2], parts[1::2], strict=True)]
    return parts[0]


def _gather(builder: Any, data: Any, offset: Any, stride: Any) -> Any:
    return _join(builder, [_load(builder, data, start, 8) for start in _row_offsets(builder, offset, stride)])


def _accumulate(builder: Any, data: Any, offset: Any, stride: Any, block: Any) -> None:
    for part, start in zip(_split(builder, block), _row_offsets(builder, offset, stride), strict=True):
        _store(builder, data, start, builder.fadd(_load(builder, data, start, 8), part))


def _cube_rows(builder: Any, offset: Any, stride: Any, area: Any) -> list[Any]:
    return [
        builder.add(builder.add(offset, builder.mul(area, area.type(z))), builder.mul(stride, stride.type(y)))
        for z in range(4)
        for y in range(4)
    ]


def _gather_cube(builder: Any, data: Any, *place: Any) -> Any:
    return _join(builder, [_load(builder, data, start, 4) for start in _cube_rows(builder, *place)])


def _accumulate_cube(builder: Any, data: Any, offset: Any, stride: Any, area: Any, cube: Any) -> None:
    for row, start in enumerate(_cube_rows(builder, offset, stride, area)):
        part = _shuffle(builder, cube, range(4 * row, 4 * row + 4))
        _store(builder, data, start, builder.fadd(_load(builder, data, start, 4), part))


def _scaled(builder: Any, lanes: Any, weights: list[float]) -> Any:
    return builder.fmul(lanes, ir.Constant(lanes.type, weights), flags=("contract",))


def butterflies(factors: Sequence[Array]) -> Any:
    """Make the operation that applies 64 x 64 `factors` in turn. Each mixes a lane with one other."""

    def emit(builder: Any, block: Any) -> Any:
        for factor in factors:
            others = factor - np.diag(factor.diagonal())
            partners = _shuffle(builder, block, np.abs(others).argmax(1).tolist())
            own = _scaled(builder, block, factor.diagonal().tolist())
            other = _scaled(builder, partners, others.sum(1).tolist())
            block = builder.fadd(own, other, flags=("contract",))
        return block

    return _operation(1, BLOCK, emit)


def _transpose(builder: Any, rows: list[Any]) -> list[Any]:
    """Swap the off-diagonal corners of every 2 x 2, 4 x 4 and 8 x 8 square."""
    for bit in (1, 2, 4):
        upper = [8 + i - bit if i & bit else i for i in range(8)]
        lower = [i + bit for i in upper]
        rows = [
            _shuffle(builder, rows[i & ~bit], lower if i & bit else upper, rows[i | bit]) for i in range(8)
        ]
    return rows


def _combine(builder: Any, rows: list[Any], weights: Array) -> Any:
    terms = [
        _scaled(builder, row, [float(weight)] * 8)
        for row, weight in zip(rows, weights, strict=True)
        if abs(weight) > 1e-9
    ]
    return reduce(partial(builder.fadd, flags=("contract",)), terms)


def separable(factors: Sequence[Array]) -> Any:
    """Make the operation (T @ block @ T.T).T, where T applies sparse 8 x 8 `factors` in turn."""

    def emit(builder: Any, block: Any) -> Any:
        def down_columns(rows: list[Any]) -> list[Any]:
            for factor in factors:
                rows = [_combine(builder, rows, weights) for weights in factor]
            return rows

        return _join(builder, down_columns(_transpose(builder, down_columns(_split(builder, block)))))

    return _operation(1, BLOCK, emit)


def _total(builder: Any, value: Any) -> Any:
    while value.type.count > 1:
        half = value.type.count // 2
        low = _shuffle(builder, value, range(half))
        high = _shuffle(builder, value, range(half, 2 * half))
        value = builder.fadd(low, high)
    return builder.extract_element(value, _INT(0))


def _compare(builder: Any, relation: str, a: Any, b: Any) -> Any:
    return builder.fcmp_ordered(relation, a, _splat(builder, b, a.type.count))


def _pick(builder: Any, relation: str, a: Any, b: Any) -> Any:
    return builder.select(_compare(builder, relation, a, b), a, _splat(builder, b, a.type.count))


def _insert_sorted(builder: Any, ordered: Any, key: Any) -> Any:
    shifted = _shuffle(builder, ordered, [32, *range(31)], ir.Constant(ordered.type, None))
    return _pick(builder, "<", ordered, _pick(builder, ">", shifted, key))


TAG_MASK = 2047


def _tag(builder: Any, value: Any, first: Any) -> Any:
    integers = ir.VectorType(_INT, 32)
    kept = builder.and_(builder.bitcast(value, integers), ir.Constant(integers, [~TAG_MASK] * 32))
    tags = builder.add(
        _splat(builder, builder.trunc(first, _INT), 32), ir.Constant(integers, list(range(32)))
    )
    return builder.bitcast(builder.or_(kept, tags), value.type)


def _lanes_below(builder: Any, value: Any, limit: Any) -> Any:
    return builder.zext(builder.bitcast(_compare(builder, "<", value, limit), _INT), ir.IntType(64))


def _lowest_bit(builder: Any, mask: Any) -> Any:
    kind = ir.FunctionType(mask.type, [mask.type, ir.IntType(1)])
    count = cgutils.get_or_insert_function(builder.module, kind, "llvm.cttz.i64")
    return builder.call(count, [mask, ir.IntType(1)(1)])


load_row = _operation(2, ROW, lambda builder, data, offset: _load(builder, data, offset, 32))
load_block = _operation(2, BLOCK, lambda builder, data, offset: _load(builder, data, offset, 64))
fill_row = _operation(1, ROW, lambda builder, value: _splat(builder, value, 32))
fill_block = _operation(1, BLOCK, lambda builder, value: _splat(builder, value, 64))
element = _operation(2, types.float32, lambda builder, data, at: builder.load(builder.gep(data, [at])))
store = _operation(3, types.none, _store)
# The 8 x 8 block of an image at (offset, row stride): read it, or add to it.
gather = _operation(3, BLOCK, _gather)
accumulate = _operation(4, types.none, _accumulate)
# The same for the 4 x 4 x 4 cube at (offset, row stride, slice stride).
gather_cube = _operation(4, BLOCK, _gather_cube)
accumulate_cube = _operation(5, types.none, _accumulate_cube)
# Sixteen values from each of two rows, at (offset, row stride).
load_two_rows = _operation(
    3,
    ROW,
    lambda builder, data, at, stride: _join(
        builder, [_load(builder, data, start, 16) for start in (at, builder.add(at, stride))]
    ),
)
total = _operation(1, types.float32, _total)
maximum = _operation(2, 0, lambda builder, a, b: _pick(builder, ">", a, b))
# 1 where a > b, else 0.
exceeds = _operation(2, 0, lambda builder, a, b: builder.uitofp(_compare(builder, ">", a, b), a.type))
insert_sorted = _operation(2, ROW, _insert_sorted)
# Writes first, first + 1, ... into the lowest bits, so that sorted distances carry their positions.
tag = _operation(2, ROW, _tag)
lanes_below = _operation(2, types.int64, _lanes_below)
lowest_bit = _operation(1, types.int64, _lowest_bit)


def _define_operator(symbol: Any, instruction: str) -> None:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        return getattr(builder, instruction)(a, _splat(builder, b, a.type.count), flags=("contract",))

    operation = _operation(2, 0, emit)

    def apply(a: Any, b: Any) -> Any:
        return operation(a, b)

    def choose(a: Any, b: Any) -> Any:
        return apply if isinstance(a, Vector) else None

    overload(symbol)(choose)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")
