"""The keys of a view, which says which results are shown and how. `hep.results.view` applies one."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple, Self
from unicodedata import normalize

import yaml

from hep.core.errors import InputError, unknown
from hep.core.extent import MAX_VALUES, Tally, check_brackets
from hep.core.files import YAML_TAG, Tree, YamlLoader, is_file, read_yaml, with_home
from hep.core.settings import as_number
from hep.core.words import split_outermost, unquoted
from hep.problems.choosing import numbers_named
from hep.study.ranges import with_ranges

STYLES = ("ieee", "acm", "elsevier", "springer")
SCALES = ("log", "linear")
_MATHS_KEYS = ("maths", "math")


class ShownVariant(NamedTuple):
    """One entry of `view.variants`."""

    label: str
    name: str | None = None
    """What is printed in place of the label, if anything is."""
    maths: bool = False
    """Whether what stands between `$` signs in the name is LaTeX's maths. Otherwise all of it is text."""


@dataclass(frozen=True)
class View:
    """Which results are shown, and how. A key that is None leaves the choice to hep."""

    variants: tuple[ShownVariant, ...] | None = None
    against: str | None = None
    """The reference, by its label or its printed name."""
    functions: tuple[str, ...] | None = None
    """Numbers, ranges, classes or names of functions."""
    dims: tuple[int, ...] | None = None
    budgets: tuple[int, ...] | None = None
    panels: tuple[str, ...] | None = None
    """The functions that get a panel in the figures by function. It leaves nothing out of the statistics."""
    x_axis: str | None = None
    """The scale of the evaluations in the convergence plots."""
    y_axis: str | None = None
    """The scale of the errors in the convergence plots and the box plots."""
    style: str | None = None
    """One of `STYLES`, or the path of a Matplotlib style file."""

    @classmethod
    def of(cls, keys: Mapping[str, Any]) -> Self:
        """Check the keys of a view, as a file, the command line or Python gives them."""
        for key in keys:
            Tally().add(f"view.{key}", keys[key])
            if key not in VIEW_KEYS:
                raise InputError(str(unknown("key", key, VIEW_KEYS)).replace(" '", " 'view."))
        return cls(**{key: _checked(key, value) for key, value in keys.items() if value is not None})


VIEW_KEYS = [each.name for each in fields(View)]


def _checked(key: str, value: Any) -> Any:
    if key == "variants":
        return _variants(value)
    if key in ("functions", "panels"):
        return tuple(_function(key, item) for item in _items(key, value))
    if key in ("dims", "budgets"):
        return tuple(as_number(f"view.{key}", _number(item), whole=True, low=1) for item in _items(key, value))
    text = _text(f"view.{key}", value)
    if key in ("x_axis", "y_axis") and text not in SCALES:
        raise unknown(f"view.{key}", text, SCALES)
    if key == "style":
        return _style(text)
    return text


def _items(key: str, value: Any) -> list[Any]:
    """Return a key's value as a list. One value will do, and so will text with commas."""
    if isinstance(value, str):
        value = parse_view_value(key, value)
    elif hasattr(value, "tolist"):  # NumPy's and pandas'
        value = value.tolist()
    is_several = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
    items = list(islice(value, MAX_VALUES + 1)) if is_several else [value]
    Tally().add(f"view.{key}", items)
    if key != "variants":
        items = with_ranges(f"view.{key}", items)
    if not items or items == [{}]:
        raise InputError(f"view.{key} is empty; give it a value, or leave it out")
    return items


def _text(key: str, value: Any) -> str:
    if not isinstance(value, str | int | float | os.PathLike) or not str(value).strip():
        raise InputError(f"{key} takes one word or name; got {value!r:.60}")
    return normalize("NFC", str(value))


def _number(value: Any) -> Any:
    with suppress(ValueError):
        return float(value) if isinstance(value, str) else value
    return value


def _function(key: str, item: Any) -> str:
    word = _text(f"each of view.{key}", item).strip()
    if (numbers := numbers_named(word)) is not None and not numbers:
        raise InputError(f"view.{key}: the range {word} runs backwards; put the lower number first")
    return word


def _style(text: str) -> str:
    if text.lower() in STYLES:
        return text.lower()
    if not Path(text).suffix and not is_file(with_home(text)):
        raise InputError(f"{unknown('view.style', text, STYLES)} (or give a Matplotlib style file)")
    return text


def _variants(value: Any) -> tuple[ShownVariant, ...]:
    entries = []
    for item in _items("variants", value):
        pairs = item.items() if isinstance(item, Mapping) else [(item, None)]
        entries += [_variant(_text("each of view.variants", label), name) for label, name in pairs]
    for label, times in Counter(entry.label for entry in entries).items():
        if times > 1:
            raise InputError(f"view.variants names {label} twice")
    return tuple(entries)


def _variant(label: str, name: Any) -> ShownVariant:
    if name is None:
        return ShownVariant(label)
    key = f"the printed name of {label} in view.variants"
    if not isinstance(name, Mapping):
        return ShownVariant(label, " ".join(_text(key, name).split()))
    if len(name) != 1 or next(iter(name)) not in _MATHS_KEYS:
        raise InputError(f"{key} must be text, or {{maths: 'HEP-$\\kappa$'}} for a name with maths; got {name!r:.60}")
    return ShownVariant(label, " ".join(_text(key, *name.values()).split()), maths=True)


def read_view(file: Path | None, words: Sequence[str]) -> Tree:
    """Return the keys of a view from its file and from `view.KEY=VALUE` words, which count for more."""
    keys = read_view_file(file) if file else {}
    given: Tree = {}
    for word in words:
        name, _, text = word.lstrip("+").partition("=")
        key = name.removeprefix("view.")
        value = parse_view_value(key, text)
        if given.setdefault(key, value) != value:
            raise InputError(f"{name} is given twice; give it once")
    View.of(given)
    return keys | given


def is_view_word(word: str) -> bool:
    """Whether a word of a command has the form `view.KEY=VALUE`."""
    return word.lstrip("+").startswith("view.") and "=" in word


def read_view_file(path: Path) -> Tree:
    """Return the keys in a view's file. They may stand under `view`, so a study's file will do too."""
    path = with_home(path)
    content = read_yaml(path, _ViewLoader)
    dotted = {key.removeprefix("view."): value for key, value in content.items() if key.startswith("view.")}
    keys = content
    if dotted or "view" in content:
        section = content.get("view") or {}
        if not isinstance(section, dict):
            raise InputError(f"{path}: view must be a mapping of keys to values; got {section!r:.60}")
        keys = section | dotted
    keys = _with_style_anchored(keys, [path.parent, Path()])
    try:
        View.of(keys)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return keys


def as_section(view: Any, folders: Sequence[Path]) -> Any:
    """Return a study's `view` in the one spelling that its campaign keeps. null clears every key."""
    if view is None:
        return dict.fromkeys(VIEW_KEYS)
    if not isinstance(view, dict):
        return view  # which the schema refuses
    if isinstance(view.get("variants"), dict):
        # A list replaces that of an earlier file, where a mapping would be merged into it.
        view = view | {"variants": [{label: name} for label, name in view["variants"].items()]}
    return _with_style_anchored(view, folders)


def _with_style_anchored(keys: Tree, folders: Sequence[Path]) -> Tree:
    """Give a style file its full path, in the first of the `folders` that has it."""
    style = keys.get("style")
    if isinstance(style, str) and style.lower() not in STYLES:
        for folder in folders:
            if is_file(path := folder.resolve() / with_home(style)):
                return keys | {"style": str(path)}
    return keys


def as_typed(loader: YamlLoader, node: yaml.Node) -> Any:
    """Return a node of a view with every value as the text that was typed: a label `1.10` is no number."""
    if isinstance(node, yaml.MappingNode):
        return {key: as_typed(loader, value) for key, value in loader.pairs_of(node)}
    if isinstance(node, yaml.SequenceNode):
        return [as_typed(loader, item) for item in node.value]
    return None if node.tag == f"{YAML_TAG}null" else node.value


class _ViewLoader(YamlLoader):
    example = "variants: [hep, jso]"

    def value_of(self, key: str, node: yaml.Node) -> Any:
        return as_typed(self, node)


def parse_view_value(key: str, text: str) -> Any:
    """Read what follows `view.KEY=`: a word, a list as `a,b` or `[a,b]`, or a mapping as `{a:A,b:B}`.

    Neither Hydra nor YAML would take a label such as `hep[kappa=10,nu=3]` without quotes.
    """
    text = text.strip()
    if not text:
        raise InputError(f"view.{key}= has no value; write view.{key}=VALUE with no space")
    if text == "null":
        return None
    if key not in ("variants", "functions", "panels", "dims", "budgets"):
        return unquoted(text)
    check_brackets(f"view.{key}", text)
    try:
        return _parsed(text) if len(split_outermost(text, ",")) == 1 else _parsed(f"[{text}]")
    except ValueError as error:
        raise InputError(f"cannot read view.{key}={text}: {error}. Quote the whole word for the shell") from None


def _parsed(text: str) -> Any:
    text = text.strip()
    inner = text[1:-1]
    if text.startswith("[") and text.endswith("]"):
        return [_parsed(item) for item in split_outermost(inner, ",") if item.strip()]
    if text.startswith("{") and text.endswith("}"):
        mapping = {}
        for item in filter(str.strip, split_outermost(inner, ",")):
            label, *name = split_outermost(item, ":")
            if (label := unquoted(label)) in mapping:
                raise ValueError(f"{label} is named twice")
            mapping[label] = _parsed(":".join(name)) if name else None
        return mapping
    return None if text == "null" else unquoted(text)
