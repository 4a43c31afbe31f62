"""Steps of an optimiser that are written once, and run as Python or, on a built-in function, wholly compiled."""

from collections.abc import Callable
from functools import wraps
from typing import Any, NamedTuple, cast

import numpy as np
from numba import typeof, types
from numba.extending import models, overload_attribute, overload_method, register_model, typeof_impl

from hep.core.arrays import Floats
from hep.core.trace import BestSoFar, least_of, note_improvements
from hep.kernels.backend.addresses import Bundle, call_function, draw_normals, matrix_at
from hep.kernels.backend.compile import F, kernel
from hep.kernels.rows import copy_row

_COORDINATES_A_CALL = 2_000_000
"""Compiled code hears no Ctrl-C, so it pauses after evaluating about so many."""


def compilable(steps: F) -> F:
    """Mark a function whose first argument is the objective. It may call kernels, and other such functions.

    Of the objective it may use `evaluate`, `evaluations`, `budget`, `lower`, `upper` and `pausing`. Compiled code
    cannot raise without leaking its arrays. So there, evaluations past the run's end give infinity and count for
    nothing, and a loop has to return once the objective is `pausing`.

    It must not return a named tuple. numba crashes if Ctrl-C is pending while it makes one.
    """

    @wraps(steps)
    def run(objective: Any, *arguments: Any) -> Any:
        return objective.run(compiled, *arguments)

    compiled: Any = kernel(steps)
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


class CompiledObjective(NamedTuple):
    """What compiled steps get in place of the objective. It holds no array, whose references would be counted."""

    state: Any
    budget: int


class CompiledRun:
    """Runs steps in compiled code, and brings the run's `so_far` up to date after them.

    `function` has the `addresses` of a `CompiledFunction`.
    """

    def __init__(
        self, function: tuple[int, ...], so_far: BestSoFar, lower: Floats, upper: Floats, budget: int, target: float
    ) -> None:
        self._so_far, self._state, self._best_x = so_far, np.zeros(1, _STATE), np.empty((1, len(lower)))
        self._bundle = Bundle(so_far.notes, so_far.rules, self._best_x, np.array([lower, upper]))
        self._fixed = budget, *function, self._bundle.address, target
        self._objective = CompiledObjective(self._state[0], budget)
        self._evaluations_a_call = 1 + _COORDINATES_A_CALL // len(lower)

    def run(self, steps: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        """For a run that has evaluated something, and has not ended."""
        so_far = self._so_far
        pause_at = so_far.evaluations + self._evaluations_a_call
        self._state[0] = (
            so_far.evaluations,
            so_far.batches,
            so_far.length,
            so_far.best_f,
            pause_at,
            *self._fixed,
        )
        try:
            return steps(self._objective, *arguments)
        finally:  # an interrupt must not lose the evaluations before it
            evaluations, batches, length, best_f, *_ = self._state.item(0)
            best_x = self._best_x[0].copy() if best_f < so_far.best_f else so_far.best_x
            vars(so_far).update(evaluations=evaluations, batches=batches, length=length, best_f=best_f, best_x=best_x)


@kernel
def _evaluate(state: Any, rows: Floats) -> Floats:
    """`Objective.evaluate` and `BestSoFar.add`."""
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
            notes, rules = matrix_at(state.bundle, 0, np.float64), matrix_at(state.bundle, 1, np.float64)
            state.length, best = note_improvements(counted, state.evaluations, notes, state.length, rules)
            state.best_f = least
            copy_row(matrix_at(state.bundle, 2, np.float64), 0, rows, best)
        state.evaluations += count
        state.batches += 1
        if state.best_f <= state.target or state.evaluations == state.budget:
            state.pause_at = 0
    return values


class _ObjectiveType(types.NamedTuple):
    """numba's type of a `CompiledObjective`. What is defined for it does not touch a user's own named tuples."""


register_model(_ObjectiveType)(models.TupleModel)


@typeof_impl.register(CompiledObjective)
def _(objective: CompiledObjective, context: Any) -> _ObjectiveType:
    return _ObjectiveType([typeof(field) for field in objective], CompiledObjective)


@overload_method(_ObjectiveType, "evaluate", strict=False)
def _(objective: Any, rows: Any) -> Any:
    return lambda objective, rows: _evaluate(objective.state, rows)


@overload_attribute(_ObjectiveType, "lower", strict=False)
def _(objective: Any) -> Any:
    return lambda objective: matrix_at(objective.state.bundle, 3, np.float64)[0]


@overload_attribute(_ObjectiveType, "upper", strict=False)
def _(objective: Any) -> Any:
    return lambda objective: matrix_at(objective.state.bundle, 3, np.float64)[1]


@overload_attribute(_ObjectiveType, "evaluations", strict=False)
def _(objective: Any) -> Any:
    return lambda objective: objective.state.evaluations


@overload_attribute(_ObjectiveType, "pausing", strict=False)
def _(objective: Any) -> Any:
    return lambda objective: objective.state.evaluations >= objective.state.pause_at
