"""The further keywords of `minimize`: the method's settings, and what the users of SciPy's optimisers type."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np

from hep.algorithms.libraries.catalogue import RESERVED, library_of
from hep.algorithms.methods import Method, find_method, misplaced_part
from hep.core.errors import InputError
from hep.core.messages import log
from hep.usercode.loading import imports_restored

P = ParamSpec("P")
R = TypeVar("R")
DEFAULT_METHOD = "hep_auto"
_OTHER_NAMES = {
    **dict.fromkeys(["rng", "random_state"], "seed"),
    **dict.fromkeys(["maxfev", "maxfun", "maxev", "max_nfev"], "budget"),
}
_ADVICE = {
    "maxiter niter iters max_iter": "use budget, which counts evaluations and not iterations",
    "tol atol rtol ftol xtol gtol fatol xatol f_tol f_min f_min_rtol vol_tol len_tol niter_success": (
        "a run ends when its budget is spent, or at a value of target or less, so use those"
    ),
    "maxtime max_time timeout": "use max_seconds",
    "n_jobs n_workers num_workers": "use workers",
    "disp iprint verbose return_all": "use callback, as in callback=print, or the result's trace",
    "polish no_local_search minimizer_kwargs": (
        "leave it out, and to polish the result pass its x to scipy.optimize.minimize as x0"
    ),
    "jac hess hessp eps finite_diff_rel_step": "no method uses derivatives, so leave it out",
    "init initial_simplex sampling_method": "use x0 for a point to start from; the others are drawn within bounds",
    "updating": "every method evaluates whole batches, so leave it out",
    "strategy recombination": 'use method="scipy_de", which has this setting',
    "mutation T stepsize take_step accept_test interval target_accept_rate stepwise_factor initial_temp "
    "restart_temp_ratio visit accept n locally_biased adaptive": (
        "leave it out, since it tunes one of SciPy's algorithms; method chooses among ours, and budget sets the effort"
    ),
}
_INSTEAD = {key: advice for keys, advice in _ADVICE.items() for key in keys.split()}
_AS_WE_DO = {
    **dict.fromkeys(["disp", "verbose", "return_all", "polish", "jac"], (False,)),
    "updating": ("deferred",),
}
"""The values with which a keyword asks for nothing that is not done anyway. So does None."""
_UNLESS_DECLARED = {
    **{"constraints": (), "maximize": False, "workers": 1},
    **dict.fromkeys(["integrality", "log_scale", "checkpoint", "max_seconds", "noisy"]),
}
"""Our keywords, with their defaults, that go to a user's optimiser instead if it declares them."""


@dataclass(frozen=True)
class ChosenMethod:
    """What `method_first` passes on in place of the argument `method`."""

    method: Method
    preset: Mapping[str, Any] = field(default_factory=dict)
    """Its settings that have the names of keywords of ours."""


def method_first(function: Callable[P, R]) -> Callable[P, R]:
    """Decorates `minimize`, to take out of its keywords those that the user's optimiser or part names itself.

    Inside `function`, one that was given at its default could not be told from one that was not given.
    """

    @wraps(function)
    def call(*args: P.args, **keywords: P.kwargs) -> R:
        with imports_restored():
            method = method_in(keywords)
            theirs = {key: keywords.pop(key) for key in list(keywords) if _claims(method, key)}
            keywords["method"] = ChosenMethod(method, theirs)
            return function(*args, **keywords)

    return call


def method_in(keywords: Mapping[str, Any]) -> Method:
    """The optimiser that the keywords of `minimize` choose, with any parts that they or their `options` give."""
    options = keywords.get("options")
    given = {**options, **keywords} if isinstance(options, Mapping) else keywords
    return find_method(keywords.get("method", DEFAULT_METHOD), given)


def _claims(method: Method, key: str) -> bool:
    """Whether the signature of a user's optimiser or part names this keyword of ours."""
    return key in _UNLESS_DECLARED and key in method.users.defaults


def own_keywords(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a call's arguments that `options` may hold too."""
    return {key: arguments[key] for key in ("budget", "seed", "target", *_UNLESS_DECLARED)}


def sort_keywords(
    chosen: ChosenMethod, keywords: Mapping[str, Any], own: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The method's settings, and `minimize`'s `own` keywords with what was given for them under other names."""
    method, settings, faults = chosen.method, dict(chosen.preset), []
    values = {key: _UNLESS_DECLARED.get(key) if value is None else value for key, value in own.items()}
    given_as = {key: key for key, value in values.items() if value is not _UNLESS_DECLARED.get(key) or key in settings}
    for key, value in _with_options(method, keywords):
        name = key if key in own or method.takes(key) else _OTHER_NAMES.get(key, key)
        if name in given_as and value is not None:
            twice = f"{key} is given twice" if given_as[name] == key else f"{given_as[name]} and {key} are both given"
            faults.append(f"{twice}; give {name} once")
        elif name in own and not _claims(method, key):
            if value is not None:
                values[name], given_as[name] = value, key
        elif method.takes(key):
            settings[key], given_as[key] = value, key
        elif not _asks_nothing(key, value):
            faults.append(str(misplaced_part(method.name, key, [value]) or _fault(method, key, own)))
    faults += [f"{method.name} needs the setting {key}" for key in method.missing(settings)]
    if faults:
        raise InputError(". ".join(faults))
    for key in settings:
        if _claims(method, key):
            log.warning(f"{key} goes to {method.name}, which has a setting of that name; hep does not act on it")
    return settings, values


def _with_options(method: Method, keywords: Mapping[str, Any]) -> list[tuple[str, Any]]:
    rest = dict(keywords)
    options = None if method.takes("options") else rest.pop("options", None)
    if not isinstance(options, Mapping | None):
        raise InputError(f"options must be a dictionary of keywords, such as {{'budget': 1000}}; got {options!r:.60}")
    return [*rest.items(), *(options or {}).items()]


def _asks_nothing(key: str, value: Any) -> bool:
    if value is None:
        return key in _INSTEAD or key == "popsize"
    with suppress(ValueError):  # an array has no one answer
        return not isinstance(value, np.ndarray) and value in _AS_WE_DO.get(key, ())
    return False


def _fault(method: Method, key: str, own: Mapping[str, Any]) -> str:
    if key == "popsize" and (size := next(filter(method.takes, ("population", "pop_size")), None)):
        return f"popsize is not taken here: use {size}, which counts all members and not those for each variable"
    if library_of(method.name) and key in RESERVED and key not in _INSTEAD:
        return str(method.refusal(key))
    if advice := _INSTEAD.get("strategy" if key == "popsize" else key):
        return f"{key} is not taken here: {advice}"
    if key in (others := ("method", "bounds", "x0", "args", "vectorized", "callback")):
        return f"{key} cannot go in options: give it as a keyword"
    return str(method.refusal(key, also=[*own, *others]))
