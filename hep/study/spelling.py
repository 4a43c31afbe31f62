"""One spelling for the many ways in which words, keywords and files can say a thing."""

import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Glob, QuotedString
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import (
    GrammarParseError,
    InterpolationResolutionError,
    MissingMandatoryValue,
    OmegaConfBaseException,
)

from hep.core.errors import InputError, first_line
from hep.core.files import Tree
from hep.core.messages import log
from hep.core.problem import as_bounds
from hep.core.runs import CUSTOM, is_file_reference, is_reference, split_reference
from hep.core.wording import show_value
from hep.study.batch_keys import AS_TYPED
from hep.study.bounds import is_python, settled
from hep.study.files import TEXT_KEYS
from hep.study.ordering import version_base_kept
from hep.study.schema import BUDGET_KEYS, listed, map_text
from hep.study.view import as_section, parse_view_value

MAX_SWEEP = 100_000
SUFFIXES = (".yaml", ".yml")
GROUPS = {"suite": "name", "variant": "name", "launcher": "kind", "tracking": "kind", "tune": "sampler"}
"""The folders of `conf`, each with the key that its files set first of all."""

Pairs = list[tuple[str, Any]]
"""Keys, which may be dotted, with their values. The later of two wins."""

_OVERRIDE = re.compile(
    r"(?:\+{0,2}(?P<key>(?:hydra/)*[^\s=/~+-][^\s=/]*)=(?P<value>.*)|~(?P<removed>[\w.]+))", re.DOTALL
)
_BOUNDS_IN_MAPPING = re.compile(r"([{,]\s*bounds\s*:\s*)([\[(][^:{}'\"]*?)(?=\s*(?:,\s*\w+\s*:|\}))")
_AS_TYPED = (*TEXT_KEYS, "experiment", "tracking.uri", "tracking.artifacts", "tracking.experiment", "launcher.address")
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


def read_words(words: Sequence[str], variants: Sequence[str]) -> tuple[str | None, Pairs]:
    """Return the study that a command's words name, if any, and their keys with their values.

    A sweep becomes a list, and `glob(...)` picks from `variants`. `+key` is no way round the schema: it means `key`.
    """
    named = next((word for word in words if not _OVERRIDE.fullmatch(word) or os.path.isfile(word)), None)  # noqa: PTH113
    matches = []
    for word in words:
        if word is named:
            continue
        if not (match := _OVERRIDE.fullmatch(word)):
            raise InputError(
                f"{word!r} is not of the form key=value. Only one study can be named, and a list has no spaces "
                "unless it is quoted"
            )
        matches.append(match)
    return named, [
        (m["key"], _value(m["key"], m["value"], variants)) if m["key"] else (m["removed"], None) for m in matches
    ]


def _value(key: str, text: str, variants: Sequence[str]) -> Any:
    if not text:
        raise InputError(f"{key}= has no value; write {key}=VALUE with no space")
    if key.startswith("view."):
        return parse_view_value(key.removeprefix("view."), text)
    if key.removeprefix("variant.") in _AS_TYPED or key.startswith("hydra") or _is_for_a_scheduler(key, text):
        quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "'\""
        if quoted:
            return text[1:-1]
        return None if text == "null" else text
    if key == "suite.bounds" and is_python(text) and text[0] not in "'\"":
        return text  # read once its ${...} are filled in
    if key in ("suite", "suite.objective", "suite.objectives"):
        text = _BOUNDS_IN_MAPPING.sub(
            lambda found: f"{found[1]}'{found[2]}'" if is_python(found[2]) else found[0], text
        )
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})*,0\d\d", text):
        raise InputError(f"{key}={text} would be a sweep over {text.replace(',', ' and ')}; leave out the separator")
    if key in BUDGET_KEYS and re.fullmatch(r"\d\d?,\d{3}", text):
        log.warning(f"{key}={text} is a sweep over {text.replace(',', ' and ')}; for one number, leave out the comma")
    try:
        with version_base_kept():
            override = OverridesParser.create().parse_override(f"key={text}")
    except HydraException as error:
        # Hydra wants quotes around accents, brackets and `~`, which paths are full of.
        if not re.match(r"[\[{'\"]|\w+\(.*\)$", text):
            return text.split(",") if "," in text else text
        reason = first_line(error).replace("key=", f"{key}=")
        raise InputError(
            f"cannot read {key}={text}: {reason}. Check its brackets, and quote it for the shell"
        ) from None
    if not override.is_sweep_override():
        return override.value()
    sweep = override.value()
    if isinstance(sweep, Glob) and key == "variant":
        return sweep.filter(list(variants))
    if isinstance(sweep, Glob) or override.is_interval_sweep():
        raise InputError(f"{key} needs its values listed, as a,b,c or range(start,stop,step)")
    values = list(islice(override.sweep_iterator(_unquoted), MAX_SWEEP + 1))
    if len(values) > MAX_SWEEP:
        raise InputError(f"the sweep of {key} is past the limit of {MAX_SWEEP:,} values")
    return values


def _is_for_a_scheduler(key: str, text: str) -> bool:
    """Whether a value is the text of a batch job, in which a comma is no sweep and `007` no number."""
    if key == "launcher.setup":
        return not text.startswith("[")
    if key.startswith("launcher.options."):
        return text not in ("true", "false")
    return key in ("shard", *(f"launcher.{name}" for name in AS_TYPED))


def _unquoted(value: Any) -> Any:
    if isinstance(value, list):
        return [_unquoted(item) for item in value]
    if isinstance(value, dict):
        return {_unquoted(key): _unquoted(item) for key, item in value.items()}
    return value.text if isinstance(value, QuotedString) else value


def as_file_values(value: Any, refer: Callable[[Callable[..., Any]], str], path: str = "") -> Any:
    """Convert a value that was passed from Python to what a study's file would hold.

    `refer` gives the text that stands for a function. `path` is the value's key, such as `.suite.bounds`.
    """
    if path and re.fullmatch(r"\.suite(\.objectives?)?\.bounds", path):
        value = settled(list(value) if isinstance(value, Iterator) else value)
    if re.fullmatch(r"\.suite(\.objectives?)?\.constraints", path) and not OmegaConf.is_config(value):
        if value is None:
            return []
        each = value if isinstance(value, list | tuple) else [value]
        return [item if isinstance(item, str) else refer(item) for item in each]  # SciPy's forms travel as functions do
    if OmegaConf.is_config(value):  # its ${...} may point anywhere in the user's own config
        if isinstance(value, DictConfig) and "hydra" in value:  # that node is their application's
            value = OmegaConf.masked_copy(value, [str(key) for key in value if key != "hydra"])
        return escaped(as_file_values(filled_in(value), refer))
    if isinstance(value, Mapping):
        named = {key if isinstance(key, str) else show_value(key): item for key, item in value.items()}
        return {key: as_file_values(item, refer, f"{path}.{key}") for key, item in named.items()}
    if isinstance(value, list | tuple | range):
        return [as_file_values(item, refer, path if isinstance(item, Mapping) else "") for item in value]
    if hasattr(value, "tolist"):  # NumPy's and pandas'
        return as_file_values(value.tolist(), refer)
    if hasattr(value, "lb"):
        return as_bounds(value).tolist()
    if callable(value):
        return refer(value)
    if value is None or isinstance(value, str | int | float | os.PathLike):
        return os.fspath(value) if isinstance(value, os.PathLike) else value
    raise InputError(f"a study holds numbers, text, lists, mappings and functions; got {value!r:.60}")


def escaped(values: Any) -> Any:
    """Escape each `${` in values that are filled in already, so that it stays text."""
    return map_text(values, lambda text: text.replace("${", r"\${"))


def filled_in(config: Any) -> Any:
    """Return an OmegaConf config as plain values, with `${key}` and `${oc.env:NAME}` filled in."""
    try:
        return OmegaConf.to_container(config, resolve=True, throw_on_missing=True, enum_to_str=True)
    except OmegaConfBaseException as error:
        raise as_input_error(error) from None


def as_input_error(error: OmegaConfBaseException) -> InputError:
    """Return OmegaConf's error as one line that names the key."""
    reason = first_line(error)
    if isinstance(error, MissingMandatoryValue):
        return InputError(f"{error.full_key} is ??? in the study; give it a value")
    if isinstance(error, InterpolationResolutionError | GrammarParseError):
        return InputError(f"{error.full_key}: cannot fill in its ${{...}} ({reason}); write \\${{ for the text")
    return InputError(f"{error.full_key}: {reason}")


def as_tree(pairs: Pairs, folders: Sequence[Path]) -> Tree:
    """Return keys and their values as a nested mapping, in the one spelling that the schema knows.

    Dotted keys are nested, a group's choice goes under `name`, and factors are written in full. The user's files get
    their full paths, from the first of the `folders` that has them.
    """
    tree: Tree = {}
    for key, value in pairs:
        path = key.replace("hydra/", "hydra.").split(".")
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
        for name, factor in tree["factors"].items():
            if isinstance(factor, list):  # `kappa: [30, 10]` is short for a level for each value of that setting
                tree["factors"][name] = {"levels": {show_value(value): {name: value} for value in factor}}
    return dict(map_text(tree, lambda text: _anchored(text, folders) if is_file_reference(text) else text))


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
    paths = [os.path.normpath(folder.resolve() / Path(text).expanduser()) for folder in folders]
    return next((path for path in paths if Path(re.sub(r"\.py:[\w.]+$", ".py", path)).is_file()), paths[0])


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
        if "label" in shared and len(tree["variants"]) == 1:
            tree["variants"][0] |= tree.pop("variant")


def _entries(item: Any, folders: Sequence[Path]) -> list[Tree]:
    """Return a mapping for each variant in one item: a name, several with commas, a file, a function or a mapping."""
    if isinstance(item, dict):
        name = item.get("name", CUSTOM if "optimizer" in item else None)
        if name is None:
            raise InputError(f"a variant needs a name, as in {{name: hep, kappa: 10}}; got {item!r:.80}")
        own = {key: value for key, value in item.items() if key != "name"}
        return [entry | own for each in listed(name) for entry in _entries(each, folders)]
    if not isinstance(item, str):
        raise InputError(f"a variant is a name, a YAML file, a function or a mapping; got {item!r:.60}")
    if is_reference(item):
        return [{"name": CUSTOM, "label": split_reference(item)[1], "optimizer": item}]
    if item.lower().endswith(SUFFIXES) and (Path(file := _anchored(item, folders)).is_file() or "," not in item):
        return [{"name": file}]
    if "," in item and "[" not in item and "${" not in item:
        return [entry for name in item.split(",") for entry in _entries(name.strip(), folders)]
    return [{"name": item}]
