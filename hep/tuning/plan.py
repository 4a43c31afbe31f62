"""A tuning study, checked and laid out before anything runs, with the problems that are held out."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hep.algorithms.methods import method_of
from hep.core.errors import MAX_RUNS, InputError
from hep.core.identity import unusual_settings
from hep.core.messages import log
from hep.core.runs import BEYOND_PLAIN, ProblemSpec, VariantSpec
from hep.core.wording import count, extend_label, show_value, some
from hep.problems.suites import optimum_at_origin, problem_facts
from hep.study.functions import about_classes
from hep.study.ignored import about_budgets, about_suite
from hep.study.schema import MAX_SEED, Study, TuneConfig, TuningStudy
from hep.study.variants import expand_variants, with_settings
from hep.tuning.space import Space, build_space
from hep.tuning.split import split_problems

USUAL_BATCH = 12
"""Keeps 16 workers busy even if a trial has only three runs."""


class Case(NamedTuple):
    """A run without its variant. Every trial gets the same cases."""

    problem: ProblemSpec
    budget: int
    seed: int


@dataclass(frozen=True)
class TuningPlan:
    """What is searched, on which runs, and on which the winner is tested."""

    config: TuneConfig
    space: Space
    trials: int
    """`tune.trials`, or fewer if a grid ends sooner."""
    batch: int
    """`tune.batch`, or else the stored study's, or else the usual."""
    train: list[Case]
    """In the order in which a trial runs them: seed by seed, the problems shuffled."""
    test: list[Case]
    setup: dict[str, str]
    """All that the outcome depends on, by the key that sets it."""
    cautions: list[str]

    def __str__(self) -> str:
        # The path from the defaults to the winner takes up to 2k - 2 more variants.
        variants = self.trials + 2 * len(self.space.dimensions) - 2
        most = variants * _evaluations(self.train) + 2 * _evaluations(self.test)
        lines = [
            f"{count(self.trials, 'trial')} of {self.setup['variant']} by {self.config.sampler}, "
            f"in at most {most:,} evaluations",
            *(
                f"  {name}: {self.space.describe(name)} (default {show_value(default)})"
                for name, default in self.space.defaults.items()
            ),
            f"  train: {self.setup['tune.train']}; {count(len(self.train), 'run')} a trial",
            f"  test: {self.setup['tune.test']}; {count(self.config.test_seeds, 'fresh seed')} each",
        ]
        return "\n".join(lines)


def plan_tuning(study: TuningStudy, stored: Mapping[str, str] | None = None) -> TuningPlan:
    """The plan, with everything checked that can be without running. `stored` is the set-up of a resumed study."""
    config = study.tune
    if len(study.budget_list()) > 1:
        raise InputError("hep tune takes one budget, since the best settings depend on it; tune once for each")
    base, *others = expand_variants(study)
    if others:
        labels = some([variant.label for variant in (base, *others)], most=4)
        raise InputError(f"hep tune takes one variant, not {labels}; put the values to try under tune.space")
    space = build_space(with_settings(base, {}), config.space)
    trials = min(config.trials, space.grid_size()) if config.sampler == "grid" else config.trials
    train, test = split_problems(study.suite, config)
    seeds = study.seed_list()
    if (runs := trials * len(train) * len(seeds) + 2 * len(test) * config.test_seeds) > MAX_RUNS:
        raise InputError(
            f"the study has up to {runs:,} runs, past the limit of {MAX_RUNS:,}; lower tune.trials or seeds"
        )
    budgets = {problem: _budget_of(study, problem) for problem in (*train, *test)}
    unreached = about_budgets([base], budgets.items(), space.dimensions)
    for note in dict.fromkeys([*about_suite(study.suite, [*train, *test]), *_ignored(study, config), *unreached]):
        log.warning(note)
    fresh = _fresh(seeds, config.test_seeds)
    rng = np.random.default_rng(config.seed)
    config = replace(config, batch=(batch := config.batch or int((stored or {}).get("tune.batch", USUAL_BATCH))))
    return TuningPlan(
        config=config,
        space=space,
        trials=trials,
        batch=batch,
        train=[Case(train[i], budgets[train[i]], seed) for seed in sorted(seeds) for i in rng.permutation(len(train))],
        test=[Case(problem, budgets[problem], seed) for problem in test for seed in fresh],
        setup=_setup(study, config, space, train, test) | _label_as_stored(space.base, stored or {}),
        cautions=_cautions(train, test) + _about_dimensions(space),
    )


def _budget_of(study: Study, problem: ProblemSpec) -> int:
    given = study.budget_list(problem.dim)
    return given[0] if given else problem_facts(problem).budget


def _budget_text(study: Study, problems: Sequence[ProblemSpec]) -> str:
    """The budget as the set-up has it. Where all problems get the same, it does not matter which key gave it."""
    budgets = {budget for problem in problems for budget in study.budget_list(problem.dim)}
    if len(budgets) > 1:
        return f"{study.budget_list(dim=1)[0]} x dim"
    return _distinct(budgets) or "the suite's own"


def _label_as_stored(base: VariantSpec, stored: Mapping[str, str]) -> dict[str, str]:
    """The stored label, if it is today's but for a user's settings at their defaults, which hep 0.1.0 showed."""
    label = stored.get("variant", "")
    changed = unusual_settings(base.defaults, base.settings)
    shown = {
        key: value
        for key, value in base.settings.items()
        if key in changed or re.search(rf"[\[,]{re.escape(key)}=", label)
    }
    return {"variant": label} if label == extend_label(base.method, shown) else {}


def refuse_change(name: str, before: dict[str, str], now: dict[str, str]) -> None:
    """Refuse to extend a study whose set-up has changed, since its trials were scored on other terms."""
    changes = [
        f"{key} was {before.get(key, 'not set')} and is now {now.get(key, 'not set')}"
        for key in {**before, **now}
        if before.get(key) != now.get(key)
    ]
    if changes:
        raise InputError(
            f"the study {name!r} cannot be extended: {'; '.join(changes)}. Undo that, or give another name="
        )


def _fresh(seeds: Sequence[int], amount: int) -> range:
    start = max(seeds) + 1
    if start + amount > MAX_SEED:
        raise InputError("seeds leaves no room above it for the fresh seeds of the validation; use smaller ones")
    return range(start, start + amount)


def _evaluations(cases: Iterable[Case]) -> int:
    return sum(case.budget for case in cases)


def _setup(
    study: Study, config: TuneConfig, space: Space, train: list[ProblemSpec], test: list[ProblemSpec]
) -> dict[str, str]:
    both = [*train, *test]
    own = [problem for problem in both if problem.objective]
    setup = {
        "variant": space.base.label,
        "variant.optimizer": space.base.optimizer and show_value(space.base.optimizer),
        **{f"tune.space.{name}": space.describe(name) for name in space.dimensions},
        "tune.train": _functions(train),
        "tune.test": _functions(test),
        "suite.dims": _distinct(sorted(problem.dim for problem in train)),
        "tune.test_dims": _distinct(sorted(problem.dim for problem in test)),
        "suite.instances": _distinct(problem.instance for problem in both),
        "suite.shift": _distinct(sorted(problem.shift for problem in both)),
        "suite.noise": show_value(study.suite.noise),
        "suite.objective": _distinct(problem.objective for problem in own),
        "suite.bounds": _distinct([list(pair) for pair in problem.bounds or ()] for problem in own),
        "suite.f_opt": _distinct(problem.f_opt for problem in own),
        **{f"suite.{key}": _beyond_plain(own, key) for key in BEYOND_PLAIN},
        "seeds": _distinct(sorted(study.seed_list())),
        "budget": _budget_text(study, both),
        **{f"tune.{key}": show_value(getattr(config, key)) for key in ("sampler", "seed", "batch", "prune")},
    }
    return {key: text for key, text in setup.items() if text}


def _beyond_plain(problems: Sequence[ProblemSpec], key: str) -> str:
    values = [getattr(problem, key) for problem in problems]
    return _distinct(list(value) if isinstance(value, tuple) else value for value in values) if any(values) else ""


def _distinct(values: Iterable[object]) -> str:
    return ", ".join(dict.fromkeys(map(show_value, values)))


def _functions(problems: Sequence[ProblemSpec]) -> str:
    suites = dict.fromkeys(problem.suite for problem in problems)
    return " and ".join(
        f"{suite} {_distinct(f'F{each.function}' for each in problems if each.suite == suite)}" for suite in suites
    )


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
    # A function's own name is its label unless another is given.
    if study.variants[0].get("label") not in (None, str(study.variants[0].get("optimizer")).rpartition(":")[2]):
        yield "the variant's label is not used: trials are known by their settings"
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
            f"suite.shift=0 turns off the shifted twins of {_functions(centred)}, whose minimiser is the origin. "
            "Tuning can learn to pull towards it, and the test set may agree."
        )
    if train[0].suite == test[0].suite and train[0].function == test[0].function:
        cautions.append("There is one function, so only fresh seeds are held out: the verdict is about it alone.")
    return cautions


def _at_origin(problems: Sequence[ProblemSpec]) -> list[ProblemSpec]:
    return [problem for problem in problems if optimum_at_origin(problem.suite, problem.function, problem.shift)]
