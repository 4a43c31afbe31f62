"""The runs that a study asks for: its variants on the problems that its `suite` keys stand for."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from math import isfinite
from typing import Any

from hep.core.bounds import is_bare_pair, read_bounds, warn_if_all_fixed
from hep.core.errors import MAX_DIM, MAX_RUNS, InputError, unknown
from hep.core.messages import log
from hep.core.runs import BEYOND_PLAIN, CUSTOM, ProblemSpec, RunSpec, VariantSpec, without_folder
from hep.core.settings import as_number
from hep.core.variables import checked_flags
from hep.core.wording import count, some
from hep.problems.plugged import PluggedFunction, plugged_functions
from hep.problems.suites import SUITES, suite_plugins, usual_budget
from hep.study.functions import chosen_functions, is_named_by_number
from hep.study.ignored import about_budgets, about_checkpoint, about_suite
from hep.study.schema import AUTO, ObjectiveConfig, Study, SuiteConfig, listed
from hep.study.variants import expand_variants
from hep.usercode.loading import load_function


@dataclass(frozen=True)
class Plan:
    """Every variant on every problem, with each of the problem's budgets and every seed."""

    variants: list[VariantSpec]
    budgets: dict[ProblemSpec, list[int]]
    seeds: Sequence[int]
    diversity: bool = False
    most_seeds: int | None = None
    """With `seeds=auto`, how many a variant may come to have. `seeds` is then only the first round."""

    def __len__(self) -> int:
        return len(self.variants) * sum(map(len, self.budgets.values())) * len(self.seeds)

    def __str__(self) -> str:
        budgets = max(map(len, self.budgets.values()))
        sizes = [count(len(self.variants), "variant"), count(len(self.budgets), "problem")]
        if budgets > 1:
            sizes.append(count(budgets, "budget"))
        if self.most_seeds:
            return f"{' x '.join(sizes)} = {count(len(self), 'run')} a seed, for up to {count(self.most_seeds, 'seed')}"
        sizes.append(count(len(self.seeds), "seed"))
        return f"{' x '.join(sizes)} = {count(len(self), 'run')}"

    def problems_with_budgets(self) -> list[tuple[ProblemSpec, int]]:
        """Each problem once for each of its budgets."""
        return [(problem, budget) for problem, budgets in self.budgets.items() for budget in budgets]

    def first_runs(self) -> list[RunSpec]:
        """The runs of the first seed."""
        return replace(self, seeds=self.seeds[:1]).runs()

    def runs(self) -> list[RunSpec]:
        """Every run. Neighbours share their problem and variant, so that a worker sets each up once."""
        cases = product(self.problems_with_budgets(), self.variants, self.seeds)
        return [
            RunSpec(variant, problem, budget, seed, diversity=self.diversity)
            for (problem, budget), variant, seed in cases
        ]


def make_plan(study: Study) -> Plan:
    """The study's plan, with everything checked that can be without compiling or running."""
    variants, problems, budgets = expand_variants(study), expand_problems(study.suite), study.budget_list()
    if len(budgets) * len(problems) > MAX_RUNS:
        raise InputError(f"{count(len(budgets), 'budget')} on each problem are past the limit of {MAX_RUNS:,} runs")
    by_problem = {problem: study.budget_list(problem.dim) or [usual_budget(problem)] for problem in problems}
    most_seeds = study.verdict.max_seeds if study.seeds == AUTO else None
    plan = Plan(variants, by_problem, study.seed_list(), study.diversity, most_seeds)
    if len(plan) * (most_seeds or 1) > MAX_RUNS:
        key = "verdict.max_seeds" if most_seeds else "seeds"
        raise InputError(f"{plan}, past the limit of {MAX_RUNS:,}; lower {key}, or split the study")
    unreached = about_budgets(variants, plan.problems_with_budgets())
    for note in dict.fromkeys([*about_suite(study.suite, problems), *about_checkpoint(study, problems), *unreached]):
        log.warning(note)
    return plan


MAX_PROBLEMS = 100_000
MAX_OWN_VARIABLES = 10_000_000
"""Of all the problems on a user's or a plug-in's objectives, since each has its own bounds."""
_SHARED = ("bounds", "f_opt", "vectorized", *BEYOND_PLAIN)
"""The keys that an entry of `suite.objectives` takes from the suite, unless it has its own."""


def expand_problems(suite: SuiteConfig) -> list[ProblemSpec]:
    """Each function at each size, shift and instance, without repeats."""
    names = suite.names()
    if suite.dims:
        suite = replace(suite, dims=list(dict.fromkeys(suite.dims)))
    for dim in suite.dims or ():
        as_number("suite.dims", dim, whole=True, low=1, high=MAX_DIM)
    for shift in suite.shift or ():
        as_number("suite.shift", shift, low=-0.5, high=0.5)
    if CUSTOM not in names:
        for key in ("objectives", "objective", *_SHARED):
            if getattr(suite, key) not in (None, []):
                raise InputError(f"suite.{key} describes your own objective, so it needs suite=custom")
    problems = [spec for name in names for spec in (_own(suite) if name == CUSTOM else _benchmarks(name, suite))]
    return list(dict.fromkeys(problems))


def _benchmarks(name: str, config: SuiteConfig) -> list[ProblemSpec]:
    if name not in SUITES:
        return _plugged(name, _plugged_functions(name), config)
    suite = SUITES[name]
    functions = _chosen(name, suite.functions, config, suite.size)
    shifts = config.shift or [0.0]
    sizes = _sizes(name, functions, config, len(shifts) * len(config.instances))
    for (function, dim), instance in product(sizes, config.instances):
        suite.check(function, dim, instance=instance)
    silenced = {function for function in functions if suite.describe(function).noisy and not config.noise}
    fixed = dict.fromkeys(function for function in functions if not suite.describe(function).shiftable)
    if fixed and any(shifts):
        which = f"all of {name}" if len(fixed) == suite.size or suite.open_until else _numbers(fixed)
        log.warning(f"suite.shift leaves {which} unshifted: only a minimiser at the origin is moved")
    return [
        ProblemSpec(name, function, dim, instance, 0.0 if function in fixed else shift + 0.0, function not in silenced)
        for (function, dim), shift, instance in product(sizes, shifts, config.instances)
    ]


def _check_count(problems: int, own_variables: int = 0) -> None:
    if problems > MAX_PROBLEMS:
        raise InputError(
            f"suite.functions, .dims, .instances and .shift make more than {MAX_PROBLEMS:,} problems, the limit"
        )
    if own_variables > MAX_OWN_VARIABLES:
        raise InputError(f"the problems have more than {MAX_OWN_VARIABLES:,} variables in all; give fewer suite.dims")


def _plugged_functions(name: str) -> list[PluggedFunction]:
    if name not in suite_plugins():
        raise unknown("suite", name, [*SUITES, *suite_plugins(), CUSTOM])
    return plugged_functions(suite_plugins()[name])


def _plugged(name: str, functions: list[PluggedFunction], config: SuiteConfig) -> list[ProblemSpec]:
    chosen = [functions[number - 1] for number in _chosen(name, range(1, len(functions) + 1), config)]
    dims = config.dims or [0]
    _check_count(len(chosen) * len(dims), sum(function.any_dim for function in chosen) * sum(dims))
    if any(config.shift or ()):
        log.warning(f"suite.shift leaves all of {name} unshifted")
    if config.dims and (kept := [f.number for f in chosen if not f.any_dim and len(f.pairs) not in config.dims]):
        log.warning(f"suite.dims does not apply to {name} {_numbers(kept)}: each has one size, and runs in that")
    return [function.problem(dim) for function in chosen for dim in dims]


def _chosen(name: str, usual: Sequence[int], config: SuiteConfig, size: int | None = None) -> list[int]:
    """The functions that the study names, or else the `usual` ones. `size` is how many there are, if that is more."""
    if not config.functions:
        return list(usual)
    return chosen_functions("suite.functions", config.functions, name, size or len(usual))


def count_functions(name: str, config: SuiteConfig) -> int:
    """How many functions one of the study's suites has, whether they are chosen or not."""
    if name == CUSTOM:
        return len(_entries(config))
    if name in SUITES:
        return SUITES[name].size
    return len(_plugged_functions(name))


def _sizes(name: str, functions: list[int], config: SuiteConfig, twins: int) -> list[tuple[int, int]]:
    """Pairs of function and dimension, each of which is to make `twins` problems.

    Every dimension asked for must suit at least one of the functions.
    """
    about = {function: SUITES[name].describe(function) for function in functions}
    if config.dims is None:
        _check_count(len(about) * twins)
        return [(function, info.default_dim) for function, info in about.items()]
    one_size = {function: info.dims[0] for function, info in about.items() if info.dims and len(info.dims) == 1}
    sizes: dict[tuple[int, int], None] = {}
    for dim in config.dims:
        lacking = [function for function, info in about.items() if not info.allows(dim)]
        skipped = [function for function in lacking if function not in one_size]
        named = [function for function in skipped if is_named_by_number(function, config.functions or ())]
        if len(lacking) == len(functions) or named:
            SUITES[name].check((named or skipped or lacking)[0], dim)  # raises, naming the dimensions it has
        if skipped:
            they_are = "it is" if len(skipped) == 1 else "they are"
            log.warning(f"{name} leaves out {_numbers(skipped)} in dimension {dim}, where {they_are} not defined")
        sizes |= {(function, one_size.get(function, dim)): None for function in functions if function not in skipped}
        _check_count(len(sizes) * twins)
    if kept := [function for function, dim in one_size.items() if dim not in config.dims]:
        log.warning(f"suite.dims does not apply to {_numbers(kept)}: each has one size, and runs in that")
    places = {function: place for place, function in enumerate(functions)}
    return sorted(sizes, key=lambda size: places[size[0]])


def _numbers(functions: Iterable[int]) -> str:
    return some([f"F{function}" for function in functions], most=30)


def _entries(suite: SuiteConfig) -> list[ObjectiveConfig]:
    """A user's objectives as the study lists them, under either key."""
    if suite.objective and suite.objectives:
        raise InputError("suite.objective and suite.objectives are both given; list every objective under one")
    entries = suite.objectives or [ObjectiveConfig(objective) for objective in suite.objective or ()]
    if not entries or not all(entry.objective for entry in entries):
        raise InputError("suite=custom needs your objective, as in suite.objective=model.py:loss")
    return entries


def _own(suite: SuiteConfig) -> list[ProblemSpec]:
    """A user's objectives, numbered from 1 in the order given."""
    entries = _entries(suite)
    if suite.name == CUSTOM and suite.instances != [1]:
        raise InputError("suite.instances does not apply to your own objective; use more seeds")
    if any(suite.shift or ()):
        log.warning("suite.shift leaves your own objectives unshifted")
    chosen = {}
    boxes = variables = 0
    for number in _chosen(CUSTOM, range(1, len(entries) + 1), suite):
        entry = entries[number - 1]
        entry = replace(entry, **{key: getattr(suite, key) for key in _SHARED if getattr(entry, key) is None})
        chosen[number] = entry
        pairs = 1 if is_bare_pair(entry.bounds) else len(listed(entry.bounds))
        dims = suite.dims if suite.dims and pairs == 1 else [pairs]
        boxes += len(dims)
        variables += sum(dims)
        _check_count(boxes, variables)
    problems = []
    for number, entry in chosen.items():
        load_function(str(entry.objective))
        common: dict[str, Any] = {"objective": entry.objective, "name": entry.name, "f_opt": entry.f_opt}
        common |= {"vectorized": bool(entry.vectorized), "maximize": bool(entry.maximize)}
        for bounds in _boxes(entry, suite):
            flags = checked_flags(bounds, entry.integrality, entry.log_scale, "suite.")
            constraints = tuple(dict.fromkeys(entry.constraints or ()))
            problems.append(
                ProblemSpec(CUSTOM, number, len(bounds), bounds=bounds, constraints=constraints, **flags, **common)
            )
    return problems


def _boxes(entry: ObjectiveConfig, suite: SuiteConfig) -> list[tuple[tuple[float, float], ...]]:
    """The bounds as given, or one pair repeated for each of `suite.dims`."""
    if (given := entry.bounds) is None:
        raise InputError(f"{entry.objective} needs its bounds, a pair a variable, as in suite.bounds=[[0,1],[-5,5]]")
    box = read_bounds([given] if is_bare_pair(given) and suite.dims else given, name="suite.bounds")
    pairs = tuple((low, high) for low, high in box.tolist())
    if not all(isfinite(low) and isfinite(high) for low, high in pairs):
        raise InputError(f"suite.bounds of {entry.objective} must be finite, since runs start anywhere inside them")
    warn_if_all_fixed(box, f"suite.bounds of {without_folder(entry.objective)}")
    if suite.dims and len(pairs) == 1:
        return [pairs * dim for dim in suite.dims]
    if suite.dims and len(pairs) not in suite.dims:
        log.warning(f"suite.dims does not apply to {entry.objective}: its bounds give it {len(pairs)} variables")
    return [pairs]
