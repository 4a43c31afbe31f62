"""A study's variants: sweeps and factors expanded, settings checked, and each given its label."""

import inspect
import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product
from math import prod
from typing import Any

from hep.algorithms.registry import VARIANTS
from hep.campaign.factors import Cell, cells
from hep.campaign.identity import unusual_settings, variant_key
from hep.campaign.ignored import about_entry
from hep.campaign.labels import extend_label
from hep.campaign.records import encode_variant
from hep.campaign.runs import VariantSpec
from hep.campaign.schema import CUSTOM, Study
from hep.campaign.trees import Tree
from hep.core import plugins
from hep.core.errors import InputError, unknown
from hep.core.messages import say, some

MAX_VARIANTS = 10_000


def expand_variants(study: Study) -> list[VariantSpec]:
    entries = _with_shared(study.variants, study.variant)
    designs = list(zip(entries, _designs(entries, cells(study.factors)), strict=True))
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
        say(note)
    return variants


def with_settings(variant: VariantSpec, changes: Mapping[str, Any], label: str | None = None) -> VariantSpec:
    """The same optimiser with some settings changed, checked, and labelled by how it differs from the defaults."""
    settings = _checked(variant.method, variant.optimizer, {**variant.settings, **changes})
    label = label or extend_label(variant.method, unusual_settings(variant.method, settings))
    return replace(variant, label=label, settings=settings, factors={})


def takes(entry: Tree, key: str) -> bool:
    """Whether the variant has this setting."""
    names, any_name = _setting_names(entry)
    return key in names or any_name


def _setting_names(entry: Tree) -> tuple[list[str], bool]:
    """The settings a variant has, and whether it accepts any other too."""
    name = entry["name"]
    if name in VARIANTS:
        return list(vars(VARIANTS[name].defaults)), False
    if name != CUSTOM:
        raise unknown("variant", name, [*VARIANTS, CUSTOM])
    if not entry.get("optimizer"):
        raise InputError("variant=custom needs your optimiser, as in variant.optimizer=mine.py:optimise")
    optimisers = entry["optimizer"] if isinstance(entry["optimizer"], list) else [entry["optimizer"]]
    parameters = [parameter for optimizer in optimisers for parameter in _parameters(optimizer)]
    names = [parameter.name for parameter in parameters if parameter.kind != parameter.VAR_KEYWORD]
    return ["optimizer", *names], len(names) < len(parameters)


def _parameters(optimizer: str) -> list[inspect.Parameter]:
    """What a user's optimiser takes after `objective` and `rng`."""
    function = plugins.load(optimizer)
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
            names = dict.fromkeys(name for names, _ in known for name in names)
            raise unknown(f"{some(list(dict.fromkeys(e['name'] for e in entries)))} setting", key, names)
        if all(
            key in entry and entry[key] not in (value, [value])
            for entry, has in zip(result, having, strict=True)
            if has
        ):
            say(f"variant.{key} is ignored: every variant that has that setting gives a value of its own")
        for entry, has in zip(result, having, strict=True):
            if has:
                entry.setdefault(key, value)
        others = [entry.get("label") or entry["name"] for entry in result if key not in entry]
        if others and key != "optimizer":
            say(f"variant.{key} does not apply to {some(others)}, which will run without it")
    return result


def _designs(entries: list[Tree], design: list[Cell]) -> list[list[Cell]]:
    """Each variant's cells. One that lacks the factors' settings runs once, as a comparator."""
    keys = dict.fromkeys(key for cell in design for key in cell.settings)
    designs = []
    for key in keys:
        # A setting that no built-in variant has is a slip, whichever variants were chosen this time.
        if not any(takes(entry, key) for entry in [*entries, *({"name": name} for name in VARIANTS)]):
            raise InputError(f"factors: {unknown('setting', key, _setting_names(entries[0])[0])}")
    for entry in entries:
        if lacking := [key for key in keys if not takes(entry, key)]:
            say(f"{entry.get('label') or entry['name']} has no setting {lacking[0]}, so it runs outside the factors")
        designs.append([Cell({}, {})] if lacking else design)
    return designs


def _sweeps(entry: Tree) -> dict[str, list[Any]]:
    sweeps = {key: value for key, value in entry.items() if isinstance(value, list) and key != "label"}
    for key in [key for key, values in sweeps.items() if not values]:
        raise InputError(f"the sweep of {key} is an empty list; give it values, or leave it out")
    return sweeps


def _expand(entry: Tree, design: list[Cell], *, name_optimiser: bool) -> Iterator[VariantSpec]:
    sweeps = _sweeps(entry)
    for values, cell in product(product(*sweeps.values()), design):
        given = entry | dict(zip(sweeps, values, strict=True)) | cell.settings
        method, label = given.pop("name"), given.pop("label", None)
        if label is not None and not (isinstance(label, str) and label.strip() and label.isprintable()):
            raise InputError(f"a variant's label must be one line of text; got {label!r}")
        optimizer = given.pop("optimizer") if method == CUSTOM else None
        settings = _checked(method, optimizer, given)
        marked = {*sweeps, *(cell.settings if label else unusual_settings(method, settings))}
        shown = {key: value for key, value in settings.items() if key in marked}
        if optimizer and ("optimizer" in sweeps or (name_optimiser and not label)):
            shown = {"optimizer": optimizer, **shown}
        yield VariantSpec(extend_label(label or method, shown), method, settings, optimizer, cell.levels)


def _checked(method: str, optimizer: str | None, given: Tree) -> Tree:
    if optimizer is None:
        variant = VARIANTS[method]
        words = {key for key, default in vars(variant.defaults).items() if isinstance(default, str)}
        nothing = {key: None for key, value in given.items() if value in ("none", "None") and key not in words}
        settings = variant.settings(**given | nothing)
        for reference in filter(plugins.is_reference, settings.values()):
            plugins.load(reference)
        return settings
    names, any_name = _setting_names({"name": CUSTOM, "optimizer": optimizer})
    for key in [key for key in given if key not in names and not any_name]:
        raise InputError(f"{optimizer}: {unknown('setting', key, names[1:])}")
    for p in _parameters(optimizer):
        if p.default is p.empty and p.kind != p.VAR_KEYWORD and p.name not in given:
            raise InputError(f"{optimizer} has no default for {p.name}; set variant.{p.name}")
    try:
        return dict(json.loads(json.dumps(given, sort_keys=True)))
    except TypeError as error:
        raise InputError(f"the settings of {optimizer} must be numbers, text, lists or mappings: {error}") from None


def _distinct(variants: list[VariantSpec]) -> list[VariantSpec]:
    """Without repeats, and with each label meaning one thing."""
    by_label: dict[str, VariantSpec] = {}
    namesakes: dict[str, dict[str, int]] = {}
    for variant in variants:
        seen = namesakes.setdefault(variant_key(variant), {})
        files = json.dumps(json.loads(encode_variant(variant)), sort_keys=True)
        variant = replace(variant, namesake=seen.setdefault(files, len(seen)))
        first = by_label.setdefault(variant.label, variant)
        if first.factors != variant.factors:
            raise InputError(
                f"the factor levels {dict(first.factors)} and {dict(variant.factors)} both give {variant.label}; "
                "each level must change a setting"
            )
        if first != variant:
            raise InputError(f"two different variants are both called {variant.label!r}; give each its own label")
    return list(by_label.values())
