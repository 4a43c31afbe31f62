"""The settings of a user's optimiser or part, as its signature declares them."""

import ast
import inspect
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from inspect import Parameter, Signature
from textwrap import dedent
from tokenize import TokenError
from types import FunctionType
from typing import Any

from hep.core.errors import InputError

REQUIRED: Any = Parameter.empty
"""In place of the default of a setting that has none."""
UNKNOWN: Any = object()
"""In place of a default that a decorator may or may not supply."""


@dataclass(frozen=True)
class Keywords:
    """What a function takes after the arguments that hep always gives it."""

    defaults: dict[str, Any] = field(default_factory=dict)
    """Each keyword that it names, with its default."""
    takes_any: bool = False
    """Whether it has `**settings`."""
    decorator_takes_any: bool = False
    """Whether only a decorator has. That may keep a keyword for itself, or hand it on to be refused."""
    unsure: frozenset[str] = frozenset()
    """The keywords beneath a decorator that may give them other defaults."""


def keywords_of(function: Callable[..., Any], arguments: Sequence[str], name: str) -> Keywords:
    """The keywords of a function that is called with these positional `arguments`. Messages call it `name`.

    A decorator that hands `**settings` on has its own keywords, and those of the function that it wraps.
    """
    defaults: dict[str, Any] = {}
    unsure: set[str] = set()
    untouched = True
    for depth, (layer, signature) in enumerate(_layers(function)):
        try:
            given = signature.bind_partial(*arguments).arguments
        except TypeError:
            if depth:  # the decorator calls it in a way of its own
                break
            raise InputError(f"{name} must take ({', '.join(arguments)}, **settings); it takes {signature}") from None
        rest = [each for each in signature.parameters.values() if each.name not in given]
        for each in rest:
            if each.kind in (Parameter.POSITIONAL_OR_KEYWORD, Parameter.KEYWORD_ONLY) and each.name not in defaults:
                defaults[each.name] = UNKNOWN if depth and each.default is REQUIRED else each.default
                if not untouched:
                    unsure.add(each.name)
        if not any(each.kind is Parameter.VAR_KEYWORD for each in rest):
            return Keywords(defaults, decorator_takes_any=depth > 0, unsure=frozenset(unsure))
        untouched = untouched and hasattr(layer, "__wrapped__") and _only_hands_on(layer)
    return Keywords(defaults, takes_any=True, unsure=frozenset(unsure))


def _only_hands_on(wrapper: Callable[..., Any]) -> bool:
    """Whether the source of a decorator's wrapper shows that it does nothing with `**settings` but pass them on."""
    if not inspect.isfunction(wrapper) or (source := _source(wrapper)) is None:
        return False
    name = inspect.getfullargspec(wrapper).varkw
    uses = [node for node in ast.walk(source) if isinstance(node, ast.Name) and node.id == name]
    passed_on = [node.value for node in ast.walk(source) if isinstance(node, ast.keyword) and node.arg is None]
    return bool(uses) and all(use in passed_on for use in uses)


def _source(function: FunctionType) -> ast.stmt | None:
    """The statement that defines this very function, and not one that it wraps. None if that is not at hand."""
    try:
        return ast.parse(dedent(inspect.getsource(function.__code__))).body[0]
    except (OSError, SyntaxError, IndexError, TokenError):
        return None


def signatures_of(function: Callable[..., Any]) -> list[Signature]:
    """The signature of each decorator from the outside in, and last that of the function itself."""
    return [signature for _, signature in _layers(function)]


def _layers(function: Callable[..., Any]) -> Iterator[tuple[Callable[..., Any], Signature]]:
    layers = [function]
    while (inner := getattr(layers[-1], "__wrapped__", None)) is not None and inner not in layers:
        # What a method wraps is not bound to its object.
        layers.append(inner.__get__(function.__self__) if inspect.ismethod(function) else inner)
    for layer in layers:
        with suppress(ValueError):  # compiled code may have none
            yield layer, inspect.signature(layer, follow_wrapped=False)
    with suppress(ValueError):  # this also sees through a `functools.partial` and a callable object
        yield function, inspect.signature(function)


def looks_up(function: Callable[..., Any], key: str) -> bool:
    """Whether the source of a function or of its decorators has this key as text, as in `settings.get("step")`."""
    sources = [_source(layer) for layer, _ in _layers(function) if inspect.isfunction(layer)]
    nodes = (node for source in sources if source for node in ast.walk(source))
    return any(isinstance(node, ast.Constant) and node.value == key for node in nodes)


def never_read(function: Callable[..., Any], given: Iterable[str]) -> list[str]:
    """An optimiser's keywords, and the `given` settings, whose parameter appears nowhere in the source of its body.

    This only serves a warning. It finds none where the source is not at hand, or a decorator may read them.
    """
    if not inspect.isfunction(function) or hasattr(function, "__wrapped__"):
        return []
    definition = _source(function)
    if not isinstance(definition, ast.FunctionDef) or definition.name != function.__name__:
        return []
    read = {node.id for statement in definition.body for node in ast.walk(statement) if isinstance(node, ast.Name)}
    if read & {"locals", "vars", "eval", "exec"}:
        return []
    named = keywords_of(function, ("objective", "rng"), function.__name__).defaults
    rest = definition.args.kwarg.arg if definition.args.kwarg else None
    return [key for key in dict.fromkeys([*named, *given]) if (key if key in named else rest) not in read]
