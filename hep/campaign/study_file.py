"""Finding study files, and reading their YAML as people mean it."""

import re
from importlib.resources import files
from pathlib import Path
from typing import Any, ClassVar
from unicodedata import normalize

import yaml

from hep.campaign.trees import Tree
from hep.core.errors import InputError, unknown
from hep.core.text import read_text

SUFFIXES = (".yaml", ".yml")
TEXT_KEYS = ("name", "label", "description", "paper")
"""Taken as typed: a name `1.10` is no number, and a label `off` is no truth value."""

_TAG = "tag:yaml.org,2002:"


def shipped_studies() -> dict[str, Path]:
    folders = [Path(str(files(package))) for package in ("hep.experiments", "hep.ablations")]
    return {path.stem: path for folder in folders for path in sorted(folder.glob("*.yaml"))}


def is_yaml_name(word: str) -> bool:
    return word.lower().endswith(SUFFIXES)


def find_study(word: str) -> Path:
    """A file by its path, or a shipped study by its name. A file of the user's own comes first."""
    for suffix in ("", *SUFFIXES):
        if (path := Path(word + suffix).expanduser()).is_file() and (suffix or word not in shipped_studies()):
            return path
    if word in shipped_studies():
        return shipped_studies()[word]
    if Path(word).is_dir():
        raise InputError(f"{word} is a folder; name a study file, such as the config.yaml of a campaign")
    if is_yaml_name(word) or "/" in word:
        stem = Path(word).stem
        hint = f"; the shipped study is run by its name, {stem}" if stem in shipped_studies() else ""
        raise InputError(f"there is no study file {word}{hint}")
    raise unknown("study", word, shipped_studies())


def read_yaml(path: Path) -> Tree:
    text = read_text(path)
    try:
        content = yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        raise InputError(f"{path}, {_explain(error, text)}") from None
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from None
    if not isinstance(content, dict) or not content:
        raise InputError(
            f"{path} must hold `key: value` lines, such as `seeds: 25`{'' if content else '; it is empty'}"
        )
    return content


def _explain(error: yaml.MarkedYAMLError, text: str) -> str:
    lines = text.split("\n")
    number = min(error.problem_mark.line if error.problem_mark else 0, len(lines) - 1)
    if "\t" in lines[number] and isinstance(error, yaml.scanner.ScannerError):
        return f"line {number + 1}: YAML does not allow a tab here; use spaces"
    for suspect in range(max(0, number - 1), number + 1):
        if re.search(r"^\s*\xa0|[:-]\xa0", lines[suspect]):
            return f"line {suspect + 1}: YAML does not take a no-break space for a space; type it again"
    if error.context_mark and error.context_mark.line != number:
        return f"line {number + 1}: {error.problem} ({error.context}, from line {error.context_mark.line + 1})"
    return f"line {number + 1}: {error.problem}"


class _Loader(yaml.SafeLoader):
    """PyYAML follows YAML 1.1, where 1e5 is text, 010 is 8, 1:30 is 90 and a key `on` is True."""

    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {  # type: ignore[misc]
        first: [(tag, rule) for tag, rule in rules if tag.removeprefix(_TAG) in ("bool", "null", "merge")]
        for first, rules in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }

    def mapping(self, node: yaml.MappingNode, all_text: bool = False) -> Tree:
        seen = set()
        for key, _ in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise _fault("a key must be plain text", key)
            if key.value in seen:
                raise _fault(f"the key {key.value!r} is given twice", key)
            seen.add(key.value)
        self.flatten_mapping(node)
        return {key.value: self._value(key.value, value, all_text) for key, value in node.value}

    def _value(self, key: str, node: yaml.Node, as_text: bool) -> Any:
        if isinstance(node, yaml.ScalarNode) and node.tag != f"{_TAG}null":
            if as_text or key.rpartition(".")[2] in TEXT_KEYS:
                return normalize("NFC", node.value)
            if key in ("budget", "seeds") and re.fullmatch(r"\d{1,3}[.,]\d{3}", node.value):
                raise _fault(f"{key}: {node.value} can be read two ways; write it without a separator", node)
        if key == "only_with" and isinstance(node, yaml.MappingNode):
            return self.mapping(node, all_text=True)
        return self.construct_object(node, deep=True)


def _fault(problem: str, node: yaml.Node) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark)


_DIGITS = r"\d+(?:_\d+)*"
_FLOAT = rf"[-+]?(?:(?:{_DIGITS}\.?\d*|\.\d+)(?:e[-+]?\d+)?|\.?inf|\.nan)$"
_Loader.add_implicit_resolver(f"{_TAG}int", re.compile(rf"[-+]?{_DIGITS}$"), None)
_Loader.add_implicit_resolver(f"{_TAG}float", re.compile(_FLOAT, re.IGNORECASE), None)
_Loader.add_constructor(f"{_TAG}int", lambda _, node: int(node.value))
_Loader.add_constructor(f"{_TAG}map", _Loader.mapping)
