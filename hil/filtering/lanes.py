"""A matrix product for compiled loops, four rows by four columns at a time.

At these sizes BLAS spends longer on the call than on the sum, and numba leaves plain loops scalar.
So this one operation is written in LLVM's vector instructions, which it fits to any processor.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from hil.arrays import Floats

_LANES = 4
_VECTOR = ir.VectorType(ir.DoubleType(), _LANES)


def padded(matrix: Floats) -> Floats:
    """A copy whose rows are filled out with zeros to a whole number of vectors."""
    *leading, columns = matrix.shape
    result = np.zeros((*leading, columns + -columns % _LANES))
    result[..., :columns] = matrix
    return result


def _product(*, height: int, transposed: bool = False) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        out, base, left, right = (
            None if kind == types.none else context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args, values, strict=True)
        )

        def size(array: Any, axis: int) -> Any:
            return builder.extract_value(array.shape, axis)

        def address(array: Any, row: Any, column: Any) -> Any:
            return builder.gep(array.data, [builder.add(builder.mul(row, size(array, 1)), column)])

        def vector_at(array: Any, row: Any, column: Any) -> Any:
            return builder.bitcast(address(array, row, column), _VECTOR.as_pointer())

        def spread(entry: Any) -> Any:
            vector = _VECTOR(None)
            for lane in range(_LANES):
                vector = builder.insert_element(vector, entry, cgutils.int32_t(lane))
            return vector

        index, totals = cgutils.intp_t, [cgutils.alloca_once(builder, _VECTOR) for _ in range(height)]
        last = builder.sub(size(out, 0), index(1))
        with (
            cgutils.for_range_slice(builder, index(0), size(out, 0), index(height)) as (top, _),
            cgutils.for_range_slice(builder, index(0), size(out, 1), index(_LANES)) as (j, _),
        ):
            # Past the end, the last row is simply worked out again.
            wanted = (builder.add(top, index(offset)) for offset in range(height))
            rows = [builder.select(builder.icmp_signed("<", i, last), i, last) for i in wanted]
            for i, total in zip(rows, totals, strict=True):
                builder.store(builder.load(vector_at(base, i, j), align=8) if base else _VECTOR(None), total)
            with cgutils.for_range(builder, size(right, 0)) as (k, _):
                vector = builder.load(vector_at(right, k, j), align=8)
                for i, total in zip(rows, totals, strict=True):
                    entry = builder.load(address(left, k, i) if transposed else address(left, i, k))
                    builder.store(
                        builder.fadd(builder.load(total), builder.fmul(spread(entry), vector)), total
                    )
            for i, total in zip(rows, totals, strict=True):
                builder.store(builder.load(total), vector_at(out, i, j), align=8)
        return context.get_dummy_value()

    def typed(typing_context: Any, out: Any, base: Any, left: Any, right: Any) -> Any:
        return types.none(out, base, left, right), generate

    return intrinsic(typed)


product = _product(height=4)
"""product(out, base, left, right): out = base + left right.

All are C-ordered matrices, and all but `left` must be `padded`. `base` may be None, or `out` itself.
"""
transposed_product = _product(height=4, transposed=True)
"""The same, with left' in place of left."""
row_product = _product(height=1)
"""The same as `product`, and faster where `left` is a single row."""
