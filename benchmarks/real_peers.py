"""The peers of `real_objectives.py`, each used as its makers advise, and started again whenever it ends.

They need `pip install nlopt cma`. None plans by its budget, so one run gives the answers for all budgets.
"""

import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.optimize import minimize

from benchmarks.real_problems import Task
from hep.core.arrays import Floats

_FIRST_STEP = 0.2  # of the box


class _Spent(Exception):
    pass


class Tally:
    """Counts a peer's points in the unit cube. A point costs one evaluation, with its constraints.

    At each budget it notes the best strictly feasible point, also if the peer would have returned an infeasible one.
    """

    def __init__(self, task: Task, budgets: list[int], rng: np.random.Generator) -> None:
        self.task, self.rng, self.dim = task, rng, len(task.bounds)
        self.evaluations = 0
        self.mean: Floats | None = None
        """The centre of pycma's distribution, which is its advice under noise."""
        self.bests: list[Floats | None] = []
        self.means: list[Floats | None] = []
        self._budgets = budgets
        self._best: tuple[float, Floats | None] = np.inf, None
        self._box = task.bounds + np.outer(np.arange(self.dim) < task.integers, [-0.5, 0.5])
        self._remembered = lru_cache(4 * self.dim)(self._evaluate)  # SciPy differences each function in turn

    def __call__(self, u: Floats) -> tuple[float, Floats, Floats]:
        return self._remembered(np.asarray(u, dtype=np.float64).tobytes())

    def start(self) -> Floats:
        low, high = self._box.T
        if self.task.x0 is None or self.evaluations:
            return self.rng.random(self.dim)
        return (self.task.x0 - low) / np.where(high > low, high - low, 1)

    def point(self, u: Floats) -> Floats:
        low, high = self._box.T
        x = low + np.nan_to_num(u) * (high - low)
        x[: self.task.integers] = np.round(x[: self.task.integers])
        return np.clip(x, *self.task.bounds.T)

    def _evaluate(self, key: bytes) -> tuple[float, Floats, Floats]:
        if self.evaluations == self._budgets[-1]:
            raise _Spent
        task, x = self.task, self.point(np.frombuffer(key))
        value = float(task.fun(x))
        if value < self._best[0] and task.is_feasible(x):
            self._best = value, x
        self.evaluations += 1
        if self.evaluations in self._budgets:
            self.bests.append(self._best[1])
            self.means.append(self._best[1] if self.mean is None else self.point(self.mean))
        return value, task.inequalities(x), task.equalities(x)


def _nlopt(name: str, tally: Tally, restarts: int) -> None:
    import nlopt

    start = tally.start()
    _, g, h = tally(start)
    solver = nlopt.opt(getattr(nlopt, name), tally.dim)
    solver.set_min_objective(lambda u, _: tally(u)[0])
    solver.set_lower_bounds(0.0)
    solver.set_upper_bounds(1.0)
    solver.set_initial_step(_FIRST_STEP)
    solver.set_xtol_abs(1e-13)
    solver.set_maxeval(10**6)
    if len(g):
        solver.add_inequality_mconstraint(lambda out, u, _: np.copyto(out, tally(u)[1]), np.zeros(len(g)))
    if len(h):
        solver.add_equality_mconstraint(lambda out, u, _: np.copyto(out, tally(u)[2]), np.zeros(len(h)))
    # Its BOBYQA may turn the end of the budget into a SystemError.
    with suppress(nlopt.RoundoffLimited, nlopt.runtime_error, nlopt.invalid_argument, SystemError):
        solver.optimize(start)


def slsqp(tally: Tally, restarts: int) -> None:
    start = tally.start()
    _, g, h = tally(start)
    constraints: list[Any] = [{"type": "ineq", "fun": lambda u: -tally(u)[1]}] * bool(len(g))
    constraints += [{"type": "eq", "fun": lambda u: tally(u)[2]}] * bool(len(h))
    options = {"ftol": 1e-12, "maxiter": 10**4}
    box = [(0, 1)] * tally.dim
    minimize(lambda u: tally(u)[0], start, method="SLSQP", bounds=box, constraints=constraints, options=options)


def pycma(tally: Tally, restarts: int) -> None:
    """IPOP, with an augmented Lagrangian for constraints, and a least step for integers."""
    import cma

    task, start = tally.task, tally.start()
    _, g, h = tally(start)
    # Its handling of integers needs them a unit apart.
    widths = np.where(np.arange(tally.dim) < task.integers, np.ptp(task.bounds, axis=1) + 1, 1.0)
    offset = 0.5 * (np.arange(tally.dim) < task.integers)
    options = {
        "bounds": [-offset, widths - offset],
        "CMA_stds": widths,
        "integer_variables": list(range(task.integers)),
        "popsize_factor": 2**restarts,
        "seed": int(tally.rng.integers(1, 2**31)),
        "tolstagnation": 0 if len(g) + len(h) else None,
        "verbose": -9,
    }
    strategy = cma.CMAEvolutionStrategy(
        start * widths - offset, _FIRST_STEP, {key: value for key, value in options.items() if value is not None}
    )

    def value(x: Floats) -> float:
        return tally((x + offset) / widths)[0]

    def excesses(x: Floats) -> Floats:
        _, g, h = tally((x + offset) / widths)
        return np.r_[g, h, -h]

    fitness: Any = cma.ConstrainedFitnessAL(value, excesses, logging=0) if len(g) + len(h) else value
    while not strategy.stop():
        points = strategy.ask()
        strategy.tell(points, [fitness(x) for x in points])
        tally.mean = (strategy.result.xfavorite + offset) / widths
        if fitness is not value:
            fitness.update(strategy)


PEERS: dict[str, Callable[[Tally, int], None]] = {
    "COBYLA": lambda tally, restarts: _nlopt("LN_COBYLA", tally, restarts),
    "SLSQP": slsqp,
    "BOBYQA": lambda tally, restarts: _nlopt("LN_BOBYQA", tally, restarts),
    "pycma": pycma,
}
WITHOUT_CONSTRAINTS = ("BOBYQA",)


def run_peer(name: str, task: Task, budgets: list[int], rng: np.random.Generator) -> Tally:
    tally, restarts = Tally(task, budgets, rng), 0
    with suppress(_Spent), warnings.catch_warnings(action="ignore"):
        while True:
            PEERS[name](tally, restarts)
            restarts += 1
    return tally
