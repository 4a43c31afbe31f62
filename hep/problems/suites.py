"""The built-in suites by name, and the problem behind a spec, which may be a user's own."""

from dataclasses import replace
from functools import cache, lru_cache
from typing import NamedTuple

from hep.core.errors import MAX_DIM, InputError, unknown
from hep.core.plugins import Plugin, plugins
from hep.core.problem import EVALUATIONS_PER_DIM, Problem, Protocol, as_bounds
from hep.core.runs import CUSTOM, ProblemSpec, split_reference, without_folder
from hep.core.settings import as_number
from hep.core.user_function import as_evaluate
from hep.evaluation.constraints import read_constraints
from hep.kernels.replacements import when_names_change
from hep.problems.bbob import Bbob, MaBbob
from hep.problems.cec2005 import Cec2005
from hep.problems.cec2014 import Cec2014
from hep.problems.cec2017 import Cec2017
from hep.problems.cec2020 import Cec2020
from hep.problems.cec2022 import Cec2022
from hep.problems.classic39 import Classic39
from hep.problems.engineering import Engineering
from hep.problems.plugged import plugged_functions
from hep.problems.suite import Suite
from hep.usercode.loading import imports_restored, load_function, load_value

SUITES: dict[str, Suite] = {
    suite.name: suite
    for suite in (Classic39(), Cec2005(), Cec2014(), Cec2017(), Cec2020(), Cec2022(), Bbob(), MaBbob(), Engineering())
}

RELATIVE_SUITES = [name for name, suite in SUITES.items() if suite.relative_errors]


def suite_plugins() -> dict[str, Plugin]:
    """The suites that installed packages add."""
    return {name: plugin for name, plugin in plugins("suite").items() if name not in (*SUITES, CUSTOM)}


@imports_restored()
def get_problem(
    suite: str, function: int, dim: int | None = None, *, noise: bool = True, shift: float = 0.0, instance: int = 1
) -> Problem:
    """A benchmark function with its box, optimum and budget, as a `Problem` that can be called.

    `suite` is a name such as `"cec2017"`, and `function` its number there, counted from 1. `dim` is the number of
    variables, by default the function's usual one. `noise=False` silences a noisy function. `shift` gives f(x + s) in
    the same box, each coordinate of s being that fraction of the range. Only `bbob` has more than one `instance`.
    """
    if not isinstance(suite, str) or suite not in SUITES:
        if not isinstance(suite, str) or suite not in suite_plugins():
            raise unknown("suite", suite, [*SUITES, *suite_plugins()])
        if shift or instance != 1:
            raise InputError(f"{suite} is a plug-in's suite, which has neither shifts nor instances")
        return _plugged_problem(suite, function, dim)
    dim = SUITES[suite].check(function, dim, shift=shift, instance=instance)
    return SUITES[suite].build(int(function), dim, noise=bool(noise), shift=float(shift), instance=int(instance))


def _plugged_problem(suite: str, function: int, dim: int | None) -> Problem:
    functions = plugged_functions(suite_plugins()[suite])
    entry = functions[as_number(f"a function of {suite}", function, whole=True, low=1, high=len(functions)) - 1]
    spec = entry.problem(None if dim is None else as_number("dim", dim, whole=True, low=1, high=MAX_DIM))
    if dim not in (None, spec.dim):
        raise InputError(f"{suite} F{function} has {spec.dim} variables, not {dim}")
    return replace(build_problem(spec), name=entry.name)


def protocol_of(suite: str, function: int, dim: int | None = None) -> Protocol:
    """How the runs on a function are stopped and recorded. A user's own objective has the default protocol."""
    known = SUITES.get(suite)
    return known.protocol(function, dim) if known and known.has(function) else Protocol()


def build_problem(spec: ProblemSpec) -> Problem:
    """The problem behind a spec. A suite's is built once in each process."""
    if spec.objective is None:
        return _benchmark(spec)
    bounds = as_bounds(spec.bounds)
    constraints = [
        part for each in spec.constraints for part in read_constraints(load_value(each), spec.dim, without_folder(each))
    ]
    return Problem(
        suite=spec.suite,
        function=spec.function,
        name=split_reference(spec.objective)[1],
        evaluate=as_evaluate(load_function(spec.objective), vectorized=spec.vectorized),
        bounds=bounds,
        start_bounds=bounds,
        budget=EVALUATIONS_PER_DIM * len(bounds),
        f_opt=float("nan") if spec.f_opt is None else spec.f_opt,
        constraints=constraints or None,
        integrality=spec.integrality,
        log_scale=spec.log_scale,
        maximize=spec.maximize,
    )


@lru_cache(maxsize=64)
def _benchmark(spec: ProblemSpec) -> Problem:
    return get_problem(spec.suite, spec.function, spec.dim, noise=spec.noise, shift=spec.shift, instance=spec.instance)


class ProblemFacts(NamedTuple):
    """What a store and a table need to know of a problem."""

    name: str
    f_opt: float
    budget: int
    is_plain: bool


@cache
def problem_facts(spec: ProblemSpec) -> ProblemFacts:
    """Build the problem and give its facts, so that damaged data or a missing extra shows before any run."""
    problem = build_problem(spec)
    return ProblemFacts(problem_name(spec), problem.f_opt, problem.budget, problem.is_plain and not spec.constraints)


# A problem that was built from a replaced constant must not outlive the replacement.
when_names_change(_benchmark.cache_clear)
when_names_change(problem_facts.cache_clear)


def problem_name(spec: ProblemSpec) -> str:
    """The problem's short name, such as `Rastrigin`, or the name of a user's objective."""
    if spec.objective:
        return spec.name or split_reference(spec.objective)[1]
    return SUITES[spec.suite].describe(spec.function).name


def usual_budget(spec: ProblemSpec) -> int:
    """The budget that `problem_facts` would give, found without compiling anything."""
    return problem_facts(spec).budget if spec.objective else SUITES[spec.suite].budget(spec.function, spec.dim)


def has_constraints(spec: ProblemSpec) -> bool:
    """Whether a run on this problem can end infeasible."""
    return bool(spec.constraints) if spec.objective else SUITES[spec.suite].describe(spec.function).constrained


def problem_title(problem: ProblemSpec, *, instance: bool = False) -> str:
    """The problem's full name, such as `classic39 F2 Rastrigin, shift 0.1`."""
    title = f"{problem.suite} F{problem.function} {problem_name(problem)}"
    if problem.shift:
        title += f", shift {problem.shift:g}"
    if instance and problem.instance != 1:
        title += f", instance {problem.instance}"
    return title


def optimum_at_origin(suite: object, function: object, shift: object) -> bool:
    """Whether this is a suite's function whose minimiser is the origin."""
    known = SUITES.get(str(suite))
    return bool(known and known.has(function) and not shift and known.describe(int(str(function))).shiftable)


def random_stream(suite: str, function: int, dim: int, instance: int) -> tuple[str, int, int, int]:
    """What the problems have in common whose runs get the same random numbers from `run_streams` for one seed."""
    known = SUITES.get(suite)
    group = known.start_group(function) if known and known.has(function) else None
    return suite, group or function, dim, instance


def trap_at_origin(suite: object, function: object) -> float | None:
    """The error at the origin, if this is a suite's function that has a local optimum there."""
    known = SUITES.get(str(suite))
    trap = known.origin_trap if known else None
    return trap.error if trap and function in trap.functions else None


def with_minimisers_everywhere() -> list[tuple[str, int]]:
    """The suites' functions on which moving the optimum says nothing of a bias."""
    return [(suite.name, function) for suite in SUITES.values() for function in suite.minimisers_everywhere]
