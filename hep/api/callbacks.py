"""Callbacks in each of the forms that SciPy's optimisers call."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from inspect import Parameter
from numbers import Real
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from hep.core.errors import InputError
from hep.core.messages import log

_RESULT = "intermediate_result"
_RESULT_NAMES = (_RESULT, "state", "result", "res")
_VALUE_NAMES = ("f", "fx", "fk", "fun", "fval", "value", "loss")
_VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)
_FORMS = "(xk), (xk, convergence), (x, f, context) or (intermediate_result)"


class Callback:
    """Calls a user's callback with the arguments that its parameters ask for.

    Any true value that it returns ends the run. With `only_true` only `True` itself does.
    """

    def __init__(self, function: Callable[..., Any], *, only_true: bool = False) -> None:
        if not callable(function):
            raise InputError(f"callback must be a function; got {function!r:.60}")
        self._function = function
        self._only_true = only_true
        self._warned = False
        self._positional, self._named = _arguments_wanted(function)
        if "convergence" in (*self._positional, *self._named.values()):
            log.warning("the callback's second argument, SciPy's convergence, is the share of the budget that is spent")

    def __call__(self, result: OptimizeResult, spent: float) -> bool:
        """Call the callback, and return whether it asks to end the run. `spent` is the share of the budget used."""
        offer = {"x": result.x, "f": result.fun, "result": result, "convergence": spent, "context": 0, "accept": True}
        positional = [offer[wish] for wish in self._positional]
        try:
            answer = self._function(*positional, **{name: offer[wish] for name, wish in self._named.items()})
        except StopIteration:
            return True
        if answer is None or isinstance(answer, bool | np.bool_):
            return bool(answer)
        if not self._only_true:
            with suppress(ValueError):  # an array is neither true nor false
                return bool(answer)
        if not self._warned:
            self._warned = True
            log.warning(f"the {type(answer).__name__} that the callback returns is ignored; return True to end the run")
        return False


def _arguments_wanted(function: Callable[..., Any]) -> tuple[list[str], dict[str, str]]:
    """Work out from a callback's signature what to pass by position, and what to pass for each keyword.

    Both are given as keys of `offer` in `Callback.__call__`.
    """
    parameters = _parameters(function)
    named = [each for each in parameters if each.kind not in _VARIADIC]
    by_position = [each for each in named if each.kind is not Parameter.KEYWORD_ONLY]
    needed = sum(each.default is Parameter.empty for each in by_position)
    keywords = {}
    if named and named[0].name == _RESULT and needed <= 1:
        if named[0].kind is Parameter.POSITIONAL_ONLY:
            positional = ["result"]
        else:
            positional = []
            keywords = {_RESULT: "result"}
    elif needed > 3 or not (by_position or any(each.kind is Parameter.VAR_POSITIONAL for each in parameters)):
        raise _refusal(parameters)
    elif needed == 3:
        positional = ["x", "f", "accept" if by_position[2].name.startswith("accept") else "context"]
    elif needed == 2:
        second = by_position[1].name
        if second in _RESULT_NAMES:
            positional = ["x", "result"]
        elif second in _VALUE_NAMES:
            positional = ["x", "f"]
        else:
            positional = ["x", "convergence"]
    else:
        positional = ["x"]
    rest = [each for each in named if each not in by_position[: len(positional)]]
    # Any other default is a value that the callback has captured, as in `lambda x, f=f: ...`.
    unset = {each.name for each in rest if _is_placeholder(each.default) and each.kind is not Parameter.POSITIONAL_ONLY}
    unset -= set(getattr(function, "keywords", None) or ())  # what a partial has bound
    if positional[:1] == ["x"]:
        wanted = {"convergence", "context", "f"} if "context" in unset else {"convergence"}
        keywords |= {name: name for name in unset & wanted}
    if any(each.default is Parameter.empty and each.name not in keywords for each in rest):
        raise _refusal(parameters)
    return positional, keywords


def _is_placeholder(default: Any) -> bool:
    return default is Parameter.empty or default is None or isinstance(default, Real)


def _parameters(function: Callable[..., Any]) -> list[Parameter]:
    """Return a callback's parameters. Those of its decorator count, unless that only passes on whatever it gets."""
    for follow_wrapped in (False, True):
        with suppress(TypeError, ValueError):  # built-in functions may have no signature
            parameters = list(inspect.signature(function, follow_wrapped=follow_wrapped).parameters.values())
            if not parameters or any(each.kind not in _VARIADIC for each in parameters):
                return parameters
    return [Parameter("args", Parameter.VAR_POSITIONAL)]


def _refusal(parameters: list[Parameter]) -> InputError:
    return InputError(f"callback must take {_FORMS}; it takes ({', '.join(each.name for each in parameters)})")
