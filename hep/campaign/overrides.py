"""The command line's `key=value` words, in Hydra's grammar."""

import re
from collections.abc import Sequence
from itertools import islice
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Glob, Override
from hydra.errors import HydraException

from hep.algorithms.registry import VARIANTS
from hep.campaign.study_file import TEXT_KEYS
from hep.campaign.trees import Tree
from hep.core.errors import InputError

MAX_SWEEP = 100_000

_OVERRIDE = re.compile(r"(?:\+{0,2}(?P<key>[^\s=/~+][^\s=/]*)=(?P<value>.*)|~(?P<removed>[\w.]+))", re.DOTALL)
_ADDRESS_KEYS = ("tracking.uri", "launcher.address")


def is_override(word: str) -> bool:
    return _OVERRIDE.fullmatch(word) is not None


def parse_overrides(words: list[str]) -> Tree:
    """Dotted key -> value, where a sweep is a list. `+key` is no way round the schema: it is plain `key`."""
    values: Tree = {}
    for word in words:
        match = _OVERRIDE.fullmatch(word)
        if match is None:
            raise InputError(
                f"{word!r} is not of the form key=value. Only one study can be named, and a list has no spaces "
                "unless it is quoted"
            )
        key = match["key"] or match["removed"]
        values.pop(key, None)  # the last word wins, also over a dotted key inside it
        values[key] = _value(key, match["value"]) if match["key"] else None
    return values


def overruled(words: Sequence[str]) -> list[str]:
    """The words whose key a later word sets to something else."""
    matches = [match for word in words if (match := _OVERRIDE.fullmatch(word))]
    last = {match["key"] or match["removed"]: match["value"] for match in matches}
    return [match[0] for match in matches if match["value"] != last[match["key"] or match["removed"]]]


def _value(key: str, text: str) -> Any:
    if not text:
        raise InputError(f"{key}= has no value; write {key}=VALUE with no space")
    if key.removeprefix("variant.") in TEXT_KEYS or key in _ADDRESS_KEYS:
        quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "'\""
        return text[1:-1] if quoted else None if text == "null" else text
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})*,0\d\d", text):
        raise InputError(f"{key}={text} would be a sweep over {text.replace(',', ' and ')}; leave out the separator")
    try:
        return _plain(key, OverridesParser.create().parse_override(f"key={text}"))
    except HydraException as error:
        # Hydra wants quotes around accents, brackets and `~`, which paths are full of.
        if not re.match(r"[\[{'\"]|\w+\(.*\)$", text):
            return text.split(",") if "," in text else text
        reason = str(error).splitlines()[0].replace("key=", f"{key}=")
        raise InputError(
            f"cannot read {key}={text}: {reason}. Check its brackets, and quote it for the shell"
        ) from None


def _plain(key: str, override: Override) -> Any:
    if not override.is_sweep_override():
        return Override._convert_value(override._value)  # type: ignore[arg-type]
    if isinstance(override._value, Glob) and key == "variant":
        return override._value.filter(list(VARIANTS))
    if isinstance(override._value, Glob) or override.is_interval_sweep():
        raise InputError(f"{key} needs its values listed, as a,b,c or range(start,stop,step)")
    values = list(islice(override.sweep_iterator(Override._convert_value), MAX_SWEEP + 1))
    if len(values) > MAX_SWEEP:
        raise InputError(f"the sweep of {key} is past the limit of {MAX_SWEEP:,} values")
    return values
