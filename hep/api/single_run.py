"""The run behind `minimize` and `Optimizer`, from their checked arguments to its result."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from copy import deepcopy
from dataclasses import replace
from functools import partial
from numbers import Integral, Real
from secrets import randbits
from time import monotonic
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from hep.api.callbacks import Callback
from hep.api.keywords import ChosenMethod, sort_keywords
from hep.api.run_result import failed_result, final_result, result_so_far
from hep.api.start_point import as_point, start_within
from hep.core.arrays import Floats
from hep.core.bounds import read_bounds, warn_if_all_fixed
from hep.core.errors import MAX_BUDGET, InputError
from hep.core.identity import digest
from hep.core.memory import refuse_unless_fits
from hep.core.messages import log
from hep.core.objective import Objective
from hep.core.problem import EVALUATIONS_PER_DIM, Problem, run_streams
from hep.core.runs import CUSTOM
from hep.core.settings import as_number
from hep.core.user_function import as_evaluate
from hep.core.variables import Variables, as_flags
from hep.core.wording import count, some
from hep.evaluation.assessor import InTurn
from hep.evaluation.checkpoint import Checkpoint
from hep.evaluation.constraints import about_ignored, read_constraints
from hep.evaluation.objective import RealObjective
from hep.evaluation.resuming import run_or_resume
from hep.evaluation.workers import count_workers, spread_over
from hep.kernels.replacements import replaced_names
from hep.usercode.passed import present_version

Seed = int | np.random.Generator | np.random.RandomState | np.random.SeedSequence | None


class SingleRun:
    """One run, set up from the arguments of `minimize`. `finish` runs it.

    `own` has the keywords that `options` may hold too, and `settings` all that `minimize` does not name. With `asks`,
    `fun` only passes rows on to the user, who evaluates them.
    """

    def __init__(
        self,
        fun: Callable[..., Any],
        bounds: Any,
        chosen: ChosenMethod,
        own: Mapping[str, Any],
        settings: Mapping[str, Any],
        *,
        x0: ArrayLike | None,
        callback: Callable[..., Any] | None,
        args: tuple[Any, ...] = (),
        vectorized: bool = False,
        asks: bool = False,
    ) -> None:
        began = monotonic()
        self._asks = asks
        given, own = sort_keywords(chosen, settings, own)
        self._method, self._settings = chosen.method, chosen.method.resolve(given)
        box = read_bounds(bounds, fun.dim if isinstance(fun, Problem) else None if x0 is None else len(as_point(x0)))
        self.problem, start = _with_start(_as_problem(fun, box, args, vectorized, own), x0)
        budget = EVALUATIONS_PER_DIM * len(box) if own["budget"] is None else own["budget"]
        budget = as_number("budget", budget, whole=True, low=1, high=MAX_BUDGET)
        free = int(np.count_nonzero(box[:, 0] < box[:, 1]))
        refuse_unless_fits(self._method.name, free, self._method.numbers_held(self._settings, free, budget))
        target, seconds, seed = own["target"], own["max_seconds"], own["seed"]
        options: dict[str, Any] = {
            "target": np.nan if _is_unset(target, -self.problem.sign) else as_number("target", target),
            "x0": start,
            "watch": None if callback is None else self._watcher(callback),
            "noisy": (noisy := _as_noisy(own["noisy"])),
            # Unless the user says otherwise a benchmark keeps its suite's rule, so that a stored run can be replayed.
            "estimates": noisy is not None or not isinstance(fun, Problem),
        }
        deadline = None if _is_unset(seconds, 1) else began + as_number("max_seconds", seconds, above=0)
        workers = count_workers(own["workers"])
        spread = InTurn() if asks else spread_over(own["workers"], workers)
        if self.problem.with_noise and (own["checkpoint"] is not None or type(spread) is not InTurn):
            raise InputError(
                "a noisy benchmark draws its noise in order, so it takes neither workers nor a checkpoint; leave them "
                "out, or get the problem with noise=False"
            )
        with ExitStack() as resources:
            resources.callback(spread.close)
            checkpoint, kept = None, {"workers": workers}
            if own["checkpoint"] is not None:
                version = None if asks else self._version(fun, args)
                checkpoint = resources.enter_context(closing(Checkpoint(own["checkpoint"], version)))
                # What the first call has settled, the later ones keep.
                kept = {key: checkpoint.about.get(key, new) for key, new in (kept | {"entropy": randbits(128)}).items()}
            self._rng, noise = _streams(kept.get("entropy") if seed is None else seed, fun)
            if self.problem.is_plain and type(spread) is InTurn and not (asks or checkpoint or deadline):
                self.objective = Objective(self.problem.seeded(noise), budget, **options)
            else:
                options |= {"spread": spread, "checkpoint": checkpoint, "deadline": deadline, "as_pointwise": asks}
                self.objective = objective = RealObjective(self.problem.seeded(noise), budget, **options)
                if checkpoint:
                    run = self._identity(objective, given, seed, start)
                    checkpoint.bind_run(run, objective.assessor.logged_width, len(box), kept)
                    _mention_resuming(checkpoint, workers)
            self.objective.workers = kept["workers"]
            self._resources = resources.pop_all()
        for note in self._method.notes(self._settings, [(self.objective.dim, budget)]):
            log.warning(note)
        if names := replaced_names():
            log.warning(
                f"replacing {some(names)} changes only the code that looks it up in that very module; to change a "
                'step of HEP, pass it as a part, as in minimize(..., method="hep", mutation=mine)'
            )

    def finish(self) -> OptimizeResult:
        """Let the optimiser work to the end. An exception carries the result so far."""
        try:
            with self._resources:
                run_or_resume(self._method.optimise, self.objective, self._rng, self._settings)
                if not self._asks:
                    self.objective.confirm_rows()
        except BaseException as error:
            failed_result(error, self.objective, self.problem)
            raise
        return final_result(self.objective, self.problem)

    def _watcher(self, callback: Callable[..., Any]) -> Callable[[Objective], bool]:
        call, problem = callback if isinstance(callback, Callback) else Callback(callback), self.problem
        return lambda run: call(result_so_far(run, problem), run.evaluations / run.whole_budget)

    def _version(self, fun: Callable[..., Any], args: tuple[Any, ...]) -> Callable[[], int]:
        """What gives the version of the user's functions for a checkpoint. A benchmark is known by its name instead."""
        constraints = [(part.fun, part.args) for part in self.problem.constraints or ()]
        return partial(present_version, None if isinstance(fun, Problem) else fun, args, constraints)

    def _identity(
        self, objective: RealObjective, settings: Mapping[str, Any], seed: Seed, x0: Floats | None
    ) -> dict[str, Any]:
        """What shapes the run, apart from its functions' values. A target, a callback or a clock only cuts it short."""
        problem, constraints = self.problem, objective.assessor.constraints
        named = {key: getattr(value, "__qualname__", value) for key, value in settings.items()}
        return {
            "bounds": digest(problem.bounds.tolist()),
            "benchmark": [problem.suite, problem.function, problem.instance, problem.shift],
            "constraints": digest(constraints.lower.tolist(), constraints.upper.tolist()),
            **{key: getattr(problem, key) for key in ("integrality", "log_scale", "maximize")},
            "method": self._method.name,
            # The text of most other objects holds their address.
            "settings": digest({key: value for key, value in named.items() if " at 0x" not in repr(value)}),
            "budget": objective.whole_budget,
            "seed": int(seed) if isinstance(seed, Integral) else digest(self._rng.bit_generator.state),
            "x0": None if x0 is None else digest(x0.tolist()),
        } | ({} if objective.noisy is None else {"noisy": objective.noisy})


def _as_noisy(given: Any) -> bool | None:
    if given is not None and (not isinstance(given, Integral | np.bool_) or given not in (0, 1)):
        raise InputError(f"noisy must be True, False, or None to find it out; got {given!r:.60}")
    return None if given is None else bool(given)


def _is_unset(limit: Any, sign: float) -> bool:
    """Whether a limit is None, or the infinity of this sign, which is never reached."""
    return limit is None or (isinstance(limit, Real) and limit == sign * np.inf)


def _mention_resuming(checkpoint: Checkpoint, workers: int) -> None:
    if checkpoint.evaluations:
        log.info(f"resuming from {checkpoint.path}, which holds {count(checkpoint.evaluations, 'evaluation')}")
        if (first := checkpoint.about["workers"]) != workers:
            log.warning(f"the run began with {count(first, 'worker')}, and its batches keep the size that they had")


def _as_problem(
    fun: Callable[..., Any], box: Floats, args: tuple[Any, ...], vectorized: bool, own: Mapping[str, Any]
) -> Problem:
    """The problem that the arguments describe. A benchmark keeps its constraints and integers, beside any given."""
    if isinstance(fun, Problem):
        if fun.dim != len(box):
            raise InputError(f"the problem has {fun.dim} variables, but bounds has {len(box)}")
        if args:
            raise InputError("a benchmark problem takes no args")
        problem = fun
    else:
        evaluate = as_evaluate(fun, vectorized=vectorized, args=args)
        problem = Problem(suite=CUSTOM, function=1, name="", evaluate=evaluate, bounds=box, start_bounds=box, budget=0)
    constraints = read_constraints(own["constraints"], len(box))
    for note in about_ignored(constraints):
        log.warning(note)
    if all(part.fun is not problem.constraints for part in constraints):
        constraints += read_constraints(problem.constraints, len(box))
    if not isinstance(own["maximize"], Integral | np.bool_) or own["maximize"] not in (0, 1):
        raise InputError(f"maximize must be True or False; got {own['maximize']!r:.60}")
    flags: dict[str, Any] = {}
    for key in ("integrality", "log_scale"):
        given, its = as_flags(key, own[key], len(box)), getattr(problem, key)
        flags[key] = tuple(map(max, given, its)) if given and its else given or its
    maximize = bool(own["maximize"]) or problem.maximize
    f_opt = problem.f_opt if maximize == problem.maximize else np.nan
    return replace(problem, bounds=box, constraints=constraints or None, maximize=maximize, f_opt=f_opt, **flags)


def _with_start(problem: Problem, x0: ArrayLike | None) -> tuple[Problem, Floats | None]:
    """The problem with its start range, and `x0` as a point of the box.

    The range is the box. A variable that lacks a bound starts in a benchmark's range, or else around `x0`.
    """
    variables = Variables(problem.bounds, problem.integrality, problem.log_scale)
    point = None if x0 is None else variables.rounded_start(start_within(problem.bounds, x0))
    start = variables.box.copy()
    for i in np.flatnonzero(np.isinf(start).any(axis=1)):
        if np.isfinite(problem.start_bounds[i]).all():
            start[i] = np.clip(problem.start_bounds[i], *variables.box[i])
        elif point is not None:
            start[i] = np.clip(point[i] + max(1, abs(point[i])) * np.array([-1, 1]), *variables.box[i])
        if not -np.inf < start[i, 0] < start[i, 1] < np.inf:
            raise InputError(f"bounds[{i}] is not finite; give finite bounds, or an x0 to start around")
    warn_if_all_fixed(variables.box)
    return replace(problem, start_bounds=start), point


def _streams(seed: Any, fun: object) -> tuple[np.random.Generator, np.random.Generator]:
    """The generators for the optimiser and for a benchmark's noise.

    On a benchmark problem a seed means what it means in a campaign, so that a stored run can be replayed.
    """
    try:
        rng = _generator(seed)
    except (TypeError, ValueError):
        raise InputError(
            f"seed must be a whole number from 0 up, a NumPy Generator or RandomState, or None; got {seed!r}"
        ) from None
    return run_streams(int(seed), fun) if isinstance(fun, Problem) and isinstance(seed, Integral) else (rng, rng)


def _generator(seed: Any) -> np.random.Generator:
    try:
        # A SeedSequence counts the children that a run spawns, and would give another run the next time.
        return np.random.default_rng(deepcopy(seed) if isinstance(seed, np.random.SeedSequence) else seed)
    except TypeError:
        if seed is np.random or isinstance(seed, np.random.RandomState):  # NumPy takes the latter from 2.2 on
            return np.random.default_rng(seed.randint(2**32, size=4, dtype=np.uint32))
        raise
