"""What a source leaves unsaid of its problems, such as their size, is taken from the other sources."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import Any

from hep.core.errors import InputError
from hep.core.wording import listing
from hep.readers.entries import ProblemKey, Source, grouped
from hep.readers.refusals import Advice, Refusal, refusal_for

COMPETITION = "CEC"
"""The name that stands for the suite of competition files when no source names it."""

_MAY_BE_UNSAID = ("suite", "dim", "shift", "budget", "identity")
_MOST_ADVICE = 4

_Fields = tuple[str, ...]


def check_unnamed(sources: Sequence[Source], campaigns: bool) -> None:
    """Refuse a table of one function that it does not name, unless it stands alone or beside others of its kind."""
    entries = [entry for source in sources for entry in source.entries]
    unnamed = [entry for entry in entries if "function" in entry.guessed and entry.function is None]
    named = {entry.name for entry in entries if "function" not in entry.guessed}
    if campaigns or len(unnamed) < len(entries):
        for source in sources:
            for entry in source.entries:
                if "function" in entry.guessed and entry.function is None and entry.name not in named:
                    rows = "runs" if entry.run is not None else "results"
                    raise refusal_for(
                        source,
                        f"{entry.origin} has {rows} on one function and does not say which; give --function",
                        Advice("If that function is F1", [("function", "F1")]),
                        Advice("If each row is a function", [("rows", "functions")]),
                    )
    if len(files := {entry.name: None for entry in unnamed if "across" in entry.guessed}) > 1:
        raise Refusal(
            f"hep does not know whether {listing(list(files), 4)} are functions, or algorithms",
            Advice("If they are functions, and the columns are algorithms", [("across", "algorithms")]),
            Advice("If they are algorithms, and the columns are functions", [("across", "functions")]),
        )
    if unnamed and all("algorithm" in entry.guessed for entry in unnamed):
        for entry in unnamed:
            entry.name = "the function"
    for source in sources:
        if names := list(dict.fromkeys(entry.name for entry in source.entries if "function" in entry.guessed)):
            source.notes.append(
                f"{source.name} names no function, so its results are taken to be on {listing(names)}. Name it with "
                "--function, or give --rows functions if each row is one."
            )


def complete_problems(sources: Sequence[Source], campaigns: Collection[ProblemKey]) -> None:
    """Fill in what a source leaves unsaid, where the campaigns' problems and the other sources leave no choice."""
    by_source = {source: grouped(source.entries, "problem") for source in sources}
    keys = {*campaigns, *(key for own in by_source.values() for key in own)}
    known = _KnownProblems(keys)
    shifted = any(key.shift for key in keys)
    competition = any(entry.milestones for source in sources for entry in source.entries)
    suites = {key.suite for key in keys} - {None}
    for source, problems in by_source.items():
        completed = {key: _complete(key, known, source) for key in problems}
        # A table is of one suite, also where it has functions or sizes that no other source has.
        own_suites = {key.suite for key in completed.values()} - {None} or suites
        suite = next(iter(own_suites)) if len(own_suites) == 1 else None
        assumed: dict[str, set[Any]] = {name: set() for name in ("suite", "dim", "shift", "budget")}
        for key, entries in problems.items():
            full = completed[key]._replace(suite=completed[key].suite or suite)
            filled = [name for name in assumed if getattr(key, name) is None and getattr(full, name) is not None]
            for name in filled:
                if name != "shift" or shifted:
                    assumed[name].add(getattr(full, name))
            marked = tuple(name for name in filled if name != "shift")
            for entry in entries:
                entry.assumed = marked
                entry.dim, entry.shift, entry.budget, entry.identity = full.dim, full.shift, full.budget, full.identity
                entry.suite = full.suite or (COMPETITION if competition else None)
        if parts := [f"{name} {listing([*map(_show, sorted(own))], 4)}" for name, own in assumed.items() if own]:
            options = listing([f"--{name}" for name, own in assumed.items() if own and name != "shift"]) or "a column"
            source.notes.append(
                f"Assumed for {source.name}, which does not say, from the other sources: {'; '.join(parts)}. "
                f"If that is wrong, so is the ranking; state it with {options}."
            )


class _KnownProblems:
    """The problems of all sources, indexed so that those which fit a key are found without a look at the others."""

    def __init__(self, keys: Iterable[ProblemKey]) -> None:
        self._by_said: dict[_Fields, list[ProblemKey]] = defaultdict(list)
        for key in keys:
            self._by_said[_said(key)].append(key)
        self._indexes: dict[tuple[_Fields, _Fields, str], dict[tuple[Any, ...], set[Any]]] = {}

    def choices(self, key: ProblemKey, field: str) -> list[Any]:
        """Return the values of a field among the problems that agree with `key` in all that both of them say."""
        found = set()
        for said in self._by_said:
            if field in said:
                shared = tuple(name for name in _said(key) if name in said)
                found |= self._index(said, shared, field).get(_parts(key, shared), set())
        return sorted(found)

    def _index(self, said: _Fields, shared: _Fields, field: str) -> dict[tuple[Any, ...], set[Any]]:
        if (said, shared, field) not in self._indexes:
            index = self._indexes[said, shared, field] = defaultdict(set)
            for key in self._by_said[said]:
                index[_parts(key, shared)].add(getattr(key, field))
        return self._indexes[said, shared, field]


def _said(key: ProblemKey) -> _Fields:
    return tuple(name for name, value in zip(key._fields, key, strict=True) if value is not None)


def _parts(key: ProblemKey, fields: _Fields) -> tuple[Any, ...]:
    return tuple(getattr(key, name) for name in fields)


def _complete(key: ProblemKey, known: _KnownProblems, source: Source) -> ProblemKey:
    for name in _MAY_BE_UNSAID:
        if getattr(key, name) is not None:
            continue
        # Published results are of the functions as they are defined, and so have no shift.
        choices: list[Any] = [0.0] if name == "shift" else known.choices(key, name)
        if len(choices) > 1 and name == "identity":
            raise InputError(
                f"function {key.function} of {source.name} could be {' or '.join(choices[:_MOST_ADVICE])}, which are "
                "different problems; compare it with one campaign at a time"
            )
        if len(choices) > 1:
            shown = [_show(choice) for choice in choices[:_MOST_ADVICE]]
            raise refusal_for(
                source,
                f"{source.name} does not say the {name} of function {key.function}, which could be "
                f"{' or '.join(shown)}; add a {name} column to it, or give --{name}",
                *(Advice(f"If it is {choice}", [(name, choice)]) for choice in shown),
            )
        if choices:
            key = key._replace(**{name: choices[0]})
    return key


def _show(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:.15g}"
