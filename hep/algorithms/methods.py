"""The one way from an optimiser and the settings that were given to those that it runs with.

`minimize`, `run`, `tune` and `check_optimiser` all come here, for a built-in variant, a library's optimiser, a plug-in,
a user's function and a program alike.
"""

import json
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import partial
from typing import Any

from hep.algorithms.libraries.adapter import NamedValues
from hep.algorithms.libraries.catalogue import START_AGAIN, LibraryVariant, check_start_again
from hep.algorithms.programs.optimiser import USUAL_SILENCE, Program
from hep.algorithms.registry import ALGORITHMS, USERS_OWN, VARIANTS, Variant, get_variant, plugged_optimiser
from hep.algorithms.restarts import run_users
from hep.algorithms.settings.parts import PARTS, UserPart, is_users_part
from hep.algorithms.signatures import REQUIRED, UNKNOWN, Keywords, keywords_of, looks_up, never_read
from hep.algorithms.user_parts import as_shipped_name, users_parts
from hep.core.command import COMMAND, MAX_SILENCE, PROGRAM, Command, command_of, is_program
from hep.core.errors import InputError, unknown
from hep.core.identity import unusual_settings
from hep.core.messages import log
from hep.core.runs import VariantSpec, is_reference, without_folder
from hep.core.wording import listing, show_value
from hep.usercode.loading import load_function
from hep.usercode.passed import function_name

_ENTRY_KEYS = ("name", "label", "optimizer")
"""In a study these describe a variant, so a user's keyword of that name stays at its default and is not recorded."""
_NEAR_MISS = 0.75  # difflib's ratio for `stpe` and `step`


@dataclass(frozen=True)
class Method:
    """An optimiser, with all that is known of its settings."""

    name: str
    optimise: Callable[..., object]
    """`optimise(objective, rng, **settings)`."""
    variant: Variant | LibraryVariant | None = None
    """None for a user's optimiser or a plug-in."""
    parts: list[UserPart] = field(default_factory=list)
    """The user's functions that a built-in variant calls."""
    users: Keywords = field(default_factory=Keywords)
    """The settings that the user's optimiser has, or that their parts add."""
    function: Callable[..., object] | None = None
    """The user's optimiser itself, which `optimise` calls."""
    offered: NamedValues = field(default_factory=dict)
    """The settings that hep adds to a user's optimiser, and acts on itself, with their defaults."""
    offers_taken: frozenset[str] = frozenset()
    """Those of them that were given. Only these are stored, so a variant that does without has no trace of them."""

    @property
    def declared(self) -> NamedValues:
        """Every setting that it names, with its default."""
        return (self.variant.declared if self.variant else {}) | self.users.defaults | self.offered

    @property
    def defaults(self) -> NamedValues:
        """The defaults that are stored with a variant. Settings that equal them are no part of its identity.

        A library's are left out, as are those of the user's that are not plain values or not certain.
        """
        own = self.variant.declared if isinstance(self.variant, Variant) else {}
        recorded = {
            key: value
            for key, value in sorted(self.users.defaults.items())
            if _can_record(key, value) and key not in self.users.unsure
        }
        taken = {key: self.offered[key] for key in sorted(self.offers_taken)}
        return own | json.loads(json.dumps(recorded)) | taken

    def takes(self, key: str) -> bool:
        """Whether it may be given this setting. No `**settings` can hold `rng`, which is always an argument."""
        if key in self.declared:
            return True
        if key == "rng":
            return False
        if self.users.decorator_takes_any and not self.users.takes_any:
            return not get_close_matches(str(key), self.declared, n=1, cutoff=_NEAR_MISS)
        return self.users.takes_any

    def refusal(self, key: str, also: Iterable[str] = ()) -> InputError:
        """The error for a setting that it does not take. `also` are other names that may have been meant."""
        if isinstance(self.variant, LibraryVariant):
            return self.variant.refusal(key, also)
        if isinstance(self.function, Program) and not get_close_matches(str(key), [*self.declared, *also]):
            return InputError(f"unknown program setting {key!r}; the command has no {{{key}}}")
        return unknown(f"{self.name} setting", key, self.declared, also)

    def missing(self, given: Collection[str]) -> list[str]:
        """The settings that have no default, and are not among those given."""
        return [key for key, default in self.users.defaults.items() if default is REQUIRED and key not in given]

    def resolve(self, given: Mapping[str, Any], prefix: str = "") -> NamedValues:
        """The settings to call `optimise` with, checked. `prefix` is what the user writes before a setting's name.

        A built-in variant's are complete. The others are only those that were given.
        """
        if isinstance(self.variant, LibraryVariant):
            return self.variant.settings(**given)
        for key, value in given.items():
            if not self.takes(key):
                raise misplaced_part(self.name, key, [value]) or self.refusal(key)
        if missing := self.missing(given):
            raise InputError(f"{self._why_needed(missing[0])}; set {prefix}{missing[0]}")
        if self.variant is None:
            self._check_users(given)
            return dict(given)
        own = self.variant.declared
        added = {key: value for key, value in given.items() if key not in own}
        if "local_search" in own and "local_search" in given and given["local_search"] is None:
            log.warning("a local_search of null is the shipped one, nelder_mead; nu=0 turns that off")
        chosen = {key: value for key, value in given.items() if key in own}
        return self.variant.settings(**_with_shipped_names(chosen, own)) | added

    def _check_users(self, given: Mapping[str, Any]) -> None:
        if START_AGAIN in self.offered:
            check_start_again(given)
        if isinstance(self.function, Program):
            self.function.check(given)

    def _why_needed(self, key: str) -> str:
        if isinstance(self.function, Program):
            return f"the command has {{{key}}}, but no value for it"
        having = [part for part in self.parts if key in part.keywords.defaults]
        if len(having) > 1:
            return f"{' and '.join(map(str, having))} share the setting {key}, and have no one default for it"
        return f"{having[0] if having else self.name} has no default for {key}"

    def numbers_held(self, settings: Mapping[str, Any], dim: int, budget: int) -> float:
        """The fewest numbers that a run in `dim` free variables has to hold at once; 0 where that is not known."""
        return self.variant.numbers_held(settings, dim, budget) if self.variant and dim else 0

    def unused(self, settings: Mapping[str, Any]) -> dict[str, str]:
        """The settings on which its runs cannot depend, each with the reason as a clause."""
        if isinstance(self.variant, LibraryVariant):
            return {}
        if self.variant is None:
            theirs = [key for key in settings if key not in self.offered]
            unread = never_read(self.function, theirs) if self.function else []
            return dict.fromkeys(unread, f"{self.name} never reads it")
        typed, shared = self.variant.own(settings), self._shared()
        return {
            key: f"{cause} is {show_value(getattr(typed, cause))}"
            for key, cause in typed.unused().items()
            if key not in shared
        }

    def _changed(self, settings: Mapping[str, Any]) -> set[str]:
        """The names of the settings that are not at their defaults. From Python a value may be any object."""
        plain = {key: value for key, value in settings.items() if _can_record(key, value)}
        return {*unusual_settings(self.defaults, plain), *(settings.keys() - plain.keys())}

    def _shared(self) -> set[str]:
        """The built-in variant's settings that a user's part gets."""
        return {key for part in self.parts for key in part.shares(self.declared) if key not in self.users.defaults}

    def cautions(self, settings: Mapping[str, Any], searched: Collection[str] = ()) -> Iterator[str]:
        """A line for each setting that acts otherwise than one would expect. `searched` are those that tuning moves."""
        changed = self._changed(settings) | set(searched)
        if self.users.decorator_takes_any and not self.users.takes_any:
            for key in sorted(changed - self.declared.keys()):
                yield f"{key} is not among the keywords that {self.name} names, so it is left to a decorator"
        if isinstance(self.function, Program):
            yield from self.function.cautions()
        if not isinstance(self.variant, Variant):
            return
        own = self.variant.own(settings)
        yield from (effect for key, effect in own.side_effects().items() if key in changed)
        for part in self.parts:
            for key in part.shares(vars(own)):
                default, value = part.keywords.defaults[key], getattr(own, key)
                if key not in changed and _can_record(key, default) and default not in (None, value):
                    yield f"{part} gets {self.name}'s {key}={show_value(value)}, and not its own default of {default}"
            step = PARTS[part.setting]
            for key in step.settings:
                if key in changed and key not in self._shared():
                    yield f"{key} counts only if {part} calls hep.parts.{step.shipped[0]}, or names {key} as a keyword"

    def notes(self, settings: Mapping[str, Any], sizes: Iterable[tuple[int, int]] = ()) -> Iterator[str]:
        """All the lines of `unused`, `cautions` and `unreached`, for a caller that has only this one variant."""
        if changed := self._changed(settings):
            for key, reason in self.unused(settings).items():
                if key in changed:
                    yield f"{key} has no effect in {self.name}, since {reason}"
            yield from self.cautions(settings)
            yield from self.unreached(settings, sizes)

    def unreached(
        self, settings: Mapping[str, Any], sizes: Iterable[tuple[int, int]], searched: Collection[str] = ()
    ) -> Iterator[str]:
        """A line for each setting that is changed or searched, and that runs of some (dim, budget) never get to use."""
        if not isinstance(self.variant, Variant):
            return
        own, changed = self.variant.own(settings), self._changed(settings) | set(searched)
        for dim, budget in sizes:
            for key, reason in own.unreached(dim, budget).items():
                if key in changed:
                    yield f"{key} has no effect in {self.name} at {dim}-D with {budget:,} evaluations, since {reason}"


def find_method(method: str | Callable[..., object], given: Mapping[str, Any] | None = None) -> Method:
    """The optimiser that a variant's name, `file.py:name` or a function stands for.

    The `given` settings are not checked here. They matter since a user's part or command brings settings of its own.
    """
    given = given or {}
    if callable(method):
        return _users_method(method, function_name(method), given)
    if is_program(method):
        return _program_method(command_of(method), given, {})
    if method == PROGRAM:
        if COMMAND not in given:
            raise InputError('the method program needs its command, as in command="./rival"')
        return _program_method(Command.parse(given[COMMAND]), given, {COMMAND: None})
    if is_reference(method):
        return _users_method(load_function(method), without_folder(method), given)
    if reference := plugged_optimiser(method):
        return replace(_users_method(load_function(reference), reference, given), name=method)
    variant = get_variant(method)
    if isinstance(variant, LibraryVariant):
        return Method(variant.name, variant.optimise, variant)
    own = variant.declared
    parts = users_parts(_with_shipped_names({key: value for key, value in given.items() if key in own}, own))
    return Method(variant.name, variant.optimise, variant, parts, _added_by(parts, own))


def method_of(variant: VariantSpec) -> Method:
    """The optimiser of one of a study's variants."""
    return find_method(str(variant.optimizer) if variant.method in USERS_OWN else variant.method, variant.settings)


def misplaced_part(name: str, key: str, values: Iterable[Any]) -> InputError | None:
    """The error for a user's function as a part that the optimiser `name` does not have. None for any other slip."""
    if key not in PARTS or not any(map(is_users_part, values)):
        return None
    having = [other for other, variant in VARIANTS.items() if other in ALGORITHMS and key in variant.declared]
    return InputError(f"a {key} of your own does not fit {name}; it can go into {listing(having, len(having))}")


def _users_method(function: Callable[..., object], name: str, given: Mapping[str, Any]) -> Method:
    keywords = keywords_of(function, ("objective", "rng"), name)
    return _restartable(Method(name, function, users=keywords, function=function), given)


def _program_method(command: Command, given: Mapping[str, Any], also_offered: NamedValues) -> Method:
    program, offered = Program(command), {MAX_SILENCE: USUAL_SILENCE} | also_offered
    return _restartable(Method(PROGRAM, program, users=program.keywords(), function=program, offered=offered), given)


def _restartable(method: Method, given: Mapping[str, Any]) -> Method:
    """The user's optimiser with the setting `start_again`, unless it has one of that name itself."""
    takes_it_unnamed = START_AGAIN in given and method.users.takes_any and looks_up(method.optimise, START_AGAIN)
    if START_AGAIN not in method.declared and not takes_it_unnamed:
        optimise = partial(run_users, method.optimise)
        method = replace(method, optimise=optimise, offered=method.offered | {START_AGAIN: False})
    return replace(method, offers_taken=frozenset(method.offered.keys() & given.keys()))


def _with_shipped_names(given: NamedValues, defaults: NamedValues) -> NamedValues:
    """So that a shipped part has one spelling, and makes no second variant. `hep_auto` keeps its None."""
    return {
        key: as_shipped_name(key, value) if key in PARTS and (value is not None or defaults[key] is not None) else value
        for key, value in given.items()
    }


def _added_by(parts: list[UserPart], variants_own: NamedValues) -> Keywords:
    """The parts' keywords that the variant does not have. One that two parts name is one setting, for both."""
    defaults: NamedValues = {}
    for part in parts:
        for key, default in part.keywords.defaults.items():
            if key in variants_own:
                continue
            earlier = defaults.setdefault(key, default)
            if earlier is not default and repr(earlier) != repr(default):
                defaults[key] = REQUIRED
    return Keywords(
        defaults,
        takes_any=any(part.keywords.takes_any for part in parts),
        decorator_takes_any=any(part.keywords.decorator_takes_any for part in parts),
        unsure=frozenset(key for part in parts for key in part.keywords.unsure),
    )


def _can_record(key: str, default: Any) -> bool:
    """Whether a user's default comes back from JSON as an equal value, and as no function's name."""
    if key in _ENTRY_KEYS or default is REQUIRED or default is UNKNOWN or is_reference(default):
        return False
    if isinstance(default, list | tuple):
        return all(_can_record("", item) for item in default)
    if isinstance(default, dict):
        return all(isinstance(name, str) and _can_record("", item) for name, item in default.items())
    return isinstance(default, str | int | float | None) and default == default  # NaN equals nothing
