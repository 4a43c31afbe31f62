"""Kernels and their data, reached by address.

So one compiled optimiser serves every built-in function, and a call from Python has few arguments to unpack.
"""

import ctypes
import sys
from abc import ABC, abstractmethod
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.extending import intrinsic
from numpy.typing import NDArray

from hep.kernels.backend.frozen import refuse_replaced
from hep.kernels.backend.internals import cgutils
from hep.kernels.backend.symbols import address_of
from hep.kernels.replacements import replaced_names

Floats = NDArray[np.float64]


def caller_of(signature: Any) -> Any:
    """Make `call(address, *arguments)`, by which kernels call a kernel that has this signature and raises nothing."""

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
        matrix = context.make_array(kind)(context, builder)
        size = number(kind.dtype.bitwidth // 8)
        data = builder.inttoptr(start, matrix.data.type)
        strides = [builder.mul(columns, size), size]
        context.populate_array(matrix, data=data, shape=[rows, columns], strides=strides, itemsize=size, meminfo=None)
        return matrix._getvalue()

    return kind(types.int64, types.int64, dtype), generate


def record_finder(dtype: np.dtype[Any]) -> Any:
    """Make `record_at(address)` for kernels: the record of this dtype that lies there, to be read and written in place.

    An address passes from Python to a kernel a microsecond sooner than a record does.
    """
    kind = from_dtype(dtype)

    @intrinsic
    def record_at(typing_context: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
            return builder.inttoptr(operands[0], context.get_value_type(kind))

        return kind(types.int64), generate

    return record_at


_OF_ROWS = types.none(types.int64, types.float64[:, ::1], types.float64[::1])
call_function = caller_of(_OF_ROWS)


class CompiledFunction(ABC):
    """A function of rows that kernels can call too. `kernel(address, rows, values)` gets its bundle's address.

    Nothing is compiled until it is evaluated, so a driver that only describes a problem does not wait for that.
    """

    rng: np.random.Generator | None = None
    """The source of its noise. The kernel finds a standard normal draw for each row in `values`, or else 0."""

    def __init__(self, kernel: Any, dim: int) -> None:
        self._kernel, self._dim = kernel, dim

    @abstractmethod
    def _pack(self) -> Bundle: ...

    def _refuse_replaced(self) -> None:
        """Raise if a kernel that it reaches by address reads a replaced name. A call by address checks nothing."""
        refuse_replaced(self._kernel.replaced, self._kernel.__name__)

    @property
    def _bundle(self) -> Bundle:
        """Its data, packed on first use. If two threads pack at once, both get the first, whose address must last."""
        return vars(self).get("_packed") or vars(self).setdefault("_packed", self._pack())

    def addresses(self) -> tuple[int, ...] | None:
        """The first two arguments of `call_function`, and those of `draw_normals`, which are 0 without noise.

        None if kernels cannot draw its noise.
        """
        if replaced_names():
            self._refuse_replaced()
        if self.rng is not None and not _normal_filler():
            return None
        noise = (0, 0) if self.rng is None else (_normal_filler(), self.rng.bit_generator.ctypes.bit_generator.value)
        return address_of(self._kernel, _OF_ROWS.args), self._bundle.address, *noise

    def __call__(self, rows: Floats) -> Floats:
        """The values, of shape (n,), of the points in `rows`, of shape (n, dim)."""
        if rows.shape[1] != self._dim:
            raise ValueError("the rows do not have the problem's dimension")
        if replaced_names():
            self._refuse_replaced()
        values = np.zeros(len(rows)) if self.rng is None else self.rng.standard_normal(len(rows))
        self._kernel(self._bundle.address, np.ascontiguousarray(rows), values)
        return values


@cache
def _normal_filler() -> int:
    """NumPy's C function behind `standard_normal`, which it exports for extensions; 0 if this build does not."""
    try:
        function = ctypes.CDLL(sys.modules[np.random.Generator.__module__].__file__).random_standard_normal_fill
    except (AttributeError, OSError):
        return 0
    return ctypes.cast(function, ctypes.c_void_p).value or 0


@intrinsic
def draw_normals(typing_context: Any, filler: Any, generator: Any, out: Any) -> Any:
    """Fill `out` as the generator's `standard_normal` would."""

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> None:
        array = context.make_array(out)(context, builder, operands[2])
        given = [builder.inttoptr(operands[1], cgutils.voidptr_t), array.nitems, array.data]
        kind = ir.FunctionType(ir.VoidType(), [each.type for each in given])
        builder.call(builder.inttoptr(operands[0], kind.as_pointer()), given)

    return types.void(types.int64, types.int64, types.float64[::1]), generate
