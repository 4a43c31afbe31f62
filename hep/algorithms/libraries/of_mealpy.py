"""mealpy's optimisers, by their classes' names."""

import logging
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import mealpy

from hep.algorithms.libraries.adapter import (
    LibrarySearch,
    NamedValues,
    count_in,
    generations_for_budget,
    keyword_defaults,
)

_MAX_EPOCH = 100_000  # mealpy's limit


@cache
def _classes() -> dict[str, Any]:
    return dict(mealpy.get_all_optimizers(verbose=False))


def names() -> Collection[str]:
    """The names of mealpy's optimisers that hep can run."""
    return _classes().keys()


def defaults(name: str) -> NamedValues:
    """The settings that a user may give to this optimiser, with their defaults.

    `epoch` is set from the budget.
    """
    return keyword_defaults(_classes()[name]) | {"epoch": None}


def numbers_held(name: str, settings: NamedValues, dim: int) -> float:
    """The numbers in the population."""
    return count_in(settings, "pop_size") * dim


def run(name: str, search: LibrarySearch, settings: NamedValues) -> bool:
    """Run the optimiser until it stops. True if another start could find something new."""
    given = settings.pop("epoch", None)

    def solve(search: LibrarySearch, epochs: int) -> None:
        try:
            model = _classes()[name](epoch=epochs, **settings)
        except ValueError:
            if given is not None:
                raise
            # A few refuse their own defaults, such as a greatest age, in a run too short for them to take effect.
            model = _classes()[name](epoch=_MAX_EPOCH, **settings)
            model.epoch = epochs
        bounds = mealpy.FloatVar(lb=search.lower, ub=search.upper)
        problem = {"obj_func": lambda x: search.evaluate(x), "bounds": bounds, "minmax": "min", "log_to": None}
        starts = None if search.starts_anywhere else search.start_points(model.pop_size)
        model.solve(problem, starting_solutions=starts, seed=search.seed)

    with _loggers_kept():
        solve(search, min(generations_for_budget(search, solve), _MAX_EPOCH) if given is None else given)
    return True


@contextmanager
def _loggers_kept() -> Iterator[None]:
    """Put mealpy's loggers back after the block.

    mealpy gives a logger its handler only once, so the user's own runs would never get the log that they ask for.
    """
    before = {logger: (logger.level, logger.handlers.copy(), logger.propagate) for logger in _loggers()}
    try:
        yield
    finally:
        for logger in _loggers():
            level, logger.handlers, logger.propagate = before.get(logger, (logging.NOTSET, [], True))
            logger.setLevel(level)


def _loggers() -> list[logging.Logger]:
    known = list(logging.root.manager.loggerDict.items())
    return [logger for name, logger in known if name.startswith("mealpy.") and isinstance(logger, logging.Logger)]
