"""Which of a study's variants get a setting that the study gives to all of them, under `variant.` or in a factor."""

from collections.abc import Iterable, Mapping, Sequence
from enum import IntEnum
from typing import Any

from hep.algorithms.libraries.catalogue import library_of
from hep.algorithms.methods import Method, find_method, misplaced_part
from hep.algorithms.registry import VARIANTS
from hep.algorithms.settings.parts import PARTS
from hep.algorithms.user_parts import fits_part
from hep.core.command import COMMAND, PROGRAM, Command
from hep.core.errors import InputError, unknown
from hep.core.files import Tree
from hep.core.messages import log
from hep.core.runs import CUSTOM, is_reference, split_reference
from hep.core.wording import some
from hep.study.schema import listed

_ALSO_IN_LIBRARIES = ("mutation", "selection")
"""Some libraries' optimisers have settings of these names, whose values mean nothing to hep's own."""


class Claim(IntEnum):
    """How strongly a variant asks for a setting. A shared setting goes to those with the strongest claim."""

    NONE = 0
    LAST_RESORT = 1
    """A decorator may want it, or the variant has the setting and will refuse the value."""
    SHIPPED_PART = 2
    """The value names one of hep's parts, as `tournament` does. Another optimiser may mean something else by that."""
    TAKES_ANY = 3
    NAMES_IT = 4


class Takers:
    """The entries of a study's variants, and the settings that they have.

    `offers` are the mappings that give settings to all entries: the study's `variant`, and each level of a factor. A
    part that one of them names brings its keywords to the variants that have that part.
    """

    def __init__(self, entries: Sequence[Tree], offers: Sequence[Mapping[str, Any]]) -> None:
        self._entries = entries
        beside_library = any(library_of(entry["name"]) for entry in entries)
        self._offers = [
            (key, value)
            for offer in offers
            for key in offer.keys() & {*PARTS, "optimizer", COMMAND}
            for value in listed(offer[key])
            if not (beside_library and key in _ALSO_IN_LIBRARIES) or fits_part(key, value)
        ]
        self.methods = [self._methods_of(entry) for entry in entries]
        """For each entry, its optimiser with each part, `optimizer` or `command` that it may get."""

    def _methods_of(self, entry: Tree) -> list[Method]:
        name = entry["name"]
        if name == CUSTOM:
            offered = [value for key, value in self._offers if key == "optimizer"]
            optimisers = listed(entry["optimizer"]) if entry.get("optimizer") else offered
            if not optimisers or not all(optimisers):
                raise InputError("variant=custom needs your optimiser, as in variant.optimizer=mine.py:optimise")
            return [find_method(":".join(split_reference(optimiser))) for optimiser in optimisers]
        if name == PROGRAM:
            offered = [value for key, value in self._offers if key == COMMAND]
            commands = listed(entry[COMMAND]) if entry.get(COMMAND) else offered
            if not commands or not all(commands):
                raise InputError('variant=program needs its command, as in "variant.command=./rival --scale {scale}"')
            return [find_method(Command.parse(command).reference) for command in commands]
        own = [(key, value) for key in PARTS if key in entry for value in listed(entry[key])]
        parts = [{key: value} for key, value in [*own, *self._offers] if is_reference(value)]
        return [find_method(name, part) for part in [{}, *parts]]

    def names(self) -> list[str]:
        """Every setting that some entry names."""
        return list(dict.fromkeys(key for methods in self.methods for method in methods for key in method.declared))

    def claims(self, key: str, values: Iterable[Any]) -> list[Claim]:
        """Each entry's claim on a setting that is to take these values."""
        if key == "optimizer":
            return [Claim.NAMES_IT if entry["name"] == CUSTOM else Claim.NONE for entry in self._entries]
        if key == COMMAND and any(entry["name"] == PROGRAM for entry in self._entries):
            return [Claim.NAMES_IT if entry["name"] == PROGRAM else Claim.NONE for entry in self._entries]
        claims = [max(_claim(method, key) for method in methods) for methods in self.methods]
        having = [entry["name"] in VARIANTS and key in VARIANTS[entry["name"]].declared for entry in self._entries]
        if key not in _ALSO_IN_LIBRARIES or not any(having):
            return claims
        ours = _claim_on_part(key, list(values))
        for place, entry in enumerate(self._entries):
            if having[place]:
                claims[place] = ours
            elif library_of(entry["name"]) and ours is Claim.NAMES_IT:
                claims[place] = Claim.NONE
        return claims

    def can_take(self, key: str, values: Iterable[Any]) -> list[bool]:
        """For each entry, whether it takes any value of this setting, or has a stronger claim than all the others."""
        claims = self.claims(key, values)
        return [claim >= Claim.TAKES_ANY or claim == max(claims) == Claim.SHIPPED_PART for claim in claims]


def _claim(method: Method, key: str) -> Claim:
    if key in method.declared:
        return Claim.NAMES_IT
    if not method.takes(key):
        return Claim.NONE
    return Claim.TAKES_ANY if method.users.takes_any else Claim.LAST_RESORT


def _claim_on_part(key: str, values: list[Any]) -> Claim:
    if any(fits_part(key, value) for value in values):
        return Claim.NAMES_IT
    if all(value is None or value in PARTS[key].shipped for value in values):
        return Claim.SHIPPED_PART
    return Claim.LAST_RESORT


def with_shared(entries: list[Tree], shared: Tree, levels: Sequence[Tree]) -> list[Tree]:
    """The entries, each with those of the `shared` settings that it has. At least one must have each.

    `levels` has the settings of each level of the study's factors.
    """
    if "label" in shared:
        raise InputError("variant.label names one variant, and there are several; label each under variants:")
    if "optimizer" in shared and all(entry["name"] != CUSTOM for entry in entries):
        raise InputError("variant.optimizer needs variant=custom")
    takers, result = Takers(entries, [shared, *levels]), [dict(entry) for entry in entries]
    for key, value in shared.items():
        claims = takers.claims(key, listed(value))
        if max(claims) is Claim.NONE:
            raise _unknown_setting(key, value, entries, takers)
        having = [entry for entry, claim in zip(result, claims, strict=True) if claim == max(claims)]
        if all(key in entry and entry[key] not in (value, [value]) for entry in having):
            log.warning(f"variant.{key} is ignored: every variant that has that setting gives a value of its own")
        for entry in having:
            entry.setdefault(key, value)
        others = [entry.get("label") or entry["name"] for entry in result if key not in entry]
        says_what_runs = key == "optimizer" or (key == COMMAND and having[0]["name"] == PROGRAM)
        if others and not says_what_runs:
            log.warning(f"variant.{key} does not apply to {some(others)}, which will run without it")
    return result


def _unknown_setting(key: str, value: Any, entries: list[Tree], takers: Takers) -> InputError:
    names = list(dict.fromkeys(entry["name"] for entry in entries))
    if refusal := misplaced_part(some(names), key, listed(value)):
        return refusal
    if key == COMMAND:
        return InputError("variant.command needs variant=program")
    if names == [PROGRAM]:
        return takers.methods[0][0].refusal(key, takers.names())
    if len(names) == 1 and library_of(names[0]):
        return takers.methods[0][0].refusal(key)
    return unknown(f"{some(names)} setting", key, takers.names())


def under_factors(entries: list[Tree], levels: Sequence[Tree]) -> list[bool]:
    """For each entry, whether it has all the settings of the factors' `levels`. A line names each that has not."""
    takers = Takers(entries, levels)
    lacking: dict[int, str] = {}
    for key in dict.fromkeys(key for level in levels for key in level):
        values = [level[key] for level in levels if key in level]
        having = takers.can_take(key, values)
        # A setting that no built-in variant has is a slip, whichever variants were chosen this time.
        if not any(having) and not any(Takers([{"name": name} for name in VARIANTS], levels).can_take(key, values)):
            having = [claim is Claim.LAST_RESORT for claim in takers.claims(key, values)]
            if not any(having):
                raise InputError(f"factors: {unknown('setting', key, takers.names())}")
        for place, has in enumerate(having):
            if not has:
                lacking.setdefault(place, key)
    for place, key in sorted(lacking.items()):
        name = entries[place].get("label") or entries[place]["name"]
        log.warning(f"{name} has no setting {key}, so it runs outside the factors")
    return [place not in lacking for place in range(len(entries))]
