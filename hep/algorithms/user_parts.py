"""A user's function as a part of a built-in algorithm: which settings it adds, and how it is called."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from inspect import Parameter
from typing import Any

from hep.algorithms.settings.parts import PARTS, UserPart, is_users_part
from hep.algorithms.signatures import REQUIRED, keywords_of, signatures_of
from hep.core.errors import InputError
from hep.core.runs import is_reference, without_folder
from hep.usercode.loading import load_function
from hep.usercode.passed import function_name

_POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)


def users_parts(settings: Mapping[str, Any]) -> list[UserPart]:
    """The parts among a built-in variant's settings that are the user's. Their files are loaded."""
    return [load_part(setting, settings[setting]) for setting in PARTS if is_users_part(settings.get(setting))]


def load_part(setting: str, choice: str | Callable[..., Any]) -> UserPart:
    """The part that a function, or `file.py:name`, stands for. Refuses one that cannot take the part's arguments."""
    if isinstance(choice, str):
        function, name = load_function(choice), without_folder(choice)
    else:
        function, name = choice, function_name(choice)
    expected = PARTS[setting].arguments
    arguments = [argument for argument in expected if argument != "rng"]
    try:
        keywords = keywords_of(function, arguments, name)
        if "rng" in keywords.defaults:
            others = {key: default for key, default in keywords.defaults.items() if key != "rng"}
            return UserPart(setting, name, function, replace(keywords, defaults=others), "by name")
        if "rng" in expected and _has_place_for_rng(function, len(arguments)):
            return UserPart(setting, name, function, keywords_of(function, expected, name), "by position")
    except InputError:
        signature = signatures_of(function)[0]
        raise InputError(f"the {setting} {name} must take ({', '.join(expected)}); it takes {signature}") from None
    return UserPart(setting, name, function, keywords, "no")


def _has_place_for_rng(function: Callable[..., Any], place: int) -> bool:
    """Whether the parameter at this place is the generator under another name, and not a setting with a default."""
    for signature in signatures_of(function):
        parameters = list(signature.parameters.values())
        positional = [each for each in parameters if each.kind in _POSITIONAL]
        if len(positional) > place:
            return positional[place].default is REQUIRED or positional[place].default is None
        if not any(each.kind is Parameter.VAR_POSITIONAL for each in parameters):
            return False
    return True


def as_shipped_name(setting: str, choice: Any) -> Any:
    """The name of a shipped part for None, or for that part's own function. Any other value is returned as it is."""
    shipped = PARTS[setting].shipped
    if choice is None:
        return shipped[0]
    function = load_function(choice) if is_reference(choice) and choice.startswith("hep.parts") else choice
    is_ours = str(getattr(function, "__module__", "")).startswith("hep.parts.") and not hasattr(function, "__wrapped__")
    return function.__name__ if is_ours and function.__name__ in shipped else choice


def fits_part(setting: str, choice: Any) -> bool:
    """Whether a value names a function that needs just the arguments of this part, with or without `rng`."""
    if not is_reference(choice):
        return False
    signatures = signatures_of(load_function(choice))
    if not signatures:
        return False
    needed = [p.name for p in signatures[-1].parameters.values() if p.kind in _POSITIONAL and p.default is REQUIRED]
    expected = PARTS[setting].arguments
    return "rng" in needed or len(needed) == len(expected) or needed == [name for name in expected if name != "rng"]


def with_keywords(
    parts: list[UserPart], variants_own: Mapping[str, Any], others: Mapping[str, Any]
) -> dict[str, UserPart]:
    """By setting, each part with the keywords that it is called with.

    `variants_own` are the built-in variant's settings, and `others` what was given beyond them. One of those that no
    part names goes to the parts that take any keyword.
    """
    named = {key for part in parts for key in part.keywords.defaults}
    loaded = {key: load_function(value) if is_reference(value) else value for key, value in others.items()}
    bound = {}
    for part in parts:
        open_to_any = part.keywords.takes_any or part.keywords.decorator_takes_any
        values = {key: variants_own[key] for key in part.shares(variants_own)}
        for key, value in loaded.items():
            if key in part.keywords.defaults or (open_to_any and key not in named):
                values[key] = value
        bound[part.setting] = replace(part, values=values)
    return bound
