"""A study's variants: sweeps and factors expanded, settings checked, and each given its label."""

import json
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from itertools import product
from math import prod
from typing import Any

from hep.algorithms.editions import edition_today
from hep.algorithms.methods import Method, find_method, method_of
from hep.algorithms.registry import VARIANTS, default_settings, plugged_optimiser
from hep.core.command import COMMAND, MAX_SILENCE, PROGRAM, Command
from hep.core.errors import MAX_VARIANTS, InputError
from hep.core.files import Tree
from hep.core.identity import unusual_settings, variant_key
from hep.core.messages import log
from hep.core.runs import CUSTOM, VariantSpec, is_passed, is_reference
from hep.core.wording import extend_label
from hep.study.factors import Combination, factorial_design
from hep.study.ignored import about_entry
from hep.study.ranges import with_ranges
from hep.study.schema import Study
from hep.study.sharing import Takers, under_factors, with_shared
from hep.usercode.loading import load_function

_WHAT_RUNS = {CUSTOM: "optimizer", PROGRAM: COMMAND}
"""The key of an entry that gives the user's optimiser, by the entry's name."""


def expand_variants(study: Study) -> list[VariantSpec]:
    """A variant for each entry, value of a sweep and combination of levels, without repeats."""
    levels = [level for factor in study.factors.values() for level in factor.levels.values()]
    entries, design = with_shared(study.variants, study.variant, levels), factorial_design(study.factors)
    # An entry that lacks the factors' settings runs once, as a comparator.
    designs = [design if applies else [Combination({}, {})] for applies in under_factors(entries, levels)]
    all_methods = Takers(entries, levels).methods
    total = 0
    for entry, own_design, methods in zip(entries, designs, all_methods, strict=True):
        entry |= {key: with_ranges(f"variant.{key}", entry[key]) for key in _numeric(methods) if key in entry}
        total += len(own_design) * prod(map(len, _sweeps(entry).values()))
        if total > MAX_VARIANTS:
            size = f"{total:,}" if total < 10**15 else "over 10^15"
            raise InputError(f"the sweeps make {size} variants; the limit is {MAX_VARIANTS:,}. `hep tune` can search")
    several = {
        name: len({str(entry[key]) for entry in entries if entry["name"] == name and key in entry}) > 1
        for name, key in _WHAT_RUNS.items()
    }
    variants: list[VariantSpec] = []
    notes: list[str] = []
    for entry, own_design, methods in zip(entries, designs, all_methods, strict=True):
        varied = [method for method in methods if method.parts or method.name == PROGRAM]
        optional = {key for method in varied for key in method.users.defaults}
        own = list(_expand(entry, own_design, optional, name_optimiser=several.get(entry["name"], False)))
        variants += own
        notes += about_entry(entry, own, study.factors)
    variants = _distinct(variants)
    for note in dict.fromkeys(notes):
        log.warning(note)
    return variants


def with_settings(variant: VariantSpec, changes: Mapping[str, Any], label: str | None = None) -> VariantSpec:
    """The same optimiser with some settings changed, checked, and labelled by how it differs from the defaults.

    Where the changes replace a part, the keywords that only another part has are left out.
    """
    given = {**unusual_settings(variant.defaults, variant.settings), **changes}
    method = method_of(replace(variant, settings=given))
    if variant.method in VARIANTS:
        given = {key: value for key, value in given.items() if method.takes(key)}
    settings, defaults = _stored_settings(method, given), method.defaults
    label = label or extend_label(variant.method, unusual_settings(defaults, settings))
    edition = edition_today(variant.method, settings)
    return replace(variant, label=label, settings=settings, factors={}, defaults=defaults, edition=edition)


def _numeric(methods: list[Method]) -> set[str]:
    """The settings for which a text such as `range(1,5)` is a sweep. To any other it may be just what is wanted."""
    return {
        key
        for method in methods
        for key, default in method.declared.items()
        if isinstance(default, int | float) or key in default_settings(method.name)
    }


def _sweeps(entry: Tree) -> dict[str, list[Any]]:
    sweeps = {key: value for key, value in entry.items() if isinstance(value, list) and key != "label"}
    for key, values in sweeps.items():
        if not values:
            raise InputError(f"the sweep of {key} is an empty list; give it values, or leave it out")
    return sweeps


def _expand(
    entry: Tree, design: list[Combination], optional: Collection[str], *, name_optimiser: bool
) -> Iterator[VariantSpec]:
    """The variants of one entry. `optional` are settings of parts or commands, which not all of them may have."""
    sweeps = _sweeps(entry)
    for values, combination in product(product(*sweeps.values()), design):
        given = entry | dict(zip(sweeps, values, strict=True)) | combination.settings
        name, label = given.pop("name"), given.pop("label", None)
        if label is not None and not (isinstance(label, str) and label.strip() and label.isprintable()):
            raise InputError(f"a variant's label must be one line of text; got {label!r}")
        what_runs = _WHAT_RUNS.get(name)
        optimizer = given.pop(what_runs) if what_runs else plugged_optimiser(name)
        if name == PROGRAM:
            optimizer = Command.parse(optimizer).reference
        method = find_method(str(optimizer) if what_runs else name, given)
        given = {key: value for key, value in given.items() if key not in optional or method.takes(key)}
        settings, defaults = _stored_settings(method, given), method.defaults
        marked = {*sweeps, *(combination.settings if label else unusual_settings(defaults, settings))}
        if name == PROGRAM and len(sweeps.get(MAX_SILENCE, ())) < 2:
            marked.discard(MAX_SILENCE)
        shown = {key: value for key, value in settings.items() if key in marked}
        is_a_level = name == PROGRAM and COMMAND in combination.settings
        if what_runs and (what_runs in sweeps or is_a_level or (name_optimiser and not label)):
            shown = {what_runs: optimizer, **shown}
        label, edition = extend_label(label or name, shown), edition_today(name, settings)
        yield VariantSpec(label, name, settings, optimizer, combination.levels, defaults=defaults, edition=edition)


def _stored_settings(method: Method, given: Tree) -> Tree:
    """The checked settings with their defaults, as JSON values: a built-in variant's own first, the others by name."""
    declared = method.variant.declared if method.variant else {}
    for key, value in given.items():
        if value in ("none", "None") and key in declared and not isinstance(declared[key], str):
            given = given | {key: None}
    settings = method.defaults | method.resolve(given, prefix="variant.")
    if method.variant:
        for reference in filter(is_reference, settings.values()):
            load_function(reference)
    elif passed := [key for key, value in settings.items() if is_passed(value)]:
        raise InputError(
            f"in a study, {passed[0]} of {method.name} cannot be a function; pass functools.partial(optimiser, "
            f"{passed[0]}=function) as the optimiser"
        )
    own = {key: settings.pop(key) for key in default_settings(method.variant.name)} if method.variant else {}
    try:
        return own | json.loads(json.dumps(settings, sort_keys=True))
    except TypeError as error:
        raise InputError(f"the settings of {method.name} must be numbers, text, lists or mappings: {error}") from None


def _distinct(variants: list[VariantSpec]) -> list[VariantSpec]:
    """The variants without repeats. Refuses a label that would mean two things."""
    by_label: dict[str, VariantSpec] = {}
    by_key: dict[str, dict[str, int]] = {}
    for variant in variants:
        seen = by_key.setdefault(variant_key(variant), {})
        files = json.dumps([variant.optimizer, variant.settings], sort_keys=True)
        variant = replace(variant, folder_number=seen.setdefault(files, len(seen)))
        first = by_label.setdefault(variant.label, variant)
        if first.factors != variant.factors:
            raise InputError(
                f"the factor levels {dict(first.factors)} and {dict(variant.factors)} both give {variant.label}; "
                "each level must change a setting, or its factor be nested with only_with"
            )
        if first != variant:
            raise InputError(f"two different variants are both called {variant.label!r}; give each its own label")
    return list(by_label.values())


def with_every_setting(study: Study) -> list[Tree]:
    """The study's variants with the defaults that they leave unsaid, but for those that its factors set."""
    by_factors = {key for factor in study.factors.values() for level in factor.levels.values() for key in level}
    return [
        {"name": entry["name"]}
        | {
            key: study.variant.get(key, value)
            for key, value in default_settings(entry["name"]).items()
            if key not in by_factors
        }
        | entry
        for entry in study.variants
    ]
