"""The libraries, and one of their optimisers as a variant. A library is imported only once it is named."""

import random
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn, cast

import numpy as np

from hep.algorithms.libraries.adapter import Adapter, LibrarySearch, NamedValues
from hep.algorithms.libraries.isolation import isolated
from hep.core.errors import InputError, in_one_line, unknown
from hep.core.runs import is_reference
from hep.usercode.loading import load_function

if TYPE_CHECKING:
    from hep.core.objective import Objective


class Library(NamedTuple):
    """A package with optimisers."""

    package: str
    """The name under which it is installed and imported."""
    example: str
    pin: str = ""

    @property
    def install_command(self) -> str:
        """The command that installs it, for messages."""
        return f"pip install {self.package}{self.pin}"

    @property
    def installed(self) -> bool:
        """Whether it is installed, which is found without importing it."""
        return find_spec(self.package) is not None


LIBRARIES = {
    "scipy": Library("scipy", "dual_annealing"),
    "pycma": Library("cma", "fmin2"),
    "nevergrad": Library("nevergrad", "NGOpt"),
    "pymoo": Library("pymoo", "DE"),
    "pygmo": Library("pygmo", "sade"),
    "mealpy": Library("mealpy", "OriginalGWO", "==3.0.2"),  # 3.0.3 would put NumPy 1 in the place of ours
}
START_AGAIN = "start_again"
"""hep's one setting for every library: whether an optimiser that stops before the budget's end starts afresh."""
_SET_BY_THE_RUN = {
    "seed rng random_state": "the run's seed seeds it",
    "bounds lb ub xl xu": "the problem gives the bounds",
    "x0": "the run draws the start, unless hep.minimize is given an x0",
    "maxfun maxfev maxfevals max_fe max_fevals n_eval termination budget": "the run's budget ends it",
    "disp verbose verb_disp verb_log verb_filenameprefix log_to log_file": "it prints nothing and writes no files",
    "workers num_workers n_workers": "hep does the evaluating, with its own workers",
}
RESERVED = {key: reason for keys, reason in _SET_BY_THE_RUN.items() for key in keys.split()}


def check_start_again(given: Mapping[str, Any]) -> None:
    """Refuse settings whose `start_again` is no truth value."""
    if START_AGAIN in given and not isinstance(given[START_AGAIN], bool | np.bool_):
        raise InputError(f"{START_AGAIN} must be true or false; got {given[START_AGAIN]!r}")


def library_of(name: object) -> str | None:
    """`pymoo` for `pymoo.DE`, and None if this is not the name of a library's optimiser."""
    library, dot, _ = str(name).partition(".")
    return library if dot and library in LIBRARIES else None


@cache
def adapter_of(library: str) -> Adapter:
    """Imports the library, or says how to install it."""
    about = LIBRARIES[library]
    if not about.installed:
        raise InputError(f"the optimisers of {library} need the package {about.package}; run: {about.install_command}")
    state = random.getstate()  # importing nevergrad draws from it
    try:
        with isolated():
            return cast(Adapter, import_module(f"hep.algorithms.libraries.of_{library}"))
    except Exception as error:
        cause = f"the package {about.package} cannot be imported ({in_one_line(error)})"
        raise InputError(f"{cause}; run: {about.install_command} --upgrade") from error
    finally:
        random.setstate(state)


class _Accepted(BaseException):
    """The library has got as far as its first evaluation."""


@dataclass(frozen=True)
class LibraryVariant:
    """One of a library's optimisers, such as `pymoo.DE`.

    Its stored settings are only those that were given, so a store opens without the library.
    """

    library: str
    optimiser: str

    @classmethod
    def named(cls, name: str) -> "LibraryVariant":
        """The optimiser, or an error with the nearest name."""
        library, _, optimiser = name.partition(".")
        if optimiser not in (names := adapter_of(library).names()):
            error = unknown(f"{library} optimiser", optimiser, names)
            listed = f"unknown {library} optimiser {optimiser!r}; `hep list {library}` shows them"
            raise error if len(str(error)) < 300 else InputError(listed)
        return cls(library, optimiser)

    @property
    def name(self) -> str:
        """Its name as users write it, such as `pymoo.DE`."""
        return f"{self.library}.{self.optimiser}"

    @cached_property
    def declared(self) -> NamedValues:
        """The settings that it takes, with their defaults."""
        try:
            with isolated():
                theirs = adapter_of(self.library).defaults(self.optimiser)
        except (ImportError, AttributeError) as error:  # the library has moved something that only this one needs
            cause = f"hep cannot use {self.name} with this version of {LIBRARIES[self.library].package}"
            raise InputError(f"{cause} ({in_one_line(error)}); choose another optimiser, or another version") from error
        return {key: value for key, value in theirs.items() if key not in RESERVED} | {START_AGAIN: True}

    def settings(self, /, **given: Any) -> NamedValues:
        """The given settings, checked by starting the library on them."""
        given = self._known(given)
        # A list may hold a value for each variable, which only the problem can tell right from wrong.
        simple = all(isinstance(value, str | int | float | None) for value in given.values())
        if given and simple and (fault := self._fault(given)) and not self._fault({}):
            shown = ", ".join(f"{key}={value!r}" for key, value in given.items())
            raise InputError(f"{self.name} refuses {shown}: {fault}")
        return given

    def _known(self, given: NamedValues) -> NamedValues:
        """The given settings, with any `options` unpacked. Refuses unknown ones, which some libraries would ignore."""
        if "options" in self.declared and isinstance(options := given.get("options"), dict):
            del given["options"]
            if twice := sorted(options.keys() & given.keys()):
                raise InputError(f"{self.name}: {twice[0]} is given both by itself and in options; give it once")
            given |= options
        for key in given:
            if key not in self.declared:
                raise self.refusal(key)
        check_start_again(given)
        return given

    def refusal(self, key: str, also: Iterable[str] = ()) -> InputError:
        """The error for a setting that it does not take. `also` are other names that may have been meant."""
        if key in RESERVED:
            return InputError(f"{key} is not a setting of {self.name}: {RESERVED[key]}")
        return unknown(f"{self.name} setting", key, self.declared, also)

    def numbers_held(self, settings: Mapping[str, Any], dim: int, budget: int) -> float:
        """The fewest numbers that a run with these settings has to hold at once, as far as its adapter can tell."""
        return adapter_of(self.library).numbers_held(self.optimiser, self.declared | self._known(dict(settings)), dim)

    def _fault(self, settings: NamedValues) -> str | None:
        def accept(x: object) -> NoReturn:
            raise _Accepted

        try:
            with isolated():
                self._start(settings)(LibrarySearch.rehearsal(accept, dim=5, budget=10_000))
        except _Accepted:
            pass
        except Exception as error:
            # pygmo puts the cause on the last line, and pybind11 lists whole signatures.
            return f"{type(error).__name__}: {' '.join(str(error).rpartition('what: ')[2].split())[:300]}"
        return None

    def _start(self, settings: NamedValues) -> Callable[[LibrarySearch], bool]:
        adapter = adapter_of(self.library)
        theirs = {key: load_function(value) if is_reference(value) else value for key, value in settings.items()}
        theirs.pop(START_AGAIN, None)
        return lambda search: adapter.run(self.optimiser, search, dict(theirs))

    def optimise(self, objective: "Objective", rng: np.random.Generator, /, **settings: Any) -> None:
        """Run the library's optimiser on the objective, with these of its settings."""
        from hep.algorithms.libraries.running import run_library  # needs numba, which planning does without

        start = self._start(self._known(settings))
        run_library(start, objective, rng, start_again=settings.get(START_AGAIN, True))
