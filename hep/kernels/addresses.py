"""Kernels and their data, reached by address.

So one compiled optimiser serves every built-in function, and a call from Python has few arguments to unpack.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from hep.kernels.compile import address_of

Floats = NDArray[np.float64]


def caller_of(signature: Any) -> Any:
    """For kernels: `call(address, *arguments)`, of a kernel that has this signature and raises nothing."""

    @intrinsic
    def call(typing_context: Any, address: Any, *arguments: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, operands: Any) -> Any:
            convention, result, kinds = context.call_conv, signature.return_type, signature.args
            function = builder.inttoptr(operands[0], convention.get_function_type(result, kinds).as_pointer())
            given = cgutils.unpack_tuple(builder, operands[1])
            return convention.call_function(builder, function, result, kinds, given)[1]

        return signature.return_type(types.int64, types.StarArgTuple(signature.args)), generate

    return call


class Bundle:
    """Matrices that a kernel finds from one `address`, with `matrix_at`, for as long as the bundle lives."""

    def __init__(self, *matrices: NDArray[Any]) -> None:
        assert all(matrix.ndim == 2 and matrix.flags.c_contiguous for matrix in matrices)
        self._matrices = matrices
        self._table = np.array([(matrix.ctypes.data, *matrix.shape) for matrix in matrices], dtype=np.int64)
        self.address: int = self._table.ctypes.data


@intrinsic
def matrix_at(typing_context: Any, address: Any, index: Any, dtype: Any) -> Any:
    """The matrix at `index` in a bundle. The caller has to know its type."""
    kind = types.Array(dtype.dtype, 2, "C")

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        number = operands[0].type
        entry = builder.gep(builder.inttoptr(operands[0], number.as_pointer()), [builder.mul(operands[1], number(3))])
        start, rows, columns = (builder.load(builder.gep(entry, [number(k)])) for k in range(3))
        matrix, size = context.make_array(kind)(context, builder), number(kind.dtype.bitwidth // 8)
        data, strides = builder.inttoptr(start, matrix.data.type), [builder.mul(columns, size), size]
        context.populate_array(matrix, data=data, shape=[rows, columns], strides=strides, itemsize=size, meminfo=None)
        return matrix._getvalue()

    return kind(types.int64, types.int64, dtype), generate


_OF_ROWS = types.none(types.int64, types.float64[:, ::1], types.float64[::1])
call_function = caller_of(_OF_ROWS)


class CompiledFunction(ABC):
    """A function of rows that kernels can call too. `kernel(address, rows, values)` gets its bundle's address.

    Nothing is compiled until it is evaluated, so a driver that only describes a problem does not wait for that.
    """

    def __init__(self, kernel: Any, dim: int) -> None:
        self._kernel, self._dim = kernel, dim

    @abstractmethod
    def _pack(self) -> Bundle: ...

    @cached_property
    def _bundle(self) -> Bundle:
        return self._pack()

    @property
    def addresses(self) -> tuple[int, int]:
        """The first two arguments of `call_function`."""
        return address_of(self._kernel, _OF_ROWS.args), self._bundle.address

    def __call__(self, rows: Floats) -> Floats:
        """Every row's value."""
        return self.fill(rows, np.zeros(len(rows)))

    def fill(self, rows: Floats, values: Floats) -> Floats:
        """The same, in `values`. A noisy function finds a standard normal draw for each row there."""
        if rows.shape[1] != self._dim:
            raise ValueError("the rows do not have the problem's dimension")
        self._kernel(self._bundle.address, np.ascontiguousarray(rows), values)
        return values
