"""A typed study from three layers: the groups' defaults, a study file, and the command line."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import TypeVar

from hep.algorithms.registry import VARIANTS
from hep.campaign import groups
from hep.campaign.layers import as_layer, read_layer
from hep.campaign.overrides import is_override, parse_overrides
from hep.campaign.schema import CUSTOM, Study
from hep.campaign.study_file import find_study
from hep.campaign.trees import Tree, merged
from hep.campaign.typed import build
from hep.campaign.variants import takes
from hep.core.errors import InputError
from hep.core.messages import say

S = TypeVar("S", bound=Study)


def load_study(schema: type[S], words: Sequence[str], groups: Mapping[str, str] | None = None) -> S:
    """Compose `[STUDY] key=value ...`. `groups` gives the first choice in any group that only this schema has."""
    named = next((word for word in words if not is_override(word) or Path(word[:200]).is_file()), None)
    overrides = as_layer(parse_overrides([word for word in words if word is not named]), Path())
    path = find_study(named) if named else None
    study = read_layer(path) if path else {}
    for key in {*study, *overrides} - {field.name for field in fields(schema)}:
        if key == "tune":
            raise InputError(f"the key tune makes this a tuning study; run it with `hep tune {named or '...'}`")
        if any(key in vars(variant.defaults) for variant in VARIANTS.values()):
            raise InputError(f"unknown key {key!r}; did you mean 'variant.{key}'?")
    config = _composed(dict(groups or {}), study, overrides)
    config.setdefault("name", path.stem if path else str(config["suite"]["name"]).replace(",", "+"))
    return build(schema, config)


def _composed(choices: Tree, study: Tree, overrides: Tree) -> Tree:
    config = as_layer(groups.base_config() | choices, Path())
    config = _overlaid(_with_options(config), study)
    if "suite" in study and _changes_suite(config, overrides):
        say(f"suite={overrides['suite']['name']} replaces the study's suite, with its functions and dimensions")
    return dict(groups.interpolated(_overlaid(config, _against_variants(config, overrides))))


def _overlaid(config: Tree, layer: Tree) -> Tree:
    if _changes_suite(config, layer):  # function numbers and sizes mean nothing in another suite
        suite: Tree = {}
        for name in str(layer["suite"]["name"]).split(","):
            suite |= groups.option("suite", name.strip())
        config = config | {"suite": suite}
    elif layer.get("suite", {}).get("objective"):
        config = merged(config, {"suite": {"objectives": None}})
    return merged(config, _with_options(layer))


def _changes_suite(config: Tree, layer: Tree) -> bool:
    return bool(layer.get("suite", {}).get("name", config["suite"]["name"]) != config["suite"]["name"])


def _with_options(layer: Tree) -> Tree:
    """The layer with each choice, such as `launcher=ray`, replaced by what it stands for."""
    expanded = dict(layer)
    for group, section in layer.items():
        if group not in ("suite", "variant") and groups.options(group) and "name" in section:
            rest = {key: value for key, value in section.items() if key != "name"}
            expanded[group] = merged(groups.option(group, section["name"]), rest)
    return expanded


def _against_variants(config: Tree, overrides: Tree) -> Tree:
    """The overrides, made to win over whatever the study says of its variants."""
    entries, shared = config["variants"], dict(config["variant"])
    if "variants" in overrides:
        entries = [entry for chosen in overrides["variants"] for entry in _picked(chosen, entries, overrides)]
        everyone = [shared | overrides["variant"] | entry for entry in entries]
        for key in [key for key in shared if not any(takes(entry, key) for entry in everyone)]:
            say(f"the study's variant.{key} is left out: none of the chosen variants has that setting")
            del config["variant"][key]
    settings = dict(overrides["variant"])
    if "label" in settings and len(entries) == 1:
        entries, settings = [entries[0] | settings], {}
    return overrides | {"variants": [_overridden(shared, entry, settings) for entry in entries], "variant": settings}


def _picked(chosen: Tree, entries: list[Tree], overrides: Tree) -> list[Tree]:
    """`variant=NAME` may pick the study's own entries: by label, or its custom ones."""
    if len(chosen) == 1:
        if labelled := [entry for entry in entries if entry.get("label") == chosen["name"]]:
            return labelled
        if chosen["name"] == CUSTOM and "optimizer" not in overrides["variant"]:
            return [entry for entry in entries if entry["name"] == CUSTOM] or [chosen]
    return [chosen]


def _overridden(shared: Tree, entry: Tree, settings: Tree) -> Tree:
    entry = {key: value for key, value in entry.items() if key not in settings or key == "label"}
    if entry.get("label"):
        # As a sweep of one value, the setting shows in a label that would otherwise no longer be true.
        known = {key: value for key, value in settings.items() if takes(shared | settings | entry, key)}
        entry |= {key: value if isinstance(value, list) else [value] for key, value in known.items()}
    return entry
