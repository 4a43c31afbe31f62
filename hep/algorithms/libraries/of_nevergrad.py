"""The optimisers of nevergrad's registry, and its families, through ask and tell."""

import threading
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import cma  # noqa: F401  nevergrad would import it in mid-run, too late for `Turns` to seed it
import nevergrad as ng
from nevergrad.optimization.base import ConfiguredOptimizer

from hep.algorithms.libraries.adapter import LibrarySearch, NamedValues, count_in, keyword_defaults
from hep.algorithms.libraries.isolation import is_nevergrads
from hep.core.errors import InputError

_NOT_SETTINGS = ("parametrization", "config")


@cache
def _optimisers() -> dict[str, Any]:
    return {name: getattr(ng.families, name) for name in ng.families.__all__} | dict(ng.optimizers.registry)


def names() -> Collection[str]:
    """The names of nevergrad's optimisers that hep can run."""
    return _optimisers().keys()


def defaults(name: str) -> NamedValues:
    """The settings that a user may give to this optimiser, with their defaults."""
    found = _optimisers()[name]
    return found.config() if isinstance(found, ConfiguredOptimizer) else keyword_defaults(found, without=_NOT_SETTINGS)


def _optimiser(name: str, variables: Any, budget: int, settings: NamedValues) -> Any:
    found = _optimisers()[name]
    if isinstance(found, ConfiguredOptimizer):
        return (type(found)(**found.config() | settings) if settings else found)(variables, budget)
    if issubclass(found, ConfiguredOptimizer):
        return found(**settings)(variables, budget)
    return found(variables, budget, **settings)


def numbers_held(name: str, settings: NamedValues, dim: int) -> float:
    """The numbers in the population, if its size is given. Most of these optimisers choose it as they go."""
    return count_in(settings, "popsize") * dim


def _variables(search: LibrarySearch) -> Any:
    """nevergrad's bounded array, which starts at the centre, mutates by a sixth of each range and samples the box."""
    if search.starts_anywhere and search.is_first:
        return ng.p.Array(shape=(search.dim,), lower=search.lower, upper=search.upper)

    class Array(ng.p.Array):
        """Samples the start range. Given an `init`, nevergrad would draw a whole population around that one point."""

        def sample(self) -> Any:
            drawn = super().sample()
            drawn.value = search.start_points(1)[0]
            return drawn

    start = search.start_centre if search.is_first else search.start_points(1)[0]
    return Array(init=start, lower=search.lower, upper=search.upper).set_mutation(sigma=search.start_width / 6)


def run(name: str, search: LibrarySearch, settings: NamedValues) -> bool:
    """Run the optimiser until it stops. True if another start could find something new."""
    variables = _variables(search)
    variables.random_state.seed(search.seed)
    with _own_threads() as threads:
        optimiser = _optimiser(name, variables, search.budget, settings)
        for _ in range(search.budget):
            candidate = optimiser.ask()
            threads.wait()
            try:
                value = search.evaluate(candidate.value)
            finally:
                threads.disown_new()
            optimiser.tell(candidate, value)
            threads.wait()
    return True


class _Threads:
    """The threads in which nevergrad runs others' optimisers, and which it leaves to the garbage collector."""

    def __init__(self) -> None:
        self._others = set(threading.enumerate())
        self._own: set[Any] = set()

    def wait(self) -> None:
        """Wait until each thread needs a value. They draw from the global random stream, so a race would matter."""
        new = set(threading.enumerate()) - self._others
        self._own = {thread for thread in self._own if thread.is_alive()}
        self._own |= set(filter(is_nevergrads, new))
        try:
            for thread in self._own:
                while thread.is_alive() and thread.call_count <= thread.messages_tell.unfinished_tasks:
                    time.sleep(0)
        except AttributeError as error:  # the threads are private
            cause = f"hep cannot follow the threads of this optimiser in nevergrad {ng.__version__} ({error})"
            raise InputError(f"{cause}; choose another optimiser, or another version") from None

    def disown_new(self) -> None:
        """Ignore the threads that began during the user's turn, since they belong to some other run."""
        self._others |= set(threading.enumerate()) - self._own

    def stop(self) -> None:
        """End the threads. One that is left waiting would keep Python from exiting."""
        try:
            self.wait()
        finally:
            for thread in self._own:
                thread.stop()
                thread.join(timeout=5)


@contextmanager
def _own_threads() -> Iterator[_Threads]:
    threads = _Threads()
    try:
        yield threads
    finally:
        threads.stop()
