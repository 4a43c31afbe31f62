"""Steps of an optimiser that are written once, and run as Python or, on a built-in function, wholly compiled."""

import struct
from collections.abc import Callable
from functools import wraps
from typing import Any, NamedTuple, cast

import numpy as np

from hep.core.arrays import Floats
from hep.core.trace import BestSoFar, least_of, note_improvements
from hep.kernels.backend.addresses import Bundle, call_function, draw_normals, matrix_at, record_finder
from hep.kernels.backend.compile import F, kernel
from hep.kernels.backend.methods import compile_methods
from hep.kernels.rows import copy_row

_COORDINATES_A_CALL = 2_000_000
"""Compiled code hears no Ctrl-C, so it pauses after evaluating about so many."""


def compilable(steps: F) -> F:
    """Mark a function whose first argument is the objective. It may call kernels, and other such functions.

    Of the objective it may use `evaluate`, `evaluations`, `budget`, `lower`, `upper` and `pausing`. Compiled code
    cannot raise without leaking its arrays. So there, evaluations past the run's end give infinity and count for
    nothing, and a loop has to return once the objective is `pausing`.

    It must not return a named tuple. numba crashes if Ctrl-C is pending while it makes one.

    While a name that it reads is replaced, it runs as Python on every objective, and so follows the replacement.
    """

    @wraps(steps)
    def run(objective: Any, *arguments: Any) -> Any:
        if compiled.replaced:
            return steps(objective, *arguments)
        return objective.run(compiled, *arguments)

    compiled: Any = kernel(steps)
    compiled.also_runs = (*_OBJECTIVE_METHODS, BestSoFar.add)  # `_evaluate` stands in for the last
    vars(run).update(kernel=compiled, _numba_type_=compiled._numba_type_)
    return cast(F, run)


_STATE = np.dtype(
    [
        *((name, np.int64) for name in ("evaluations", "batches", "length")),
        ("best_f", np.float64),
        *((name, np.int64) for name in ("pause_at", "budget", "function", "data", "filler", "generator", "bundle")),
        ("target", np.float64),
    ],
    align=True,
)
_state_at = record_finder(_STATE)
_CHANGING = struct.Struct("qqqdq")
"""The first five fields of `_STATE`, which pass in every call. NumPy would take four times as long over them."""
_NOTES, _MARKS_AND_LEVELS, _BEST_X, _BOX = range(4)  # the matrices in a run's bundle


class CompiledObjective(NamedTuple):
    """What compiled steps get in place of the objective. It holds no array, whose references would be counted."""

    address: int
    """That of the run's `_STATE`."""
    budget: int

    def evaluate(self, rows: Floats) -> Floats:
        """Evaluate and count a batch, as `Objective.evaluate` does. Rows past the run's end get infinity."""
        return _evaluate(_state_at(self.address), rows)

    @property
    def lower(self) -> Floats:
        """The lower bounds, of shape (dim,)."""
        return matrix_at(_state_at(self.address).bundle, _BOX, np.float64)[0]

    @property
    def upper(self) -> Floats:
        """The upper bounds, of shape (dim,)."""
        return matrix_at(_state_at(self.address).bundle, _BOX, np.float64)[1]

    @property
    def evaluations(self) -> int:
        """How many evaluations have been spent."""
        return _state_at(self.address).evaluations

    @property
    def pausing(self) -> bool:
        """Whether a loop has to return to Python, because the run has ended or to let Ctrl-C be heard."""
        state = _state_at(self.address)
        return state.evaluations >= state.pause_at


_OBJECTIVE_METHODS = compile_methods(CompiledObjective, "evaluate", "lower", "upper", "evaluations", "pausing")


class CompiledRun:
    """Runs steps in compiled code, and brings the run's `so_far` up to date after them.

    `function` has the `addresses` of a `CompiledFunction`.
    """

    def __init__(
        self, function: tuple[int, ...], so_far: BestSoFar, lower: Floats, upper: Floats, budget: int, target: float
    ) -> None:
        self._so_far = so_far
        self._best_x = np.empty((1, len(lower)))
        self._bundle = Bundle(so_far.notes, so_far.marks_and_levels, self._best_x, np.array([lower, upper]))
        state = np.array([(0, 0, 0, 0.0, 0, budget, *function, self._bundle.address, target)], _STATE)
        self._state_bytes = state.view(np.uint8).data
        self._objective = CompiledObjective(state.ctypes.data, budget)
        self._evaluations_a_call = 1 + _COORDINATES_A_CALL // len(lower)

    def run(self, steps: Callable[..., Any], arguments: tuple[Any, ...], until: int) -> Any:
        """Call the compiled `steps` and return their result. The run must have evaluated a point, and not ended.

        They pause once the run has spent `until` evaluations, if not sooner.
        """
        so_far = self._so_far
        pause_at = min(so_far.evaluations + self._evaluations_a_call, until)
        _CHANGING.pack_into(
            self._state_bytes, 0, so_far.evaluations, so_far.batches, so_far.length, so_far.best_f, pause_at
        )
        try:
            return steps(self._objective, *arguments)
        finally:  # an interrupt must not lose the evaluations before it
            evaluations, batches, length, best_f, _ = _CHANGING.unpack_from(self._state_bytes)
            best_x = self._best_x[0].copy() if best_f < so_far.best_f else so_far.best_x
            vars(so_far).update(evaluations=evaluations, batches=batches, length=length, best_f=best_f, best_x=best_x)


@kernel
def _evaluate(state: Any, rows: Floats) -> Floats:
    """Do in compiled code what `Objective.evaluate` and `BestSoFar.add` do in Python."""
    values = np.empty(len(rows))
    count = 0 if state.best_f <= state.target else min(len(rows), state.budget - state.evaluations)
    for i in range(len(rows)):
        values[i] = 0.0 if i < count else np.inf
    if count:
        counted = values[:count]
        if state.generator:
            draw_normals(state.filler, state.generator, counted)
        call_function(state.function, state.data, rows[:count], counted)
        least = least_of(counted)
        if least < state.best_f:
            notes = matrix_at(state.bundle, _NOTES, np.float64)
            marks_and_levels = matrix_at(state.bundle, _MARKS_AND_LEVELS, np.float64)
            state.length, best = note_improvements(counted, state.evaluations, notes, state.length, marks_and_levels)
            state.best_f = least
            copy_row(matrix_at(state.bundle, _BEST_X, np.float64), 0, rows, best)
        state.evaluations += count
        state.batches += 1
        if state.best_f <= state.target or state.evaluations == state.budget:
            state.pause_at = 0
    return values
