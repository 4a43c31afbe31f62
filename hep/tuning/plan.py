"""A tuning study, checked and laid out before anything runs, with the problems that are held out."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from hep.algorithms.methods import method_of
from hep.core.errors import MAX_RUNS, InputError
from hep.core.messages import log
from hep.core.runs import ProblemSpec, VariantSpec
from hep.core.wording import count, show_value, some
from hep.problems.suites import optimum_at_origin, problem_facts, problem_name
from hep.study.functions import about_classes
from hep.study.ignored import about_budgets, about_suite
from hep.study.schema import ANYTIME, MAX_SEED, Study, TuneConfig, TuningStudy
from hep.study.variants import expand_variants, with_settings
from hep.tuning.record import Trial
from hep.tuning.score import has_optimum
from hep.tuning.setup import common_setup, list_functions, searched_in, shown, variant_setup
from hep.tuning.sharing import entries_by_variant
from hep.tuning.space import Space, build_space, declared_by, own_settings
from hep.tuning.split import split_problems

USUAL_BATCH = 12
"""Keeps 16 workers busy even if a trial has only three runs."""


class Case(NamedTuple):
    """A run without its variant. Every trial gets the same cases."""

    problem: ProblemSpec
    budget: int
    seed: int


@dataclass(frozen=True)
class Terms:
    """What a study has whatever it tunes: the runs of a trial, and those on which a winner is tested."""

    config: TuneConfig
    batch: int
    """`tune.batch`, or else the stored study's, or else the usual."""
    train: list[Case]
    """In the order in which a trial runs them: seed by seed, the problems shuffled."""
    test: list[Case]
    setup: dict[str, str]
    """All that the outcome depends on, by the key that sets it."""
    cautions: list[str]

    @property
    def size(self) -> tuple[int, int]:
        """The variables and the budget of the largest training run, which the default spaces are fitted to."""
        return max((case.problem.free_dim(), case.budget) for case in self.train)

    def costs(self) -> list[int]:
        """The evaluations that a trial is given for its first 0, 1, 2 and more runs."""
        return list(accumulate((case.budget for case in self.train), initial=0))

    def test_seeds(self) -> list[int]:
        """The seeds of the test runs, which no trial has."""
        return sorted({case.seed for case in self.test})

    def budgets(self) -> list[tuple[ProblemSpec, int]]:
        """Each problem of both sets, with its budget."""
        return list(dict.fromkeys(case[:2] for case in (*self.train, *self.test)))

    def describe_sets(self) -> list[str]:
        """The lines of a plan on its training and test runs."""
        setup = shown(self.setup)
        return [
            f"  train: {setup['tune.train']}; {count(len(self.train), 'run')} a trial",
            f"  test: {setup['tune.test']}; {count(self.config.test_seeds, 'fresh seed')} each",
        ]


@dataclass(frozen=True)
class TuningPlan(Terms):
    """The search of one variant's settings."""

    space: Space
    label: str
    """What the study calls the variant."""
    trials: int
    """The most trials that it may have: `tune.trials`, unless a grid or an allowance says otherwise."""
    allowance: int | None = None
    """The most evaluations that its trials may be given, if it is one of several that are tuned equally."""

    @property
    def variants(self) -> list[VariantSpec]:
        """The one variant, at its defaults."""
        return [self.space.base]

    @property
    def prefix(self) -> str:
        """What a line about this search starts with, to tell it from any others in the study."""
        return "" if self.allowance is None else f"[{self.label}] "

    def all_cautions(self) -> list[str]:
        """What is said before anything runs."""
        return self.cautions

    def progress(self, ended: Sequence[Trial]) -> tuple[int, int]:
        """How many trials are done, and how many there will be."""
        return len(ended), self.trials

    def with_space_written_out(self) -> TuneConfig:
        """The keys under `tune`, with all that is searched."""
        return replace(self.config, space=self.space.entries)

    def describe_space(self) -> list[str]:
        """A line for each setting that is searched."""
        return [
            f"{name}: {self.space.describe(name)} (default {show_value(default)})"
            for name, default in self.space.defaults.items()
        ]

    def __str__(self) -> str:
        # The path from the defaults to the winner takes up to 2k - 2 more variants.
        variants = self.trials + 2 * len(self.space.dimensions) - 2
        most = variants * evaluations_of(self.train) + 2 * evaluations_of(self.test)
        head = (
            f"{count(self.trials, 'trial')} of {self.label} by {self.config.sampler}, in at most {most:,} evaluations"
        )
        return "\n".join([head, *(f"  {line}" for line in self.describe_space()), *self.describe_sets()])


def plan_tuning(
    study: TuningStudy, stored: Mapping[str, str] | None = None, variant: VariantSpec | None = None
) -> TuningPlan:
    """The plan of a study of one variant, with everything checked that can be without running.

    `stored` is the set-up of a resumed study. `variant` is the study's, if the caller has expanded it already.
    """
    (variant,) = [variant] if variant else expand_variants(study)
    stored = stored or {}
    terms = plan_terms(study, stored)
    config = terms.config
    base = with_settings(variant, {})
    (entries,) = entries_by_variant([variant], config.space)
    usual, earlier = declared_by(base).tuning_space(*terms.size), declared_by(base).earlier_tuning_space()
    space = build_space(base, entries, earlier if earlier and set(searched_in(stored)) == set(earlier) else usual)
    if not space.dimensions:
        raise nothing_to_tune([base])
    trials = min(config.trials, space.grid_size()) if config.sampler == "grid" else config.trials
    refuse_many_runs(trials * len(terms.train) + 2 * len(terms.test))
    label = study.variants[0].get("label") or variant.method
    return search_plan(terms, space, stored, label=label, trials=trials)


def search_plan(terms: Terms, space: Space, stored: Mapping[str, str], **fields: Any) -> TuningPlan:
    """The plan for searching a space on these terms. `fields` are the others of a `TuningPlan`."""
    for note in dict.fromkeys(about_budgets([space.base], terms.budgets(), space.dimensions)):
        log.warning(note)
    setup, cautions = variant_setup(space, stored) | terms.setup, terms.cautions + _about_dimensions(space)
    return TuningPlan(**vars(replace(terms, setup=setup, cautions=cautions)), space=space, **fields)


def plan_terms(study: TuningStudy, stored: Mapping[str, str]) -> Terms:
    """The study's training and test runs. `stored` is the set-up of a resumed study."""
    if len(study.budget_list()) > 1:
        raise InputError("hep tune takes one budget, since the best settings depend on it; tune once for each")
    config = study.tune
    train, test = split_problems(study.suite, config)
    seeds = study.seed_list()
    refuse_many_runs(len(train) * len(seeds) + len(test) * config.test_seeds)
    if config.score == ANYTIME and (lacking := [problem_name(each) for each in train + test if not has_optimum(each)]):
        raise InputError(
            f"tune.score=anytime measures errors, and the optimum of {some(list(dict.fromkeys(lacking)))} is not "
            "known; give it as suite.f_opt, or use tune.score=final"
        )
    budgets = {problem: _budget_of(study, problem) for problem in (*train, *test)}
    for note in dict.fromkeys([*about_suite(study.suite, [*train, *test]), *_ignored(study, config)]):
        log.warning(note)
    fresh = _fresh(seeds, config.test_seeds)
    rng = np.random.default_rng(config.seed)
    config = replace(config, batch=(batch := config.batch or int(stored.get("tune.batch", USUAL_BATCH))))
    return Terms(
        config=config,
        batch=batch,
        train=[Case(train[i], budgets[train[i]], seed) for seed in sorted(seeds) for i in rng.permutation(len(train))],
        test=[Case(problem, budgets[problem], seed) for problem in test for seed in fresh],
        setup=common_setup(study, config, train, test),
        cautions=_cautions(train, test),
    )


def refuse_many_runs(runs: int) -> None:
    """Refuse a study that may take so many runs, if that is past the limit."""
    if runs > MAX_RUNS:
        raise InputError(
            f"the study has up to {runs:,} runs, past the limit of {MAX_RUNS:,}; lower tune.trials or seeds"
        )


def nothing_to_tune(variants: Sequence[VariantSpec]) -> InputError:
    """The error for a study in which none of these variants has a space."""
    known = list(dict.fromkeys(name for variant in variants for name in own_settings(variant)))
    labels = some([variant.label for variant in variants], most=4)
    example = f"'tune.space.{next(iter(known), 'step')}={{low:1,high:9}}'"
    listed = f"; the settings are {', '.join(known)}" if known else ""
    return InputError(f"tune.space must say what to tune in {labels}, as in {example}{listed}")


def _budget_of(study: Study, problem: ProblemSpec) -> int:
    given = study.budget_list(problem.dim)
    return given[0] if given else problem_facts(problem).budget


def _fresh(seeds: Sequence[int], amount: int) -> range:
    start = max(seeds) + 1
    if start + amount > MAX_SEED:
        raise InputError("seeds leaves no room above it for the fresh seeds of the validation; use smaller ones")
    return range(start, start + amount)


def evaluations_of(cases: Iterable[Case]) -> int:
    """The budgets of these runs together."""
    return sum(case.budget for case in cases)


def _ignored(study: Study, config: TuneConfig) -> Iterator[str]:
    suites = study.suite.names()
    yield from about_classes("tune.train", config.train, suites)
    yield from about_classes("tune.test", config.test, config.test_suite.split(",") if config.test_suite else suites)
    if study.paper is not None:
        yield "paper is ignored: a tuning report has no printed table to stand beside"
    if study.checkpoint:
        yield "checkpoint is ignored: a tuning study resumes from its finished runs alone"
    if study.view:
        yield "view has no effect on the tuning report; it is kept for `hep compare` and `hep export` on the runs"
    if study.diversity:
        yield "diversity is ignored: a tuning report has no curves; measure it with `hep run` on the winner's best.yaml"
    if study.suite.functions and config.train and (config.test or config.test_suite not in (None, study.suite.name)):
        yield "suite.functions is ignored, since tune.train and the test set name the functions"


def _about_dimensions(space: Space) -> list[str]:
    """The cautions on searched settings that do more than they say, or nothing wherever the others are moved."""
    variants = [space.base]
    for name, dimension in space.dimensions.items():
        for value in dimension.examples():
            with suppress(InputError):
                variants.append(space.variant({**space.enabling(name), name: value}))
    methods = [(method_of(variant), variant.settings) for variant in variants]
    unused = [method.unused(settings) for method, settings in methods]
    idle = [
        f"tune.space.{name} has no effect, since {unused[0][name]}. The winner's value of it means nothing."
        for name in space.dimensions
        if all(name in each for each in unused)
    ]
    method, settings = methods[0]
    said = set(method.cautions(settings))  # as the variant was expanded
    return idle + [f"{line}." for line in method.cautions(settings, space.dimensions) if line not in said]


def _cautions(train: list[ProblemSpec], test: list[ProblemSpec]) -> list[str]:
    cautions = []
    if centred := _at_origin([*train, *test]):
        cautions.append(
            f"suite.shift=0 turns off the shifted twins of {list_functions(centred)}, whose minimiser is the origin. "
            "Tuning can learn to pull towards it, and the test set may agree."
        )
    if train[0].suite == test[0].suite and train[0].function == test[0].function:
        cautions.append("There is one function, so only fresh seeds are held out: the verdict is about it alone.")
    return cautions


def _at_origin(problems: Sequence[ProblemSpec]) -> list[ProblemSpec]:
    return [problem for problem in problems if optimum_at_origin(problem.suite, problem.function, problem.shift)]
