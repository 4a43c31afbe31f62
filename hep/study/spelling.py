"""One spelling for the many ways in which words, keywords and files can say a thing."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hep.core.command import COMMAND, PROGRAM
from hep.core.errors import MAX_VARIANTS, InputError
from hep.core.extent import MAX_DEPTH, TOO_DEEP, Tally
from hep.core.files import Tree, is_file, with_home
from hep.core.runs import CUSTOM, is_file_reference, is_reference, split_reference
from hep.core.wording import show_value
from hep.study.ranges import with_ranges
from hep.study.schema import listed
from hep.study.view import as_section

SUFFIXES = (".yaml", ".yml")
GROUPS = {"suite": "name", "variant": "name", "launcher": "kind", "tracking": "kind", "tune": "sampler"}
"""The folders of `conf`, each with the key that its files set first of all."""

Pairs = list[tuple[str, Any]]
"""Keys, which may be dotted, with their values. The later of two wins."""

_INSTEAD_OF_HYDRA = {
    "hydra.launcher": (
        "use launcher=ray, with launcher.address=HOST:PORT for a cluster, or launcher=slurm, or launcher=serial"
    ),
    "hydra.run": "a campaign goes to the folder OUT/NAME, so use --out OUT and name=NAME",
    "hydra.sweep": "a campaign goes to the folder OUT/NAME, so use --out OUT and name=NAME",
    "hydra.sweeper": "commas sweep a key, as in variant.kappa=10,30, and `hep tune` searches with Optuna",
    "hydra.searchpath": "use --config-dir DIR",
    "hydra.mode": "sweeps need no mode or flag, so leave it out",
}


def as_tree(pairs: Pairs, folders: Sequence[Path]) -> Tree:
    """Return keys and their values as a nested mapping, in the one spelling that the schema knows.

    Dotted keys are nested, a group's choice goes under `name`, and factors are written in full. The user's files get
    their full paths, from the first of the `folders` that has them.
    """
    tree: Tree = {}
    for key, value in pairs:
        path = key.replace("hydra/", "hydra.").split(".")
        if len(path) > MAX_DEPTH:
            raise InputError(f"the key {key:.40}... {TOO_DEEP}")
        _put(tree, path, {"name": value} if key in GROUPS and not isinstance(value, dict) else value)
    if "hydra" in tree:
        key = f"hydra.{next(iter(tree['hydra']), '')}" if isinstance(tree["hydra"], dict) else "hydra"
        instead = _INSTEAD_OF_HYDRA.get(key, "Hydra only composes the study, so leave its own keys out")
        raise InputError(f"{key.replace('.launcher', '/launcher')} is not used by hep: {instead}")
    if "view" in tree:
        tree["view"] = as_section(tree["view"], folders)
    suite = tree.get("suite", {})
    if isinstance(suite.get("name"), list):
        suite["name"] = ",".join(map(str, suite["name"]))
    if any(isinstance(item, dict) for item in listed(suite.get("objective"))) and "objectives" not in suite:
        suite["objectives"] = suite.pop("objective")
    elif suite.get("objective"):
        suite.setdefault("objectives", None)
    if isinstance(tree.get("factors"), dict):
        tally = Tally()
        for name, factor in tree["factors"].items():
            # `kappa: [30, 10]` is short for a level for each value of that setting.
            if isinstance(values := with_ranges(f"factors.{name}", factor), list):
                tree["factors"][name] = {"levels": {show_value(value): {name: value} for value in values}}
                tally.add(f"factors.{name}", values)
    return dict(_with_full_paths(tree, folders))


def _with_full_paths(value: Any, folders: Sequence[Path], key: object = None) -> Any:
    """A copy in which each `file.py:name` is anchored. A program's last argument may only look like one."""
    if isinstance(value, dict):
        return {name: _with_full_paths(item, folders, name) for name, item in value.items()}
    if isinstance(value, list):
        return [_with_full_paths(item, folders, key) for item in value]
    return _anchored(value, folders) if is_file_reference(value) and not (key == COMMAND and " " in value) else value


def _put(tree: Tree, path: Sequence[str], value: Any) -> None:
    """Set the value at a path of keys. A mapping is merged into the one that is there."""
    key, *rest = path
    if not rest and not isinstance(value, dict):
        tree[key] = value
        return
    if not isinstance(tree.get(key), dict):
        tree[key] = {}
    if rest:
        _put(tree[key], rest, value)
    else:
        for name, item in value.items():
            _put(tree[key], [name], item)


def _anchored(text: str, folders: Sequence[Path]) -> str:
    """The full path of a file, or of `file.py:name`, in the first of the folders that has it."""
    if text.startswith("${"):
        return text
    paths = [os.path.normpath(folder.resolve() / with_home(text)) for folder in folders]
    return next((path for path in paths if is_file(re.sub(r"\.py:[\w.]+$", ".py", path))), paths[0])


def list_variants(tree: Tree, folders: Sequence[Path]) -> None:
    """Leave a study's variants under `variants`, as a mapping each, and only their shared settings under `variant`."""
    shared = tree.get("variant", {})
    if "name" in shared:
        if "variants" in tree:
            raise InputError("both variant and variants name variants; list them all under one of the two")
        tree["variants"] = shared.pop("name")
    if "variants" in tree:
        tree["variants"] = [entry for item in listed(tree["variants"]) for entry in _entries(item, folders)]
        if not tree["variants"]:
            raise InputError("the list of variants is empty; `hep list variants` shows the choices")
        check_variant_count(len(tree["variants"]))
        if "label" in shared and len(tree["variants"]) == 1:
            tree["variants"][0] |= tree.pop("variant")


def check_variant_count(number: int) -> None:
    """Refuse a list of more variants than the limit, before any is looked up."""
    if number > MAX_VARIANTS:
        raise InputError(f"the study lists more than {MAX_VARIANTS:,} variants, which is the limit")


def _entries(item: Any, folders: Sequence[Path]) -> list[Tree]:
    """Return a mapping for each variant in one item: a name, several with commas, a file, a function or a mapping."""
    if isinstance(item, dict):
        implied = PROGRAM if COMMAND in item else None
        name = item.get("name", CUSTOM if "optimizer" in item else implied)
        if name is None:
            raise InputError(f"a variant needs a name, as in {{name: hep, kappa: 10}}; got {item!r:.80}")
        own = {key: value for key, value in item.items() if key != "name"}
        return [entry | own for each in listed(name) for entry in _entries(each, folders)]
    if not isinstance(item, str):
        raise InputError(f"a variant is a name, a YAML file, a function or a mapping; got {item!r:.60}")
    if is_reference(item):
        return [{"name": CUSTOM, "label": split_reference(item)[1], "optimizer": item}]
    if item.lower().endswith(SUFFIXES) and (is_file(file := _anchored(item, folders)) or "," not in item):
        return [{"name": file}]
    if "," in item and "[" not in item and "${" not in item:
        return [entry for name in item.split(",") for entry in _entries(name.strip(), folders)]
    return [{"name": item}]
