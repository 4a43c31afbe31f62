"""The `key=value` words of a command."""

import re
from collections.abc import Sequence
from typing import Any

from hep.core.errors import InputError
from hep.core.extent import Tally
from hep.core.files import is_file
from hep.core.messages import log
from hep.study.batch_keys import AS_TYPED
from hep.study.bounds import is_python
from hep.study.files import TEXT_KEYS
from hep.study.schema import BUDGET_KEYS
from hep.study.spelling import Pairs
from hep.study.sweeps import NotHydras, Sweeps
from hep.study.view import parse_view_value

_OVERRIDE = re.compile(
    r"(?:\+{0,2}(?P<key>(?:hydra/)*[^\s=/~+-][^\s=/]*)=(?P<value>.*)|~(?P<removed>[\w.]+))", re.DOTALL
)
_BOUNDS_IN_MAPPING = re.compile(r"([{,]\s*bounds\s*:\s*)([\[(][^:{}'\"]*?)(?=\s*(?:,\s*\w+\s*:|\}))")
_QUOTED = r"""('([^'\\]|\\.)*'|"([^"\\]|\\.)*")"""
_AS_TYPED = (*TEXT_KEYS, "experiment", "tracking.uri", "tracking.artifacts", "tracking.experiment", "launcher.address")


def read_words(words: Sequence[str], variants: Sequence[str], *, for_program: bool = True) -> tuple[str | None, Pairs]:
    """Return the study that a command's words name, if any, and their keys with their values.

    A sweep becomes a list, and `glob(...)` picks from `variants`. `+key` is no way round the schema: it means `key`.
    Unless it is `for_program`, `variant.command` is read as any other setting.
    """
    named = None
    pairs: Pairs = []
    tally = Tally()
    for word in words:
        match = _OVERRIDE.fullmatch(word)
        if (removal := re.match(r"(~[\w.@]+)=", word)) and not is_file(word):
            raise InputError(f"{word:.80}: ~ takes no value here; write {removal[1]} to set that key to null")
        if named is None and (not match or is_file(word)):
            named = word
        elif not match:
            raise InputError(
                f"{word!r:.200} is not of the form key=value. Only one study can be named, and a list has no spaces "
                "unless it is quoted"
            )
        elif key := match["key"]:
            tally.add(key, word)
            as_typed = for_program and key == "variant.command" and _is_one_command(match["value"])
            pairs.append((key, match["value"] if as_typed else _value(key, match["value"], variants)))
            tally.add(key, pairs[-1][1])
        else:
            pairs.append((match["removed"], None))
    return named, pairs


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
        return Sweeps(key, list(variants) if key == "variant" else None).read(text)
    except NotHydras:
        if re.match(r"[\[{'\"]|\w+\(.*\)$", text):
            raise
        # Hydra wants quotes around accents, brackets and `~`, which paths are full of.
        return text.split(",") if "," in text else text


def _is_one_command(text: str) -> bool:
    """Whether a value is a program with arguments, whose commas and quotes are its own. Several go in a list."""
    return " " in text and not text.startswith("[") and not re.fullmatch(rf"{_QUOTED}(\s*,\s*{_QUOTED})*", text)


def _is_for_a_scheduler(key: str, text: str) -> bool:
    """Whether a value is the text of a batch job, in which a comma is no sweep and `007` no number."""
    if key == "launcher.setup":
        return not text.startswith("[")
    if key.startswith("launcher.options."):
        return text not in ("true", "false")
    return key in ("shard", *(f"launcher.{name}" for name in AS_TYPED))
