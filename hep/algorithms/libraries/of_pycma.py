"""pycma's `fmin2` and `fmin_lq_surr2`. Their keywords and the entries of their `options` are settings alike."""

from collections.abc import Collection
from functools import cache
from typing import Any

import cma

from hep.algorithms.libraries.adapter import LibrarySearch, NamedValues, count_in, keyword_defaults

_NOT_SETTINGS = ("args", "callback", "init_callback", "constraints", "gradf", "parallel_objective")
# `signals_filename` names a file in the current folder from which pycma would read further options.
_QUIET = {"verbose": -9, "verb_disp": 0, "verb_log": 0, "signals_filename": ""}
_NOT_OPTIONS = (*_QUIET, "termination_callback", "timeout", "randn", "vv")
_SIGMA = 0.3


def names() -> Collection[str]:
    """The names of pycma's optimisers that hep can run."""
    return "fmin", "fmin2", "fmin_lq_surr2"


def _function(name: str) -> Any:
    return cma.fmin2 if name == "fmin" else getattr(cma, name)  # they differ only in what they return


def option_defaults() -> NamedValues:
    """pycma's default options, without the comments that it keeps in them. Many are formulas, as text."""
    options = {key: text for key, text in cma.CMAOptions().items() if key not in _NOT_OPTIONS and key[:5] != "verb_"}
    return {key: _plain(str(text).partition("#")[0].strip()) for key, text in options.items()}


def _plain(text: str) -> Any:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return {"None": None, "True": True, "False": False}.get(text, text)


def defaults(name: str) -> NamedValues:
    """The settings that a user may give to this optimiser, with their defaults."""
    return {"sigma0": None} | keyword_defaults(_function(name), without=_NOT_SETTINGS) | option_defaults()


@cache
def _usual_diagonal() -> Any:
    """The default of `CMA_diagonal`, which is a formula that comes to 0."""
    return option_defaults()["CMA_diagonal"]


def numbers_held(name: str, settings: NamedValues, dim: int) -> float:
    """The numbers in the population, and in C and its eigenvectors unless C is to be diagonal."""
    is_full = settings["CMA_diagonal"] in (False, None, _usual_diagonal())
    return count_in(settings, "popsize") * dim + (2 * dim**2 if is_full else 0)


def run(name: str, search: LibrarySearch, settings: NamedValues) -> bool:
    """Run the optimiser until it stops. True if another start could find something new.

    Without `sigma0`, each variable's first step is a share of its range.
    """
    sigma0, keywords = settings.pop("sigma0", None), keyword_defaults(_function(name), without=["options"])
    options = _QUIET | {"seed": search.seed, "bounds": [search.lower.tolist(), search.upper.tolist()]}
    if sigma0 is None:
        sigma0 = _SIGMA * search.start_width.max()
        if search.start_width.min() < search.start_width.max():
            options["CMA_stds"] = search.start_width / search.start_width.max()
    if search.dim == 1:  # pycma fails where it would cap the step size of a lone variable
        options["maxstd"] = float("inf")
    options |= {key: value for key, value in settings.items() if key not in keywords and key != "options"}
    given = {key: value for key, value in settings.items() if key in keywords}
    _function(name)(search.evaluate, lambda: search.start_points(1)[0], sigma0, options, **given)
    return True
