"""One spelling for the many ways in which a study file or a command line can say a thing."""

import os
from pathlib import Path
from typing import Any

from hep.algorithms.registry import VARIANTS
from hep.campaign import groups
from hep.campaign.identity import is_file_reference
from hep.campaign.labels import show_value
from hep.campaign.schema import CUSTOM
from hep.campaign.study_file import is_yaml_name, read_yaml
from hep.campaign.trees import Tree, map_text, merged, nested
from hep.core.errors import InputError


def read_layer(path: Path) -> Tree:
    content = read_yaml(path)
    # A file in the style of conf/variant: `name: hep`, and settings.
    name = content.get("name")
    own = vars(VARIANTS[name].defaults) if isinstance(name, str) and name in VARIANTS else {}
    if any(key in own or key in ("label", "optimizer") for key in content) and name in (*VARIANTS, CUSTOM):
        content = {"variants": [content]}
    return as_layer(content, path.parent)


def as_layer(content: Tree, folder: Path) -> Tree:
    """Dotted keys nested, a group's choice under `name`, `variants` a list of mappings, and users' files anchored."""
    layer: Tree = {}
    for key, value in [*_hydra_defaults(content.get("defaults")), *content.items()]:
        head, *rest = key.split(".")
        value = nested(rest, value)
        if groups.options(head) and not isinstance(value, dict):
            value = {"name": value}
        layer = merged(layer, {head: value})
    layer.pop("defaults", None)
    _gather_variants(layer, folder)
    _tidy_suite(layer.get("suite", {}))
    if isinstance(layer.get("factors"), dict):
        layer["factors"] = {name: _factor(name, factor) for name, factor in layer["factors"].items()}
    return dict(map_text(layer, lambda text: _anchored(text, folder)))


def _hydra_defaults(defaults: Any) -> list[tuple[str, Any]]:
    """The choices in a defaults list, such as `- override /suite: cec2017`."""
    entries = [entry for entry in _listed(defaults or []) if entry != "_self_"]
    if not all(isinstance(entry, dict) for entry in entries):
        raise InputError("defaults can only choose from groups, as in `- override /suite: cec2017`")
    return [(key.removeprefix("override ").strip(" /"), value) for entry in entries for key, value in entry.items()]


def _gather_variants(layer: Tree, folder: Path) -> None:
    shared = layer["variant"] = dict(layer.get("variant", {}))
    if "name" in shared:
        if "variants" in layer:
            raise InputError("both variant and variants name variants; list them all under one of the two")
        layer["variants"] = shared.pop("name")
    if "variants" in layer:
        entries = [entry for item in _listed(layer["variants"]) for entry in _entries(item, folder)]
        if not entries:
            raise InputError("the list of variants is empty; `hep list variants` shows the choices")
        if "label" in shared and len(entries) == 1:
            entries, layer["variant"] = [entries[0] | shared], {}
        layer["variants"] = entries


def _entries(item: Any, folder: Path) -> list[Tree]:
    """The variants that one item of a list stands for: a name, several with commas, a file, or a mapping."""
    if isinstance(item, dict):
        name = item.get("name", CUSTOM if "optimizer" in item else None)
        if name is None:
            raise InputError(f"a variant needs a name, as in {{name: hep, kappa: 10}}; got {item!r:.80}")
        own = {key: value for key, value in item.items() if key != "name"}
        return [entry | own for each in _listed(name) for entry in _entries(each, folder)]
    if not isinstance(item, str):
        raise InputError(f"a variant is a name, a YAML file or a mapping; got {item!r:.60}")
    if is_yaml_name(item) and ((path := folder / Path(item).expanduser()).is_file() or "," not in item):
        return _variant_file(path)
    if "," in item and "[" not in item:
        return [entry for name in item.split(",") for entry in _entries(name.strip(), folder)]
    return [groups.option("variant", item) if item in groups.options("variant") else {"name": item}]


def _variant_file(path: Path) -> list[Tree]:
    try:
        layer = read_layer(path)
    except RecursionError:
        raise InputError(f"{path} names itself as a variant") from None
    if "variants" not in layer:
        raise InputError(f"{path} holds no variant; it should read like `variant: {{name: hep, kappa: 10}}`")
    return [{"name": entry["name"]} | layer["variant"] | entry for entry in layer["variants"]]


def _tidy_suite(suite: Tree) -> None:
    if isinstance(suite.get("name"), list):
        suite["name"] = ",".join(map(str, suite["name"]))
    if any(isinstance(item, dict) for item in _listed(suite.get("objective"))) and "objectives" not in suite:
        suite["objectives"] = suite.pop("objective")


def _factor(name: str, factor: Any) -> Any:
    """`kappa: [30, 10]` is short for a factor whose levels are the values of that setting."""
    return {"levels": {show_value(value): {name: value} for value in factor}} if isinstance(factor, list) else factor


def _anchored(text: str, folder: Path) -> str:
    if not is_file_reference(text) or text.startswith("${"):
        return text
    return os.path.normpath(folder.resolve() / Path(text).expanduser())


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]
