"""The rules every optimiser must keep, as a check that users can run on their own."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from hep.algorithms.libraries.catalogue import LibraryVariant
from hep.algorithms.methods import Method, find_method
from hep.analysis.wording import percent
from hep.core.arrays import Floats
from hep.core.messages import log
from hep.core.objective import Objective, Optimiser, run_optimiser
from hep.core.problem import Problem, Protocol
from hep.core.runs import CUSTOM, MOSTLY_CLIPPED, MUCH_UNSPENT, Outcome
from hep.usercode.loading import imports_restored

_BOX = np.array([[-5.0, 5.0], [0.0, 10.0], [-8.0, 1.0], [2.0, 7.0], [-3.0, 6.0]])


class _Overrun(BaseException):
    """Breaks out of an optimiser that goes on after the run has ended."""


class _Strict(Objective):
    late_calls = 0

    def evaluate(self, rows: Floats) -> Floats:
        if not self.remaining:
            self.late_calls += 1
        if self.late_calls > 1000:
            raise _Overrun
        return super().evaluate(rows)


@dataclass
class _Sphere:
    """A sphere centred well away from the origin and the middle of its box, which keeps what it was asked."""

    box: Floats
    ripples: float
    """The height of Rastrigin's cosine on it, which gives it many local minima."""
    asked: list[Floats] = field(default_factory=list)

    def value(self, rows: Floats) -> Floats:
        z = rows - (0.27 * self.box[:, 0] + 0.73 * self.box[:, 1])
        squares = np.sum(z**2, axis=1)
        return squares + self.ripples * np.sum(1 - np.cos(2 * np.pi * z), axis=1) if self.ripples else squares

    def __call__(self, rows: Floats) -> Floats:
        self.asked.append(rows.copy())
        return self.value(rows)


def _require(holds: Any, rule: str) -> None:
    if not holds:
        raise AssertionError(rule)


def _run(
    optimise: Optimiser,
    settings: dict[str, Any],
    *,
    budget: int,
    seed: int = 0,
    dim: int = 5,
    boxed: bool = True,
    ripples: float = 0.0,
    may_clip: bool = False,
) -> tuple[Outcome, Floats]:
    """One run held to the rules that a single run can show. Returns also the points it evaluated."""
    sphere = _Sphere(_BOX[:dim], ripples)
    bounds = sphere.box if boxed else np.tile([-np.inf, np.inf], (dim, 1))
    problem = Problem(
        suite="", function=1, name="", evaluate=sphere, bounds=bounds, start_bounds=sphere.box, budget=budget
    )
    objective = _Strict(problem, budget)
    case = f"{dim}-D, budget {budget}" + ("" if boxed else ", no box: start between start_lower and start_upper")
    try:
        run_optimiser(optimise, objective, np.random.default_rng(seed), settings)
    except _Overrun:
        raise AssertionError(f"it went on past its budget: let the objective's exception pass ({case})") from None
    except Exception as error:
        raise AssertionError(f"it raised {type(error).__name__}: {error} ({case})") from error
    _require(sphere.asked, f"it evaluated no point ({case})")
    outcome, points = objective.outcome(), np.concatenate(sphere.asked)
    _require(len(points) == outcome.evaluations <= budget, f"it passed its budget ({case})")
    inside = (points >= bounds[:, 0]).all() and (points <= bounds[:, 1]).all() and np.isfinite(points).all()
    _require(inside, f"it asked for points outside the box ({case})")
    _require(
        may_clip or not outcome.clipped,
        f"it asked for points outside the box: {_clipping(outcome)}. Keep them between objective.lower and "
        f"objective.upper, as np.clip does ({case})",
    )
    best = sphere.value(points).min()
    _require(
        outcome.best_f == best == sphere.value(outcome.best_x[None])[0], f"its answer is not its best point ({case})"
    )
    return outcome, points


def _warn_of_handicaps(method: Method, settings: dict[str, Any], run: Callable[..., tuple[Outcome, Floats]]) -> None:
    """Try it among local minima, since on a sphere an optimiser that stops when it has converged has also solved it."""
    budget, where = 10_000, "on a shifted Rastrigin function"
    try:
        outcome, _ = run(budget=budget, ripples=10.0)
    except AssertionError as broken:  # only the spheres decide whether it passes
        log.warning(f"{where}, {broken}")
        return
    if outcome.clipped > MOSTLY_CLIPPED * outcome.evaluations:
        log.warning(f"{where}, {method.name} asked for points outside the box: {_clipping(outcome)}")
    unspent = 1 - outcome.evaluations / budget
    if unspent > MUCH_UNSPENT and outcome.best_f > Protocol.success_error:
        from hep.analysis.handicaps import how_to_go_on  # it loads pandas, which the check otherwise does without

        remedy = how_to_go_on(method.name if method.variant else CUSTOM, settings)
        log.warning(
            f"{where}, {method.name} stopped after {outcome.evaluations:,} of {budget:,} evaluations, with an error of "
            f"{outcome.best_f:.3g}. It left {percent(unspent)} of its budget unspent, and a study would rank it as if "
            f"it had spent it all. {remedy}".strip()
        )


def _clipping(outcome: Outcome) -> str:
    share = percent(outcome.clipped / outcome.evaluations)
    return f"{outcome.clipped:,} of {outcome.evaluations:,} ({share}) were clipped"


@imports_restored()
def check_optimiser(optimiser: str | Optimiser, /, **settings: Any) -> None:
    """Raise an AssertionError that names the first rule broken by `optimiser(objective, rng, **settings)`.

    Stopping early breaks no rule. But a warning is logged if it leaves much of its budget with the problem unsolved.

    Args:
        optimiser: A function, `file.py:name` or a variant's name, as for the `method` of `minimize`.
        **settings: Its settings. One that it does not take raises an `InputError`, as it would in `minimize`.
    """
    method = find_method(optimiser, settings)
    optimise, settings = method.optimise, method.resolve(settings)
    for note in method.notes(settings):
        log.warning(note)
    # A library's code is not the user's to mend, and its adapter clips for it.
    run = partial(_run, optimise, settings, may_clip=isinstance(method.variant, LibraryVariant))
    for budget in (1, 7, 1013):
        run(budget=budget)
    run(budget=1013, dim=1)
    run(budget=1013, boxed=False)
    first, again = (run(budget=1013, seed=1)[1] for _ in range(2))
    _require(np.array_equal(first, again), "a seed does not repeat: take every random number from rng")
    _warn_of_handicaps(method, settings, run)

    by_chance = partial(_run, find_method("random_search").optimise, {})
    own, chance = (
        np.median([each(budget=10_000, seed=seed)[0].best_f for seed in range(3)]) for each in (run, by_chance)
    )
    _require(own < chance, f"it is no better than random search on a shifted sphere ({own:.3g} against {chance:.3g})")
