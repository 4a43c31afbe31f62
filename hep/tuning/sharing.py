"""Which of a study's variants each entry of `tune.space` is for."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from difflib import get_close_matches
from typing import Any

from hep.algorithms.registry import VARIANTS
from hep.core.errors import InputError, unknown
from hep.core.messages import log
from hep.core.runs import VariantSpec
from hep.core.settings import SpaceEntries
from hep.core.wording import some
from hep.tuning.space import settings_with_defaults


def entries_by_variant(variants: Sequence[VariantSpec], given: Any) -> list[SpaceEntries]:
    """Each variant's entries: those under its own name, over those that are for every variant with that setting.

    Null under a variant's name drops all its settings from the search.
    """
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"tune.space must map settings to ranges or lists of choices; got {given!r}")
    given = dict(given or {})
    known = [settings_with_defaults(variant, given) for variant in variants]
    names = {name for variant in variants for name in _names_of(variant)}
    shared = {key: entry for key, entry in given.items() if any(key in own for own in known)}
    sections = dict(_sections({key: entry for key, entry in given.items() if key not in shared}, names))
    unmatched = {key: entry for key, entry in sections.items() if key not in names}
    for key in [key for key, entry in unmatched.items() if _is_for_absent_variant(key, entry, names)]:
        log.warning(f"tune.space.{key} is left out: none of the chosen variants has that name")
        del unmatched[key]
    if unmatched:
        if len(variants) > 1:
            raise unknown("tune.space setting or variant", next(iter(unmatched)), sorted(names.union(*known)))
        shared |= unmatched  # the variant refuses them in its own words
        known[0] |= unmatched
    for key, entry in shared.items():
        lacking = [variant.label for variant, own in zip(variants, known, strict=True) if key not in own]
        if lacking and entry is not None:
            log.warning(f"tune.space.{key} does not apply to {some(lacking)}, which lack that setting")
    result = []
    for variant, own in zip(variants, known, strict=True):
        entries = {key: entry for key, entry in shared.items() if key in own}
        for name in _names_of(variant):
            if name in sections:
                entries |= _checked(name, sections[name], own)
        result.append(entries)
    return result


def _names_of(variant: VariantSpec) -> list[str]:
    """What stands for the variant under `tune.space`: its label without any settings in brackets, and with them."""
    return list(dict.fromkeys([variant.label.partition("[")[0], variant.label]))


def _sections(tree: Mapping[Any, Any], names: Collection[str], prefix: str = "") -> Iterator[tuple[Any, Any]]:
    """The tree's items, with a name such as `pymoo.DE` whole again where a study has split it at the dot."""
    for key, value in tree.items():
        name = f"{prefix}{key}" if prefix else key
        if name not in names and isinstance(value, Mapping) and any(each.startswith(f"{name}.") for each in names):
            yield from _sections(value, names, f"{name}.")
        else:
            yield name, value


def _is_for_absent_variant(key: Any, entry: Any, names: Collection[str]) -> bool:
    """Whether this is the space of a variant that a study has and `variant=` has not picked, and no slip of the pen."""
    if entry is None:
        return key in VARIANTS
    is_section = isinstance(entry, Mapping) and "choices" not in entry and len(entry) > 0
    is_section = is_section and all(isinstance(each, Mapping | list | None) for each in entry.values())
    return is_section and (key in VARIANTS or not get_close_matches(str(key), names, cutoff=0.75))


def _checked(name: str, section: Any, settings: Mapping[str, Any]) -> SpaceEntries:
    if section is None:
        # Only plain values can be searched, or dropped from a search.
        return {key: None for key, value in settings.items() if isinstance(value, str | int | float | None)}
    if not isinstance(section, Mapping):
        raise InputError(
            f"tune.space.{name} names a variant, so it must map its settings to ranges or lists of choices, as in "
            f"'tune.space.{name}.{next(iter(settings), 'step')}={{low:1,high:9}}'; got {section!r}"
        )
    return dict(section)
