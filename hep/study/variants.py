"""A study's variants: sweeps and factors expanded, settings checked, and each given its label."""

import inspect
import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product
from math import prod
from typing import Any, NamedTuple

from hep.algorithms.editions import edition_today
from hep.algorithms.libraries.catalogue import LibraryVariant, library_of
from hep.algorithms.registry import VARIANTS, default_settings, get_variant, plugged_optimiser
from hep.core.errors import InputError, unknown
from hep.core.files import Tree
from hep.core.identity import unusual_settings, variant_key
from hep.core.messages import log
from hep.core.runs import CUSTOM, VariantSpec, is_reference
from hep.core.wording import extend_label, some
from hep.study.ignored import about_entry
from hep.study.schema import FactorConfig, Study
from hep.usercode.loading import load_function

MAX_VARIANTS = 10_000


class Combination(NamedTuple):
    """One level of each factor, with the settings that they stand for."""

    levels: dict[str, str]
    """Factor -> level. A nested factor is absent where it does not apply."""
    settings: dict[str, Any]


def expand_variants(study: Study) -> list[VariantSpec]:
    """A variant for each entry, value of a sweep and combination of levels, without repeats."""
    entries = _with_shared(study.variants, study.variant)
    designs = list(zip(entries, _designs(entries, factorial_design(study.factors)), strict=True))
    total = sum(len(design) * prod(map(len, _sweeps(entry).values())) for entry, design in designs)
    if total > MAX_VARIANTS:
        raise InputError(f"the sweeps make {total:,} variants; the limit is {MAX_VARIANTS:,}. `hep tune` can search")
    optimisers = {str(entry["optimizer"]) for entry in entries if "optimizer" in entry}
    expanded = [list(_expand(entry, design, name_optimiser=len(optimisers) > 1)) for entry, design in designs]
    variants = _distinct([variant for own in expanded for variant in own])
    notes = (
        note for entry, own in zip(entries, expanded, strict=True) for note in about_entry(entry, own, study.factors)
    )
    for note in dict.fromkeys(notes):
        log.warning(note)
    return variants


def with_settings(variant: VariantSpec, changes: Mapping[str, Any], label: str | None = None) -> VariantSpec:
    """The same optimiser with some settings changed, checked, and labelled by how it differs from the defaults."""
    settings = _checked(variant.method, variant.optimizer, {**variant.settings, **changes})
    label = label or extend_label(variant.method, unusual_settings(variant.defaults, settings))
    return replace(variant, label=label, settings=settings, factors={}, edition=edition_today(variant.method, settings))


def takes_setting(entry: Tree, key: str) -> bool:
    """Whether the variant has this setting."""
    names, any_name = _setting_names(entry)
    return key in names or any_name


def _setting_names(entry: Tree) -> tuple[list[str], bool]:
    """The settings a variant has, and whether it accepts any other too."""
    name = entry["name"]
    if optimizer := plugged_optimiser(name):
        names, any_name = _setting_names({"name": CUSTOM, "optimizer": optimizer})
        return names[1:], any_name
    if name != CUSTOM:
        return list(get_variant(name).declared), False
    if not entry.get("optimizer"):
        raise InputError("variant=custom needs your optimiser, as in variant.optimizer=mine.py:optimise")
    optimisers = entry["optimizer"] if isinstance(entry["optimizer"], list) else [entry["optimizer"]]
    parameters = [parameter for optimizer in optimisers for parameter in optimiser_parameters(optimizer)]
    names = [parameter.name for parameter in parameters if parameter.kind != parameter.VAR_KEYWORD]
    return ["optimizer", *names], len(names) < len(parameters)


def optimiser_parameters(optimizer: str) -> list[inspect.Parameter]:
    """What a user's optimiser takes after `objective` and `rng`."""
    function = load_function(optimizer)
    try:
        signature = inspect.signature(function)
    except ValueError:  # compiled code may have none
        return [inspect.Parameter("settings", inspect.Parameter.VAR_KEYWORD)]
    try:
        taken = signature.bind_partial("objective", "rng").arguments
    except TypeError:
        raise InputError(f"{optimizer} must take (objective, rng, **settings); it takes {signature}") from None
    return [p for p in signature.parameters.values() if p.name not in taken and p.kind != p.VAR_POSITIONAL]


def _with_shared(entries: list[Tree], shared: Tree) -> list[Tree]:
    """Each shared setting goes to the variants that have it, and at least one must."""
    if "label" in shared:
        raise InputError("variant.label names one variant, and there are several; label each under variants:")
    if "optimizer" in shared and all(entry["name"] != CUSTOM for entry in entries):
        raise InputError("variant.optimizer needs variant=custom")
    known = [_setting_names(shared | entry) for entry in entries]
    result = [dict(entry) for entry in entries]
    for key, value in shared.items():
        # An optimiser that accepts any setting gets those that no other variant claims.
        having = [key in names for names, _ in known]
        having = having if any(having) else [any_name for _, any_name in known]
        if not any(having):
            if len(chosen := {entry["name"] for entry in entries}) == 1 and library_of(only := chosen.pop()):
                raise LibraryVariant.named(only).refusal(key)
            names = dict.fromkeys(name for names, _ in known for name in names)
            raise unknown(f"{some(list(dict.fromkeys(e['name'] for e in entries)))} setting", key, names)
        if all(
            key in entry and entry[key] not in (value, [value])
            for entry, has in zip(result, having, strict=True)
            if has
        ):
            log.warning(f"variant.{key} is ignored: every variant that has that setting gives a value of its own")
        for entry, has in zip(result, having, strict=True):
            if has:
                entry.setdefault(key, value)
        others = [entry.get("label") or entry["name"] for entry in result if key not in entry]
        if others and key != "optimizer":
            log.warning(f"variant.{key} does not apply to {some(others)}, which will run without it")
    return result


def _designs(entries: list[Tree], design: list[Combination]) -> list[list[Combination]]:
    """Each variant's combinations of levels. One that lacks the factors' settings runs once, as a comparator."""
    keys = dict.fromkeys(key for combination in design for key in combination.settings)
    designs = []
    for key in keys:
        # A setting that no built-in variant has is a slip, whichever variants were chosen this time.
        if not any(takes_setting(entry, key) for entry in [*entries, *({"name": name} for name in VARIANTS)]):
            raise InputError(f"factors: {unknown('setting', key, _setting_names(entries[0])[0])}")
    for entry in entries:
        if lacking := [key for key in keys if not takes_setting(entry, key)]:
            log.warning(
                f"{entry.get('label') or entry['name']} has no setting {lacking[0]}, so it runs outside the factors"
            )
        designs.append([Combination({}, {})] if lacking else design)
    return designs


def _sweeps(entry: Tree) -> dict[str, list[Any]]:
    sweeps = {key: value for key, value in entry.items() if isinstance(value, list) and key != "label"}
    for key in [key for key, values in sweeps.items() if not values]:
        raise InputError(f"the sweep of {key} is an empty list; give it values, or leave it out")
    return sweeps


def _expand(entry: Tree, design: list[Combination], *, name_optimiser: bool) -> Iterator[VariantSpec]:
    sweeps = _sweeps(entry)
    for values, combination in product(product(*sweeps.values()), design):
        given = entry | dict(zip(sweeps, values, strict=True)) | combination.settings
        method, label = given.pop("name"), given.pop("label", None)
        if label is not None and not (isinstance(label, str) and label.strip() and label.isprintable()):
            raise InputError(f"a variant's label must be one line of text; got {label!r}")
        optimizer = given.pop("optimizer") if method == CUSTOM else plugged_optimiser(method)
        settings, defaults = _checked(method, optimizer, given), default_settings(method)
        marked = {*sweeps, *(combination.settings if label else unusual_settings(defaults, settings))}
        shown = {key: value for key, value in settings.items() if key in marked}
        if method == CUSTOM and ("optimizer" in sweeps or (name_optimiser and not label)):
            shown = {"optimizer": optimizer, **shown}
        label, edition = extend_label(label or method, shown), edition_today(method, settings)
        yield VariantSpec(label, method, settings, optimizer, combination.levels, defaults=defaults, edition=edition)


def _checked(method: str, optimizer: str | None, given: Tree) -> Tree:
    if optimizer is None:
        variant = get_variant(method)
        words = {key for key, default in variant.declared.items() if isinstance(default, str)}
        nothing = {key: None for key, value in given.items() if value in ("none", "None") and key not in words}
        settings = variant.settings(**given | nothing)
        functions = [key for key, value in settings.items() if is_reference(value)]
        if len(functions) > 1:  # a run's stamp has room for one
            raise InputError(
                f"{method}: only one setting can be code of yours, and {some(functions)} are; "
                "call the library from an optimiser function of your own"
            )
        for key in functions:
            load_function(settings[key])
        return _as_json(settings, method) if library_of(method) else settings
    names, any_name = _setting_names({"name": CUSTOM, "optimizer": optimizer})
    for key in [key for key in given if key not in names and not any_name]:
        raise InputError(f"{optimizer}: {unknown('setting', key, names[1:])}")
    for p in optimiser_parameters(optimizer):
        if p.default is p.empty and p.kind != p.VAR_KEYWORD and p.name not in given:
            raise InputError(f"{optimizer} has no default for {p.name}; set variant.{p.name}")
    return _as_json(given, optimizer)


def _as_json(settings: Tree, whose: str) -> Tree:
    try:
        return dict(json.loads(json.dumps(settings, sort_keys=True)))
    except TypeError as error:
        raise InputError(f"the settings of {whose} must be numbers, text, lists or mappings: {error}") from None


def _distinct(variants: list[VariantSpec]) -> list[VariantSpec]:
    """Without repeats, and with each label meaning one thing."""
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
                "each level must change a setting"
            )
        if first != variant:
            raise InputError(f"two different variants are both called {variant.label!r}; give each its own label")
    return list(by_label.values())


MAX_COMBINATIONS = 10_000


def factorial_design(factors: Mapping[str, FactorConfig]) -> list[Combination]:
    """Every combination of levels, the baseline first. With no factors, that is one empty combination."""
    design = [Combination({}, {})]
    earlier: dict[str, FactorConfig] = {}
    for name, factor in factors.items():
        _check_factor(name, factor, earlier, factors)
        design = [new for combination in design for new in _with_each_level(combination, name, factor)]
        if len(design) > MAX_COMBINATIONS:
            raise InputError(f"the factors make more than {MAX_COMBINATIONS:,} combinations, which is the limit")
        earlier[name] = factor
    return design


def _check_factor(
    name: str, factor: FactorConfig, earlier: Mapping[str, FactorConfig], every: Mapping[str, Any]
) -> None:
    if len(factor.levels) < 2:
        raise InputError(f"factors.{name}.levels needs at least two levels, such as {{on: {{}}, off: {{nu: 0}}}}")
    for parent, level in factor.only_with.items():
        if parent not in every:
            raise InputError(f"factors.{name}.only_with: {unknown('factor', parent, earlier)}")
        if parent not in earlier:
            raise InputError(f"factors.{name}.only_with names {parent}, which must be declared before {name}")
        if level not in earlier[parent].levels:
            raise InputError(f"factors.{name}.only_with: {unknown(f'{parent} level', level, earlier[parent].levels)}")


def _with_each_level(combination: Combination, name: str, factor: FactorConfig) -> list[Combination]:
    if any(combination.levels.get(parent) != level for parent, level in factor.only_with.items()):
        return [combination]
    for settings in factor.levels.values():
        if clash := [key for key in settings if key in combination.settings and not factor.only_with]:
            raise InputError(f"factors.{name} sets {clash[0]}, and so does an earlier factor; nest it with only_with")
    return [
        Combination(combination.levels | {name: level}, combination.settings | settings)
        for level, settings in factor.levels.items()
    ]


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
