"""Evaluating a user's objective at a few points, to learn its values, its noise and the files that it reads."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from time import perf_counter

import numpy as np

from hep.core.arrays import Floats
from hep.core.problem import Problem
from hep.core.runs import EXAMINE, Examination, ProblemSpec, RunSpec, VariantSpec
from hep.core.variables import Variables
from hep.evaluation.constraints import Constraints
from hep.usercode.inputs import digests_by_name, recording_inputs

TEST_POINTS = 2
_NOISY_PASSES = 5
_GOLDEN_RATIO = (5**0.5 - 1) / 2


def examination_run(problem: ProblemSpec, points: Floats) -> RunSpec:
    """The run that gives an `Examination` of the objective, with its values at these points."""
    return RunSpec(VariantSpec(EXAMINE, EXAMINE, {"points": points}), problem, 2 * TEST_POINTS + len(points), 0)


def examine(spec: RunSpec, problem: Problem, seeded: Callable[[], AbstractContextManager[object]]) -> Examination:
    """Carry out an `examination_run`. `seeded` gives a block in which the global random streams are fixed."""
    failures: list[str] = []
    seconds: list[float] = []

    def values_at(points: Floats) -> list[float]:
        values = []
        for point in points:
            try:
                began = perf_counter()
                value = problem(point)
                seconds.append(perf_counter() - began)
                values.append(problem.sign * np.inf if np.isnan(value) else value)
            except (Exception, SystemExit) as error:
                failures.append(f"{type(error).__name__}: {error}")
                values.append(np.nan)
        return values

    def tested() -> list[float]:
        values = values_at(points)
        if problem.constraints:
            constraints = Constraints(problem.constraints, points[0], vectorized=spec.problem.vectorized)
            found = np.concatenate([constraints.first_values, *map(constraints, points[1:])])
            values += np.where(np.isnan(found), np.inf, found).tolist()
        return values

    def agree(first: list[float], second: list[float]) -> bool:
        return all(a == b or np.isnan(a) or np.isnan(b) for a, b in zip(first, second, strict=True))

    steps = np.arange(1, TEST_POINTS * problem.dim + 1, dtype=np.float64).reshape(TEST_POINTS, -1)
    shares = steps * _GOLDEN_RATIO % 1
    points = Variables(problem.bounds, problem.integrality, problem.log_scale).at_shares(problem.bounds, shares)
    with recording_inputs(spec.problem.references, {}, is_objective=True) as inputs:
        with seeded():
            passes = [tested(), tested()]
            noisy = not agree(*passes)
            asked = [] if noisy else values_at(spec.variant.settings["points"])
        if noisy:
            with seeded():
                passes.append(tested())
        repeatable = agree(passes[0], passes[-1])
        while not repeatable and len(passes) < _NOISY_PASSES:
            passes.append(tested())
    files = inputs.files()
    data = digests_by_name((Path(each.full_path), each.digest) for each in files)
    outputs = sorted({file.name for file in inputs.outputs()})
    failure = failures[0] if failures else None
    return Examination(data, outputs, passes, noisy, repeatable, asked, failure, min(seconds, default=0.0), files)
