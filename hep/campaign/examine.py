"""Evaluating a user's objective outside a run, to learn whether it is still the one that stored runs were made on.

It travels as a run, so that it happens where runs do, and a crash or a timeout is survived as theirs is.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager

import numpy as np

from hep.campaign.fingerprint import content_digest
from hep.campaign.runs import ProblemSpec, Reading, RunSpec, VariantSpec
from hep.core import plugins
from hep.core.arrays import Floats
from hep.core.problem import Problem

EXAMINE = "(examine)"
TEST_POINTS = 2
_NOISY_PASSES = 5
_GOLDEN_RATIO = (5**0.5 - 1) / 2


def examination(problem: ProblemSpec, points: Floats) -> RunSpec:
    """The run that gives a `Reading` of the objective, with its values at these points."""
    return RunSpec(VariantSpec(EXAMINE, EXAMINE, {"points": points}), problem, 2 * TEST_POINTS + len(points), 0)


def examine(spec: RunSpec, problem: Problem, seeded: Callable[[], AbstractContextManager[None]]) -> Reading:
    """`seeded` fixes the global random streams, as in a run."""
    failures: list[str] = []

    def values_at(points: Floats) -> list[float]:
        values = []
        for point in points:
            try:
                value = problem(point)
                values.append(np.inf if np.isnan(value) else value)
            except (Exception, SystemExit) as error:
                failures.append(f"{type(error).__name__}: {error}")
                values.append(np.nan)
        return values

    def agree(first: list[float], second: list[float]) -> bool:
        return all(a == b or np.isnan(a) or np.isnan(b) for a, b in zip(first, second, strict=True))

    low, high = problem.bounds.T
    shares = (np.arange(1, TEST_POINTS * problem.dim + 1) * _GOLDEN_RATIO % 1).reshape(TEST_POINTS, -1)
    points = low + shares * (high - low)
    with plugins.recording_files(str(spec.problem.objective)) as opened:
        with seeded():
            passes = [values_at(points), values_at(points)]
            noisy = not agree(*passes)
            asked = [] if noisy else values_at(spec.variant.settings["points"])
        if noisy:
            with seeded():
                passes.append(values_at(points))
        repeatable = agree(passes[0], passes[-1])
        while not repeatable and len(passes) < _NOISY_PASSES:
            passes.append(values_at(points))
    inputs, data = opened.inputs(), dict[str, str]()
    for file in sorted(inputs):
        data[file.name] = data.get(file.name, "") + content_digest(file)
    outputs = sorted({file.name for file in (opened.read.keys() - inputs) | opened.written})
    return Reading(data, outputs, passes, noisy, repeatable, asked, failures[0] if failures else None)
