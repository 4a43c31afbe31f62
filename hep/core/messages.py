"""Messages to the user, which go to stderr and never hold credentials."""

import re
import sys

# Up to the last @, since people leave @, / and spaces in passwords unescaped. `scheme:///` starts a path, not a host.
_USER_INFO = re.compile(r"(?<=://)(?!/)(?:\S*|[^\s:/]*:[^\n@]*)@")
_SECRET_OPTION = re.compile(r"([?&;][\w-]*(?:password|passwd|pwd|token|secret|key)=)[^&;\s]+", re.IGNORECASE)


def redact(text: str) -> str:
    """The text without the user name, password or token of any URI in it."""
    return _SECRET_OPTION.sub(r"\1***", _USER_INFO.sub("", text)) if "://" in text else text


def say(message: str) -> None:
    print(f"hep: {redact(message)}", file=sys.stderr, flush=True)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
