"""The command that starts an optimiser which is a program, and the reference that stands for it in a variant."""

import os
import re
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from hep.core.errors import InputError

PROGRAM = "program"
"""The name of the variant."""
COMMAND = "command"
MAX_SILENCE = "max_silence"
"""The setting for how many seconds a program may take over one line."""

_OPENING = "<program "
_PLACEHOLDER = re.compile(r"\{(\{[^\W\d]\w*\})\}|(?<!\$)\{([^\W\d]\w*)\}")
"""`{name}`, or `{{name}}` for that text itself. Other braces, as in JSON or MATLAB, are plain text."""
_NEEDS_NO_QUOTES = re.compile(r"[\w@%+=:,./{}-]+")
_LIKE_A_PATH = re.compile(r"[^\s=]*(/[^\s=]*|\.[A-Za-z]\w*)")


@dataclass(frozen=True)
class Command:
    """A program with its arguments, which may hold placeholders."""

    folder: Path
    """The working folder, as a full path."""
    words: tuple[str, ...]

    @classmethod
    def parse(cls, text: object) -> "Command":
        """Split a command as a shell would. It may begin with `cd FOLDER &&`, and else starts from the current one."""
        if not isinstance(text, str | os.PathLike) or "\0" in str(text):
            raise InputError(f'a command is text, as in "./rival --scale {{scale}}"; got {text!r:.80}')
        try:
            words = shlex.split(text) if isinstance(text, str) else [os.path.abspath(text)]  # noqa: PTH100
        except ValueError as error:
            raise InputError(f"cannot split the command into words ({str(error).lower()}): {text}") from None
        words = [os.path.expanduser(word) if word.startswith("~/") else word for word in words]  # noqa: PTH111
        folder = Path.cwd()
        while words[:1] == ["cd"] and words[2:3] == ["&&"]:
            folder, words = Path(os.path.normpath(folder / words[1])), words[3:]
        if not words:
            raise InputError("the command names no program")
        return cls(folder, tuple(words))

    def __str__(self) -> str:
        return f"cd {shlex.quote(str(self.folder))} && {_joined(self.words)}"

    @property
    def reference(self) -> str:
        """What stands for it where a user's function has `file.py:name`."""
        return f"{_OPENING}{self}>"

    def without_folders(self) -> str:
        """The words with each full path cut to its last name, so that a project can move and keep its runs."""
        return _joined(tuple(Path(word).name or word if word.startswith("/") else word for word in self.words))

    def placeholders(self) -> list[str]:
        """The names of its settings."""
        return list(dict.fromkeys(name for word in self.words for name in _names_in(word)))

    def filled(self, settings: Mapping[str, Any]) -> "Command":
        """The command that is run with these settings. A value never splits a word, and is not filled in again."""
        return replace(self, words=tuple(_filled(word, settings) for word in self.words))

    def with_files_named(self, settings: Mapping[str, Any]) -> "Command":
        """The command with only those words filled in that may name a file, so that most trials of a tuner share it."""

        def may_name_a_file(word: str) -> bool:
            return bool(_LIKE_A_PATH.fullmatch(word)) or any(isinstance(settings[key], str) for key in _names_in(word))

        return replace(self, words=tuple(_filled(w, settings) if may_name_a_file(w) else w for w in self.words))


def is_program(value: object) -> bool:
    """Whether a value is the `reference` of a command."""
    return isinstance(value, str) and value.startswith(_OPENING) and value.endswith(">")


@lru_cache(maxsize=1024)
def command_of(reference: str) -> Command:
    """The inverse of `Command.reference`."""
    return Command.parse(reference[len(_OPENING) : -1])


def _joined(words: tuple[str, ...]) -> str:
    return " ".join(word if _NEEDS_NO_QUOTES.fullmatch(word) else shlex.quote(word) for word in words)


def _names_in(word: str) -> list[str]:
    return [name for _, name in _PLACEHOLDER.findall(word) if name]


def _filled(word: str, settings: Mapping[str, Any]) -> str:
    return _PLACEHOLDER.sub(lambda found: found[1] or _as_argument(settings[found[2]]), word)


def _as_argument(value: Any) -> str:
    """A whole number has no `.0`, since `1e5` is read as a float and a program may want an integer."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list | tuple):
        return ",".join(map(_as_argument, value))
    if isinstance(value, float):
        return str(value).removesuffix(".0")
    return "null" if value is None else str(value)
