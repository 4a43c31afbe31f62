"""The problems of `real_objectives.py`: each has what an optimiser sees, and the truth that it is judged by.

They need `pip install coco-experiment optiprofiler`. COCO's suites are by Hansen, Auger, Brockhoff, Tušar, Dufossé and
others. CUTEst is by Gould, Orban and Toint, in the translation S2MPJ of Gratton and Toint.
"""

from collections.abc import Callable
from contextlib import chdir
from dataclasses import dataclass, replace
from functools import cache
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from hep.core.arrays import Floats

Function = Callable[[Floats], Any]
EQUALITY_TOLERANCE = 1e-8
_DIMS = (2, 5, 10)
_MIXINT_DIMS = (5, 10)  # the suite has nothing smaller
_CUTEST_PROBLEMS = 20
_ADDED_NOISE = (1e-4, 1e-2, 1.0)  # standard deviations, one for each third of the runs


def _nothing(x: Floats) -> Floats:
    return np.empty(0)


@dataclass(frozen=True)
class Task:
    """One problem. `truth` is the error of a point without noise or rounding, or its value if no optimum is known."""

    fun: Function
    truth: Function
    bounds: Floats
    x0: Floats | None = None
    inequalities: Function = _nothing
    equalities: Function = _nothing
    integers: int = 0
    """How many of the first variables are integers."""
    noise_free: Function | None = None
    """For a noisy problem, the value that `fun` scatters about."""

    def is_feasible(self, x: Floats) -> bool:
        return bool((self.inequalities(x) <= 0).all() and (np.abs(self.equalities(x)) <= EQUALITY_TOLERANCE).all())


class Family(NamedTuple):
    functions: int
    build: Callable[[int, int], Task]
    """From the function and the instance."""
    budgets: tuple[int, ...] = (20, 100, 500)
    most_instances: int | None = None


def _in_turn(choices: tuple[Any, ...], function: int, instance: int) -> Any:
    """Each function meets every size over its instances, at a third of the cost of meeting all on each."""
    return choices[(function + instance) % len(choices)]


def _coco(suite: str, function: int, instance: int, dim: int) -> tuple[Any, Floats, Floats]:
    """A problem of COCO's with its bounds and its minimiser, which COCO gives only by writing it to a file."""
    import cocoex

    problem = cocoex.Suite(suite, f"instances: {instance}", f"function_indices: {function} dimensions: {dim}")
    problem = problem.get_problem(0)
    with TemporaryDirectory() as folder, chdir(folder):
        problem._best_parameter("print")
        best = np.loadtxt("._bbob_problem_best_parameter.txt")
    return problem, np.column_stack([problem.lower_bounds, problem.upper_bounds]), best


def _exact(suite: str, function: int, instance: int, dims: tuple[int, ...] = _DIMS) -> tuple[Any, Task]:
    problem, bounds, best = _coco(suite, function, instance, _in_turn(dims, function, instance))
    f_opt = problem(best)
    return problem, Task(problem, lambda x: problem(x) - f_opt, bounds)


def clean(function: int, instance: int) -> Task:
    return _exact("bbob", function, instance)[1]


def constrained(function: int, instance: int) -> Task:
    problem, task = _exact("bbob-constrained", function, instance)
    return replace(task, x0=problem.initial_solution, inequalities=problem.constraint)


def mixint(function: int, instance: int) -> Task:
    problem, task = _exact("bbob-mixint", function, instance, _MIXINT_DIMS)
    return replace(task, integers=problem.number_of_integer_variables)


def rounded(function: int, instance: int) -> Task:
    task = clean(function, instance)
    return replace(task, fun=lambda x: float(f"{task.truth(x):.4g}"))


def single(function: int, instance: int) -> Task:
    task = clean(function, instance)
    return replace(task, fun=lambda x: float(np.float32(task.fun(x))))


def noisy(function: int, instance: int) -> Task:
    """COCO hides the value without noise. Each third function has only rare outliers, so its median shows it."""
    dim = _in_turn(_DIMS, (function - 1) // 3, instance)
    problem, bounds, best = _coco("bbob-noisy", function, instance, dim)
    sibling = _coco("bbob-noisy", 3 + 3 * ((function - 1) // 3), instance, dim)[0]

    def level(x: Floats) -> float:
        return float(np.median([sibling(x) for _ in range(21)]))

    lowest = level(best)
    return Task(problem, lambda x: level(x) - lowest, bounds)


def additive(function: int, instance: int) -> Task:
    """Unlike COCO's noise, this does not vanish at the optimum."""
    task, rng = clean(function, instance), np.random.default_rng([function, instance])
    deviation = _in_turn(_ADDED_NOISE, function // 3, instance)
    return replace(task, fun=lambda x: task.fun(x) + deviation * rng.standard_normal(), noise_free=task.fun)


@cache
def cutest_names() -> list[str]:
    """Of all problems with nonlinear constraints and 2 to 10 bounded variables, 20 at even steps of the alphabet."""
    from optiprofiler.problem_libs.s2mpj import s2mpj_load, s2mpj_select

    names = sorted(s2mpj_select({"ptype": "n", "mindim": 2, "maxdim": 10, "minb": 4, "excludelist": []}))
    loaded = {name: s2mpj_load(name) for name in names}
    boxed = [name for name, each in loaded.items() if np.isfinite(each.xu - each.xl).all()]
    return [boxed[round(place)] for place in np.linspace(0, len(boxed) - 1, _CUTEST_PROBLEMS)]


def cutest(function: int, instance: int) -> Task:
    """It has no instances, so those are only other seeds. Its start is the problem's own, and may be infeasible."""
    from optiprofiler.problem_libs.s2mpj import s2mpj_load

    problem = s2mpj_load(cutest_names()[function - 1])
    return Task(
        problem.fun,
        problem.fun,
        np.column_stack([problem.xl, problem.xu]),
        x0=np.clip(problem.x0, problem.xl, problem.xu),
        inequalities=_remembering(lambda x: np.r_[problem.cub(x), problem.aub @ x - problem.bub]),
        equalities=_remembering(lambda x: np.r_[problem.ceq(x), problem.aeq @ x - problem.beq]),
    )


def _remembering(function: Function) -> Function:
    """S2MPJ is slow, and a point's constraints are asked for again to judge it."""
    known = cache(lambda key: function(np.frombuffer(key).copy()))
    return lambda x: known(np.asarray(x, dtype=np.float64).tobytes())


FAMILIES = {
    "constrained": Family(54, constrained),
    "noisy": Family(30, noisy),
    "rounded": Family(24, rounded, (100, 500)),
    "float32": Family(24, single, (100, 500)),
    "mixint": Family(24, mixint),
    "cutest": Family(_CUTEST_PROBLEMS, cutest, most_instances=2),
    "additive": Family(24, additive),
    "clean": Family(24, clean),
}
