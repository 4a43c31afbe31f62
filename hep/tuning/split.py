"""Which problems a tuning study trains on, and which it holds out."""

from dataclasses import replace
from typing import Any

import numpy as np

from hep.core.errors import InputError, unknown
from hep.core.runs import CUSTOM, ProblemSpec
from hep.problems.suites import SUITES, suite_plugins
from hep.study.functions import chosen_functions
from hep.study.plan import count_functions, expand_problems
from hep.study.schema import FunctionWord, SuiteConfig, TuneConfig

SHIFT = 0.1
"""Of the range: how far a minimiser at the origin is moved unless `suite.shift` is given."""


def split_problems(suite: SuiteConfig, config: TuneConfig) -> tuple[list[ProblemSpec], list[ProblemSpec]]:
    """The training and the test problems. They are the same where there is only one function to tune on."""
    if config.test_suite not in (None, suite.name):
        train = _problems(suite, "tune.train", config.train)
        return train, _problems(_other_suite(suite, config), "tune.test", config.test)
    train_functions, test_functions = _split_functions(suite, config)
    held_out = replace(suite, dims=config.test_dims or suite.dims)
    return _problems(suite, "tune.train", train_functions), _problems(held_out, "tune.test", test_functions)


def _has_twin(problem: ProblemSpec) -> bool:
    return problem.suite in SUITES and SUITES[problem.suite].describe(problem.function).shiftable


def _other_suite(suite: SuiteConfig, config: TuneConfig) -> SuiteConfig:
    name = str(config.test_suite)
    if name not in (known := [*SUITES, *suite_plugins()]):
        raise unknown("tune.test_suite", name, known)
    if name in suite.name.split(","):
        raise InputError(f"tune.test_suite={name} is also in the suite that is tuned on; hold out another, or none")
    dims = config.test_dims or (None if suite.name == CUSTOM else suite.dims)
    return SuiteConfig(name=name, dims=dims, shift=suite.shift, noise=suite.noise)


def _split_functions(suite: SuiteConfig, config: TuneConfig) -> tuple[list[int], list[int]]:
    train = _as_numbers(suite, "tune.train", config.train)
    test = _as_numbers(suite, "tune.test", config.test)
    if train and test:
        if shared := sorted(set(train) & set(test)):
            raise InputError(f"tune.train and tune.test must be disjoint, but both have {_listed(shared)}")
        return train, test
    _as_numbers(suite, "suite.functions", suite.functions)  # refuses a class that the split would mix up
    pool = sorted({problem.function for problem in expand_problems(replace(suite, shift=None))})
    if len(pool) == 1 and (train or test) in (None, pool):
        return pool, pool
    if given := train or test:
        rest = [function for function in pool if function not in given]
        if not rest:
            used, lacking = ("train", "test") if train else ("test", "train")
            raise InputError(
                f"tune.{used} takes every function of suite.functions; leave some for tune.{lacking}, or give that too"
            )
        return train or rest, test or rest
    # Suites list their functions by kind, so one of each pair of neighbours gives both halves every kind.
    rng = np.random.default_rng(config.seed)
    held_out = [int(rng.choice(pair)) for pair in zip(pool[::2], pool[1::2], strict=False)]
    return [function for function in pool if function not in held_out], held_out


def _as_numbers(suite: SuiteConfig, key: str, words: list[FunctionWord] | None) -> list[int] | None:
    """The numbers of the functions that a key names. Suites that are joined are split by the same numbers."""
    if not words:
        return None
    first, *others = [chosen_functions(key, words, name, count_functions(name, suite)) for name in suite.names()]
    if any(numbers != first for numbers in others):
        raise InputError(f"{key} names a class that has other numbers in each of {suite.name}; give the numbers")
    return first


def _problems(suite: SuiteConfig, key: str, functions: list[Any] | None) -> list[ProblemSpec]:
    try:
        problems = expand_problems(replace(suite, functions=functions or suite.functions))
    except InputError as error:
        raise InputError(str(error).replace("suite.functions", key) if functions else str(error)) from None
    if suite.shift is None:
        problems = [replace(problem, shift=SHIFT) if _has_twin(problem) else problem for problem in problems]
    return sorted(problems, key=lambda each: (each.suite, each.function, each.dim, each.instance, each.shift))


def _listed(functions: list[int]) -> str:
    return ", ".join(f"F{function}" for function in functions)
