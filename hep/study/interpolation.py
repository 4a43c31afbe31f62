"""Filling in a study's `${...}`, each of them once.

OmegaConf works a text out anew wherever it is referred to, so ten lines can keep it busy for years. Here it gets the
study with a resolver of ours in the place of each such text, which remembers the value and counts its uses.
"""

from typing import Any
from uuid import uuid4

from omegaconf import MISSING, DictConfig, OmegaConf
from omegaconf.errors import (
    GrammarParseError,
    InterpolationResolutionError,
    MissingMandatoryValue,
    OmegaConfBaseException,
)

from hep.core.errors import InputError, first_line
from hep.core.extent import Tally, check_brackets
from hep.core.files import Tree
from hep.study.files import copied

MAX_INTERPOLATIONS = 10_000
MAX_CHAIN = 20
"""How many `${...}` may wait for one another. Each takes dozens of Python's frames."""
_LONG = 1000


def filled_in(tree: Tree) -> Tree:
    """Return a copy of the tree with `${key}` and `${oc.env:NAME}` filled in. A `???` is refused."""
    if not _is_unfilled(tree):
        return copied(tree)
    resolver = f"hep_{uuid4().hex}"  # resolvers are global, and another thread may be composing too
    filler = _Filler(resolver)
    OmegaConf.register_new_resolver(resolver, filler.use)
    try:
        return copied(filler.plain(OmegaConf.create(filler.masked(tree, ""))))
    except (OmegaConfBaseException, RecursionError) as error:
        raise filler.fault or as_input_error(error) from None
    finally:
        OmegaConf.clear_resolver(resolver)


def as_input_error(error: Exception) -> InputError:
    """Return OmegaConf's error as one line that names the key."""
    key, reason = getattr(error, "full_key", None) or "the study", first_line(error)
    if isinstance(error, MissingMandatoryValue):
        return InputError(f"{key} is ??? in the study; give it a value")
    if isinstance(error, InterpolationResolutionError | GrammarParseError | RecursionError):
        return InputError(f"{key}: cannot fill in its ${{...}} ({reason:.200}); write \\${{ for the text")
    return InputError(f"{key}: {reason}")


def _is_unfilled(value: Any) -> bool:
    if isinstance(value, dict | list):
        return any(map(_is_unfilled, value.values() if isinstance(value, dict) else value))
    return isinstance(value, str) and ("${" in value or value == MISSING)


def _is_long(items: list[Any]) -> bool:
    """Whether a list is better kept whole, as OmegaConf takes a millisecond for every few items.

    No `${...}` can then point inside it, so a list of variants or objectives never is.
    """
    tally = Tally()
    tally.add("the study", items)
    return tally.values > _LONG and not isinstance(items[0], dict)


class _Filler:
    """Holds the values that OmegaConf is to ask for by their numbers."""

    def __init__(self, resolver: str) -> None:
        self.fault: InputError | None = None
        """The first thing that went wrong. OmegaConf wraps it once for each `${...}` that was waiting."""
        self._resolver = resolver
        self._held: list[tuple[str, Any, Any]] = []
        """For each number: the full key, the key in its own list or mapping, and the value as it was written."""
        self._filled: dict[int, Any] = {}
        self._plain: dict[int, tuple[Any, Any]] = {}
        """By identity, each of OmegaConf's containers with its plain values. Holding it keeps that identity taken."""
        self._tally = Tally()
        self._written = self._uses = self._waiting = 0

    def masked(self, value: Any, name: str, key: Any = None) -> Any:
        """Return the value with the resolver for each `${...}`, and for what is so long that its uses must count."""
        if isinstance(value, dict):
            return {each: self.masked(item, f"{name}.{each}".lstrip("."), each) for each, item in value.items()}
        if isinstance(value, list):
            if not _is_long(value) or _is_unfilled(value):
                return [self.masked(item, f"{name}[{place}]", place) for place, item in enumerate(value)]
        elif not isinstance(value, str) or ("${" not in value and len(value) <= _LONG):
            return value
        if _is_unfilled(value):
            check_brackets(name, value)
            if "oc.create" in value and "*" in value:
                raise InputError(f"{name}: oc.create would read YAML aliases without a limit; write the value out")
            self._written += value.count("${")
            _check_uses(name, self._written)
        else:
            self._filled[len(self._held)] = value
        self._held.append((name, key, value))
        return self._call(len(self._held) - 1)

    def _call(self, number: int) -> str:
        return f"${{{self._resolver}:{number}}}"

    def use(self, number: int, *, _parent_: Any) -> Any:
        """Be the resolver: return the value that has this number. OmegaConf passes its container as `_parent_`."""
        name, key, written = self._held[number]
        self._uses += 1
        self._waiting += 1
        try:
            _check_uses(name, self._uses)
            if self._waiting > MAX_CHAIN:
                raise InputError(f"{name}: its ${{...}} goes in a circle, or through more than {MAX_CHAIN} others")
            if number not in self._filled:
                _parent_[key] = written  # in its own place, from which a relative key starts
                self._filled[number] = _parent_[key]
                _parent_[key] = self._call(number)
            self._tally.add(f"{name}, with its ${{...}} filled in,", self.plain(self._filled[number]))
        except InputError as error:
            self.fault = self.fault or error
            raise
        except OmegaConfBaseException as error:
            self.fault = self.fault or as_input_error(error)
            raise
        finally:
            self._waiting -= 1
        return self._filled[number]

    def plain(self, value: Any) -> Any:
        """Return a container of OmegaConf's as plain values, and any other value as it is."""
        if not OmegaConf.is_config(value):
            return value
        if id(value) not in self._plain:
            if isinstance(value, DictConfig):
                self._plain[id(value)] = value, {str(key): self.plain(value[key]) for key in list(value)}
            else:
                self._plain[id(value)] = value, [self.plain(value[place]) for place in range(len(value))]
        return self._plain[id(value)][1]


def _check_uses(name: str, uses: int) -> None:
    if uses > MAX_INTERPOLATIONS:
        raise InputError(f"{name} goes past the limit of {MAX_INTERPOLATIONS:,} uses of ${{...}} in all")
