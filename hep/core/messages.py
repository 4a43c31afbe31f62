"""Messages to the user, which go to stderr and never hold credentials."""

import sys

from hep.core.credentials import without_credentials


def say(message: str) -> None:
    from tqdm import tqdm

    tqdm.write(f"hep: {without_credentials(message)}", file=sys.stderr)  # above a progress bar, not through it


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def some(names: list[str], most: int = 8) -> str:
    """The first few names, and how many others there are."""
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")
