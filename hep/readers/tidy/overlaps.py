"""One source may hold an algorithm's results on a problem in several files or sheets, or as runs and as a mean."""

import math
import re
from collections import Counter, defaultdict
from pathlib import PurePath

from hep.core.errors import InputError
from hep.core.wording import listing
from hep.readers.entries import ResultEntry, Source, Stated, grouped
from hep.readers.refusals import Advice, Refusal
from hep.readers.words.labels import role_of

_COPIED = "Results that {} repeat from another part of {} are counted once."
_POOLED = "The runs of {} in several parts of {} are pooled."
_UNLIKE = "The mean of {} is not that of its runs in {}. The runs count."
_VARIED = "Runs that differ in {} within one log of {} are pooled. If that is a setting, they should not be."


def settle_overlaps(source: Source, how_to_choose: str, stated: Stated | None = None) -> None:
    """Keep each of a source's results once: runs take the place of their mean, and a copy is dropped.

    Results that contradict each other are refused, with `how_to_choose` as the advice. So are parts that differ in
    something that hep does not understand. With `stated`, the options can name the attributes of logs like columns.
    """
    if stated:
        source.entries = [entry for entry in source.entries if not _is_log(entry) or _apply_options(entry, stated)]
        if not source.entries:
            raise InputError(f"--where leaves no run of {source.name}")
    subjects: dict[str, list[str]] = defaultdict(list)
    settled = []
    for (algorithm, problem), entries in grouped(source.entries, "algorithm", "problem").items():
        if len(entries) == 1:
            settled += entries
            continue
        _check_one_name(entries)
        what = f"{algorithm} on function {problem.function}"
        runs = [entry for entry in entries if entry.run is not None]
        mean = sum(run.value for run in runs) / len(runs) if runs else math.nan
        for entry in entries:
            if runs and entry.run is None and not math.isclose(entry.value, mean, rel_tol=0.01, abs_tol=1e-8):
                subjects[_UNLIKE].append(f"{what} in {entry.origin}")
        first, *others = grouped(runs or entries, "origin").values()
        if not runs and len(first) > 1:
            raise InputError(f"{first[0].origin} has two means of {what}; keep one, or give each its size and suite")
        settled += first
        about = _unknown(first)
        if _is_log(first[0]):
            varied = [name for name, texts in about.items() if len(texts) > 1]
            subjects[_VARIED] += varied
            if stated and (setting := next((name for name in varied if _is_setting(name, first)), None)):
                cause = f"the runs of {what} in {first[0].origin} differ in {setting} ({_listed(about[setting])})"
                raise Refusal(cause, *_roles(setting))
        values = _values(first) if others else []
        numbers = _run_numbers(first) if others else set()
        for part in others:
            new_runs = _run_numbers(part).isdisjoint(numbers)
            if not new_runs and _values(part) == values:
                subjects[_COPIED].append(part[0].origin)
                continue
            if difference := _difference(about, _unknown(part), logs=_is_log(part[0])):
                raise _unlike_parts(what, first[0], part[0], difference, as_columns=stated is not None)
            # A logger numbers the runs of each batch from the start.
            if not (new_runs or all(entry.trace is not None and not entry.milestones for entry in part)):
                are_unnamed = "function" in part[0].guessed
                raise Refusal(
                    f"{what} is both in {first[0].origin} and in {part[0].origin}, with other results, and nothing "
                    f"tells them apart; {how_to_choose}",
                    Advice(
                        "If each is a problem of its own", [("parts", "functions" if are_unnamed else "conditions")]
                    ),
                    Advice("If each is of an algorithm of its own", [("parts", "algorithms")]),
                )
            subjects[_POOLED].append(algorithm)
            settled += part
            numbers |= _run_numbers(part)
    source.entries = settled
    for note, own in subjects.items():
        if own:
            source.notes.append(note.format(listing([*dict.fromkeys(own)], 4), source.name))


def set_apart(part: Source, title: str, kind: str) -> None:
    """Put the results of one file, sheet or table apart from the others'. `kind` is the value of `--parts`."""
    title = re.sub(r"\.[a-z]{2,4}$", "", title)
    for (algorithm, guessed), entries in grouped(part.entries, "algorithm", "guessed").items():
        # Of `low/DE` and `low/PSO`, both are `low`.
        name = (title.replace(algorithm, "").strip("/_- ") if "algorithm" in guessed else title) or title
        for entry in entries:
            if kind == "algorithms":
                entry.algorithm = title if "algorithm" in guessed else f"{algorithm} ({title})"
            elif kind == "functions" and "function" in guessed:
                entry.name, entry.guessed = name, guessed - {"function"}
            else:
                entry.condition = ", ".join(filter(None, [entry.condition, name]))


def _is_log(entry: ResultEntry) -> bool:
    return entry.origin.lower().endswith((".json", ".json.gz", ".info", ".info.gz"))


def _apply_options(entry: ResultEntry, stated: Stated) -> bool:
    """Give the attributes of a logged run the roles that the options state, and return whether the run is kept."""
    kept = True
    unknown = []
    for name, text in entry.unknown:
        stated.matched.add(("heading", name))
        role = stated.role.get(name)
        if name in stated.where:
            stated.matched.add(("where", name))
            kept = kept and text in stated.where[name]
        if role in ("condition", "algorithm", "run"):
            stated.matched.add(("role", name))
        if role == "condition":
            entry.condition = ", ".join(filter(None, [entry.condition, f"{name}={text}"]))
        elif role == "algorithm":
            entry.algorithm += f", {name}={text}"
        elif role != "run" and not stated.names("ignore", name):
            unknown.append((name, text))
    entry.unknown = tuple(unknown)
    return kept


def _unknown(entries: list[ResultEntry]) -> dict[str, set[str]]:
    """Return the values that these entries have for each thing that hep does not understand."""
    values = defaultdict(set)
    for name, text in dict.fromkeys(pair for entry in entries for pair in entry.unknown):
        if role_of(name) != "run":  # a log's attribute may be the seed
            values[name].add(text)
    return values


def _difference(first: dict[str, set[str]], second: dict[str, set[str]], *, logs: bool) -> tuple[str, str] | None:
    """Return the name of a thing in which two parts differ, and its values in words, or None if there is none."""
    for name in first | second:
        both = first.get(name, set()), second.get(name, set())
        # What changes from run to run of a log may be an outcome, such as the number of restarts.
        if both[0] != both[1] and not (logs and max(map(len, both)) > 1):
            return name, " against ".join(map(_listed, both))
    return None


def _listed(texts: set[str]) -> str:
    return listing(sorted(texts), 3)[:60] or "nothing"


def _is_setting(name: str, runs: list[ResultEntry]) -> bool:
    """Whether each value of an attribute has as many runs as the next, and several, which an outcome seldom does."""
    sizes = set(Counter(dict(run.unknown).get(name) for run in runs).values())
    return len(sizes) == 1 and sizes != {1}


def _roles(name: str) -> list[Advice]:
    return [
        Advice(f"If each {name} makes another problem", [("role", f"{name}=condition")]),
        Advice(f"If each {name} makes another algorithm", [("role", f"{name}=algorithm")]),
        Advice(f"If {name} does not matter, and the runs are repeats", [("ignore", name)]),
    ]


def _unlike_parts(
    what: str, first: ResultEntry, second: ResultEntry, difference: tuple[str, str], *, as_columns: bool
) -> Refusal:
    name, values = difference
    cause = f"{what} is both in {first.origin} and in {second.origin}, which differ in {name} ({values})"
    advice = _roles(name) if as_columns or not _is_log(second) else []
    if _is_log(second):
        cause += ". To rank them as two algorithms, give each folder as a source of its own"
        batch = _own_folder(second, first) or _own_folder(first, second) or second.origin
        advice.append(Advice(f"To leave out {batch}", [("ignore", batch)]))
    return Refusal(cause, *advice)


def _own_folder(entry: ResultEntry, other: ResultEntry) -> str | None:
    """Return the name of a folder by which `--ignore` leaves out the one entry's file, and not the other entry."""
    taken = {name.casefold() for name in (*PurePath(other.origin).parts, other.algorithm)}
    return next((name for name in PurePath(entry.origin).parts[:-1] if name.casefold() not in taken), None)


def _check_one_name(entries: list[ResultEntry]) -> None:
    for origin, own in grouped(entries, "origin").items():
        if len(names := grouped(own, "name")) > 1:
            both = listing([name or "unnamed" for name in names])
            raise InputError(
                f"F{own[0].function} is both {both} in {origin}; number them apart, or give --role COLUMN=condition to "
                "take each label as it stands"
            )


def _values(entries: list[ResultEntry]) -> list[str]:
    return [f"{entry.value:.12g}" for entry in entries]


def _run_numbers(entries: list[ResultEntry]) -> set[object]:
    return {(entry.instance, entry.run) for entry in entries}
