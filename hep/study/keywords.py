"""What is passed to `hep.run` and `hep.tune`, as a study's file would hold it."""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from itertools import islice
from typing import Any

from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from hep.core.errors import MAX_DIM, InputError
from hep.core.extent import Tally
from hep.core.problem import as_bounds
from hep.core.wording import show_value
from hep.study.bounds import settled
from hep.study.interpolation import as_input_error
from hep.study.schema import map_text

Refer = Callable[[Callable[..., Any]], str]
"""Gives the text that stands for a function."""


def as_file_values(value: Any, refer: Refer) -> Any:
    """Convert a value that was passed from Python to numbers, text, lists and mappings."""
    return _Converter(refer).convert(value, "", 0)


class _Converter:
    def __init__(self, refer: Refer) -> None:
        self._refer = refer
        self._tally = Tally()

    def convert(self, value: Any, path: str, depth: int) -> Any:
        """`path` is the value's key, such as `suite.bounds`, and `depth` how many lists and mappings it is in."""
        if re.fullmatch(r"suite(\.objectives?)?\.bounds", path):
            value = list(islice(value, MAX_DIM + 1)) if isinstance(value, Iterator) else value
            Tally().add(path, value)
            value = settled(value)
        if re.fullmatch(r"suite(\.objectives?)?\.constraints", path) and not OmegaConf.is_config(value):
            if value is None:
                return []
            each = value if isinstance(value, list | tuple) else [value]
            # SciPy's forms travel as functions do.
            return [item if isinstance(item, str) else self._refer(item) for item in each]
        return self._plain(value, path, depth)

    def _plain(self, value: Any, path: str, depth: int) -> Any:
        if value is None or type(value) in (str, int, float, bool):
            return value
        name = f"{path:.60}" or "the study"
        if isinstance(value, list | tuple):
            self._tally.count(name, len(value), depth=depth + 1)
            return [self._plain(item, path, depth + 1) for item in value]
        if OmegaConf.is_config(value):
            return map_text(self._plain(_resolved(value), path, depth), lambda text: text.replace("${", r"\${"))
        if isinstance(value, Mapping):
            self._tally.count(name, len(value), depth=depth + 1)
            named = {key if isinstance(key, str) else show_value(key): item for key, item in value.items()}
            prefix = f"{path}." if path else ""
            return {key: self.convert(item, prefix + key, depth + 1) for key, item in named.items()}
        if isinstance(value, range):
            self._tally.add(name, value)
            return list(value)
        if hasattr(value, "tolist"):  # NumPy's and pandas'
            Tally().count(name, getattr(value, "size", 0))
            return self._plain(value.tolist(), path, depth)
        if hasattr(value, "lb"):
            return as_bounds(value).tolist()
        if callable(value):
            return self._refer(value)
        if isinstance(value, str | int | float | os.PathLike):
            return os.fspath(value) if isinstance(value, os.PathLike) else value
        raise InputError(f"a study holds numbers, text, lists, mappings and functions; got {value!r:.60}")


def _resolved(config: Any) -> Any:
    """A config of the user's own application as plain values. Its `${...}` may point anywhere in that."""
    if isinstance(config, DictConfig) and "hydra" in config:  # that node is their application's
        config = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
    try:
        return OmegaConf.to_container(config, resolve=True, throw_on_missing=True, enum_to_str=True)
    except OmegaConfBaseException as error:
        raise as_input_error(error) from None
