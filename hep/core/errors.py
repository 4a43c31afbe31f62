"""Errors that a user can mend, and the limits past which a size is taken for a slip."""

from collections.abc import Iterable
from difflib import get_close_matches

MAX_DIM = 100_000
MAX_POPULATION = 100_000
MAX_BUDGET = 10**13
MAX_VARIANTS = 10_000
MAX_RUNS = 10_000_000


class InputError(ValueError):
    """Bad input. The message names the cause and what to change; the command line prints it and exits 2."""


class CampaignStopped(RuntimeError):
    """A campaign cannot go on, though what it has stored is sound. The command line prints why and exits 1."""


class ProgramFailed(RuntimeError):
    """An optimiser that is a program has failed. The message has the cause in one line, and then its last output."""


def unknown(kind: str, name: object, valid: Iterable[str], also: Iterable[str] = ()) -> InputError:
    """The error for a name that does not exist, with the nearest of `valid` and `also`, or else a list of `valid`."""
    names = list(valid)
    spelt = {each.lower(): each for each in reversed([*names, *also])}
    if nearest := get_close_matches(str(name).lower(), spelt, n=1, cutoff=0.6):
        return InputError(f"unknown {kind} {name!r}; did you mean {spelt[nearest[0]]!r}?")
    return InputError(f"unknown {kind} {name!r}; " + (f"choose from {', '.join(names)}" if names else "there are none"))


def first_line(error: BaseException) -> str:
    """Return the first line of an error's message, or the name of its type if it has none."""
    return str(error).strip().partition("\n")[0] or type(error).__name__


def in_one_line(error: BaseException) -> str:
    """Describe an error as in `OSError: no space left`, or as in `MemoryError` if it has no message."""
    kind = type(error).__name__
    message = first_line(error)
    return kind if message == kind else f"{kind}: {message}"
