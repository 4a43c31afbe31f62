"""Reading the YAML files of a study, in which some keys have rules of their own."""

import re
from pathlib import Path
from typing import Any
from unicodedata import normalize

import yaml

from hep.core.files import YAML_TAG, Tree, YamlLoader, read_yaml, yaml_fault
from hep.study.batch_keys import AS_TYPED
from hep.study.schema import map_text
from hep.study.view import as_typed

TEXT_KEYS = ("name", "label", "description", "paper")
"""Their values are taken as typed: a name `1.10` is no number, and a label `off` is no truth value."""
_SCHEDULERS_NAMES = [f"launcher.{key}" for key in AS_TYPED]
_COUNTS = ("budget", "budget_per_dim", "seeds")


def read_study_file(path: Path) -> Tree:
    """Return the mapping in the file of a study, or of a group such as `variant`. An error names the line at fault."""
    return read_yaml(path, _StudyLoader)


def copied(tree: Tree) -> Tree:
    """Return a copy in which no list or mapping stands in two places, as one can after an alias or a `${...}`."""
    return dict(map_text(tree, lambda text: text))


class _StudyLoader(YamlLoader):
    example = "seeds: 25"

    def value_of(self, key: str, node: yaml.Node) -> Any:
        if key == "only_with" and isinstance(node, yaml.MappingNode):  # it names levels, which are text
            return {factor: self._as_typed(factor, level) for factor, level in self.pairs_of(node)}
        if key.partition(".")[0] == "view":
            return as_typed(self, node)
        if key == "launcher" and isinstance(node, yaml.MappingNode):
            return {name: self.value_of(f"launcher.{name}", value) for name, value in self.pairs_of(node)}
        if key.rpartition(".")[2] in TEXT_KEYS or key in _SCHEDULERS_NAMES:
            return self._as_typed(key, node)
        if key in _COUNTS and _is_scalar(node) and re.fullmatch(r"\d{1,3}[.,]\d{3}", node.value):
            raise yaml_fault(f"{key}: {node.value} can be read two ways; write it without a separator", node)
        return super().value_of(key, node)

    def _as_typed(self, key: str, node: yaml.Node) -> Any:
        """Return a single value as the text that was typed. A list, a mapping or null is read as usual."""
        return normalize("NFC", node.value) if _is_scalar(node) else super().value_of(key, node)


def _is_scalar(node: yaml.Node) -> bool:
    return isinstance(node, yaml.ScalarNode) and node.tag != f"{YAML_TAG}null"
