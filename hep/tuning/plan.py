"""A tuning study, checked and laid out before anything runs."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from hep.campaign.ignored import about_suite, unused_settings
from hep.campaign.labels import show_value
from hep.campaign.problems import facts
from hep.campaign.runs import ProblemSpec
from hep.campaign.schema import MAX_SEED, Study
from hep.campaign.variants import expand_variants, with_settings
from hep.core.errors import InputError
from hep.core.limits import MAX_RUNS
from hep.core.messages import count, say, some
from hep.tuning.bench import Case
from hep.tuning.config import TuneConfig
from hep.tuning.space import Space, build_space
from hep.tuning.split import at_origin, split_problems


@dataclass(frozen=True)
class TuningPlan:
    config: TuneConfig
    space: Space
    trials: int
    """`tune.trials`, or fewer if a grid ends sooner."""
    train: list[Case]
    """In the order in which a trial runs them: seed by seed, the problems shuffled."""
    test: list[Case]
    setup: dict[str, str]
    """All that the outcome depends on, by the key that sets it."""
    cautions: list[str]

    def __str__(self) -> str:
        # The path from the defaults to the winner takes up to 2k - 2 more variants.
        most = (self.trials + 2 * len(self.space.dimensions) - 2) * _evaluations(self.train) + 2 * _evaluations(
            self.test
        )
        lines = [
            f"{count(self.trials, 'trial')} of {self.setup['variant']} by {self.config.sampler}, "
            f"in at most {most:,} evaluations",
            *(
                f"  {name}: {dimension} (default {show_value(self.space.defaults[name])})"
                for name, dimension in self.space.dimensions.items()
            ),
            f"  train: {self.setup['tune.train']}; {count(len(self.train), 'run')} a trial",
            f"  test: {self.setup['tune.test']}; {count(self.config.test_seeds, 'fresh seed')} each",
        ]
        return "\n".join(lines)


def plan_tuning(study: Study, config: TuneConfig) -> TuningPlan:
    config.check()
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
    budgets = {problem: study.budget or facts(problem).budget for problem in (*train, *test)}
    for note in dict.fromkeys([*about_suite(study.suite, [*train, *test]), *_ignored(study, config)]):
        say(note)
    rng = np.random.default_rng(config.seed)
    return TuningPlan(
        config=config,
        space=space,
        trials=trials,
        train=[Case(train[i], budgets[train[i]], seed) for seed in sorted(seeds) for i in rng.permutation(len(train))],
        test=[Case(problem, budgets[problem], seed) for problem in test for seed in _fresh(seeds, config.test_seeds)],
        setup=_setup(study, config, space, train, test),
        cautions=_cautions(train, test) + _idle_dimensions(space),
    )


def refuse_change(name: str, before: dict[str, str], now: dict[str, str]) -> None:
    """Trials that were scored on other terms cannot be set beside new ones."""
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
        **{f"tune.space.{name}": str(dimension) for name, dimension in space.dimensions.items()},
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
        "seeds": _distinct(sorted(study.seed_list())),
        "budget": show_value(study.budget or "the suite's own"),
        **{f"tune.{key}": show_value(getattr(config, key)) for key in ("sampler", "seed", "batch", "prune")},
    }
    return {key: text for key, text in setup.items() if text}


def _distinct(values: Iterable[object]) -> str:
    return ", ".join(dict.fromkeys(map(show_value, values)))


def _functions(problems: Sequence[ProblemSpec]) -> str:
    suites = dict.fromkeys(problem.suite for problem in problems)
    return " and ".join(
        f"{suite} {_distinct(f'F{each.function}' for each in problems if each.suite == suite)}" for suite in suites
    )


def _ignored(study: Study, config: TuneConfig) -> Iterator[str]:
    if study.paper is not None:
        yield "paper is ignored: a tuning report has no printed table to stand beside"
    if study.variants[0].get("label"):
        yield "the variant's label is not used: trials are known by their settings"
    if study.suite.functions and config.train and (config.test or config.test_suite not in (None, study.suite.name)):
        yield "suite.functions is ignored, since tune.train and the test set name the functions"


def _idle_dimensions(space: Space) -> list[str]:
    """A setting is idle if it stays unused whichever other one is moved across its range."""
    variants = [space.base]
    for name, dimension in space.dimensions.items():
        for value in dimension.examples():
            with suppress(InputError):
                variants.append(space.variant({name: value}))
    unused = [unused_settings(variant) for variant in variants]
    return [
        f"tune.space.{name} has no effect, since {unused[0][name]}. The winner's value of it means nothing."
        for name in space.dimensions
        if all(name in each for each in unused)
    ]


def _cautions(train: list[ProblemSpec], test: list[ProblemSpec]) -> list[str]:
    cautions = []
    if centred := at_origin([*train, *test]):
        cautions.append(
            f"suite.shift=0 turns off the shifted twins of {_functions(centred)}, whose minimiser is the origin. "
            "Tuning can learn to pull towards it, and the test set may agree."
        )
    if train[0].suite == test[0].suite and train[0].function == test[0].function:
        cautions.append("There is one function, so only fresh seeds are held out: the verdict is about it alone.")
    return cautions
