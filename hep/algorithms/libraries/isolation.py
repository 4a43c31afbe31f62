"""Running a library's code so that it prints nothing, and takes every random number from the run's seed.

The library and the user's function take turns, and the user's function runs with everything as it was.
"""

import random
import re
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import copy_context
from functools import cache
from typing import Any, TextIO, TypeVar

import numpy as np

from hep.core.messages import log

T = TypeVar("T")
Swap = tuple[dict[str, Any], str, Any]
"""A mapping, such as a module's names, a key, and its value in the other side's turn."""

_MODULES = r"(cma|mealpy|nevergrad|pygmo|pymoo|bayes_opt|directsearch|sklearn|scipy|numpy|hep\.algorithms\.libraries)\b"
_IGNORE_LIBRARIES = ("ignore", None, Warning, re.compile(_MODULES), 0)
_ONE_LIBRARY_AT_A_TIME = threading.RLock()
_ABSENT = object()
_NUMPY_RANDOM: Any = np.random  # its type stubs lack two of its public functions


class _Muted:
    """Drops what this thread and the library's own threads write."""

    def __init__(self, stream: TextIO) -> None:
        self.stream, self._thread = stream, threading.current_thread()
        self.retired = False
        """A library may keep the stream, as in a handler of its log, and write to it when the user calls it later."""

    def write(self, text: str) -> int:
        thread = threading.current_thread()
        muted = not self.retired and (thread is self._thread or is_nevergrads(thread))
        return len(text) if muted else self.stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)


def is_nevergrads(thread: threading.Thread) -> bool:
    """Whether this is one of the threads in which nevergrad runs SciPy's and others' optimisers."""
    return type(thread).__module__.startswith("nevergrad.")


def _names_in(module: str) -> dict[str, Any]:
    """The names that a module defines; none if it has not been imported, or is gone."""
    return getattr(sys.modules.get(module), "__dict__", {})


def _numpys_entropy() -> dict[str, Any] | None:
    """The names of NumPy's module whose private `randbits` seeds a generator that was given no seed."""
    names = _names_in("numpy.random.bit_generator")
    return names if "randbits" in names else None


def _pycmas_defaults() -> dict[str, Any] | None:
    """pycma's private table of default options."""
    return _names_in("cma.options_parameters").get("cma_default_options")


def warn_of_lost_seeds() -> None:
    """Say so if a private name is gone, through which the run's seed reaches a library."""
    if not _numpys_entropy():
        _warn_once("NumPy", "a generator that a library makes without a seed")
    # A user's own import of nevergrad leaves pycma unimported, which is no sign that its name is gone.
    if "nevergrad" in sys.modules and "cma" in sys.modules and not _pycmas_defaults():
        _warn_once("pycma", "the optimisers that nevergrad takes from it")


@cache
def _warn_once(package: str, what: str) -> None:
    log.warning(f"with this version of {package}, hep cannot seed {what}, so such a run may not repeat")


def _mends(seed: int) -> Iterator[Swap]:
    """What is changed in the insides of other packages. Each is left out if its name is gone."""
    if entropy := _numpys_entropy():
        yield entropy, "randbits", random.Random(seed).getrandbits
    # nevergrad gives pycma no seed, which would then seed the global stream from the clock. NaN leaves it alone.
    if options := _pycmas_defaults():
        yield options, "seed", np.nan
    # The surrogate model of NGOpt and others calls float() on an array of one value, which NumPy refuses from 2.4 on.
    if metamodel := _names_in("nevergrad.optimization.metamodel"):
        yield metamodel, "float", lambda value: float(np.asarray(value).item())


class Turns:
    """Swaps some of the process's state for the library's own, and back.

    That is the output streams, the filters of warnings, NumPy's global random stream, and the entropy of a generator
    that is made without a seed, as several of the libraries' optimisers do whatever seed they were given. NumPy keeps
    its handling of errors and its print options in context variables, so the user's code has a context of its own.
    """

    def __init__(self, seed: int) -> None:
        self._bits: np.random.BitGenerator = np.random.MT19937(seed)
        self._users_stream: Any = np.random.get_state(legacy=False)
        self._users_context = copy_context()
        self._muted = {name: _Muted(getattr(sys, name)) for name in ("stdout", "stderr")}
        self._entries: list[Swap] = [
            *((vars(sys), name, stream) for name, stream in self._muted.items()),
            # `catch_warnings` at each turn would make Python show the user's warnings again at every evaluation.
            (vars(warnings), "filters", [_IGNORE_LIBRARIES, *warnings.filters]),
            *_mends(seed),
        ]

    def users_turn(self, function: Callable[..., T], *arguments: Any) -> T:
        """Call the user's code in the middle of the library's turn."""
        self.to_user()
        try:
            return self._users_context.run(function, *arguments)
        finally:
            self.to_library()

    def to_library(self) -> None:
        """Put the library's state in place of the user's, until `to_user` is called."""
        _ONE_LIBRARY_AT_A_TIME.acquire()
        self._swap()

    def to_user(self) -> None:
        """Put the user's state back, until `to_library` is called."""
        self._swap()
        _ONE_LIBRARY_AT_A_TIME.release()

    def end(self) -> None:
        """Give the user's state back for good, after the library's last turn."""
        for stream in self._muted.values():
            stream.retired = True
        for variable, value in self._users_context.items():  # what the user's code has set stays set
            if variable.get(_ABSENT) is not value:
                variable.set(value)
        with _ONE_LIBRARY_AT_A_TIME:
            # NumPy makes normal draws in pairs, and a swap drops the one that it had in hand.
            if _position(np.random.get_state(legacy=False)) == _position(self._users_stream):
                np.random.set_state(self._users_stream)

    def _swap(self) -> None:
        waiting = self._entries
        self._entries = [(place, key, place.get(key, _ABSENT)) for place, key, _ in waiting]
        for place, key, value in waiting:
            if value is _ABSENT:
                del place[key]
            else:
                place[key] = value
        bits, self._bits = self._bits, _NUMPY_RANDOM.get_bit_generator()
        _NUMPY_RANDOM.set_bit_generator(bits)


def _position(stream: Any) -> list[Any]:
    return [np.asarray(part).tolist() for part in stream["state"].values()]


@contextmanager
def isolated(seed: int = 0) -> Iterator[Turns]:
    """The block is the library's turn. NumPy raises none of its errors there, whatever the user has asked of it."""
    with _ONE_LIBRARY_AT_A_TIME:  # another thread's turn would have its streams in place
        turns = Turns(seed)
    turns.to_library()
    try:
        with np.errstate(all="warn", under="ignore"), np.printoptions():
            yield turns
    finally:
        turns.to_user()
        turns.end()
