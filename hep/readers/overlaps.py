"""One source may hold an algorithm's results on a problem in several files or sheets, or as runs and as a mean."""

import math
from collections import defaultdict

from hep.core.errors import InputError
from hep.core.wording import listing
from hep.readers.entries import ResultEntry, Source, grouped

_COPIED = "Results that {} repeat from another part of {} are counted once."
_POOLED = "The runs of {} in several parts of {} are pooled."
_UNLIKE = "The mean of {} is not that of its runs in {}. The runs count."


def settle_overlaps(source: Source, how_to_choose: str) -> None:
    """Keep each of a source's results once: runs take the place of their mean, and a copy is dropped.

    Results that contradict each other are refused, with `how_to_choose` as the advice.
    """
    subjects: dict[str, list[str]] = defaultdict(list)
    settled = []
    for (algorithm, problem), entries in grouped(source.entries, "algorithm", "problem").items():
        _check_one_name(entries)
        what = f"{algorithm} on function {problem.function}"
        runs = [entry for entry in entries if entry.run is not None]
        for stated in (entry for entry in entries if runs and entry.run is None):
            if not math.isclose(stated.value, sum(run.value for run in runs) / len(runs), rel_tol=0.01, abs_tol=1e-8):
                subjects[_UNLIKE].append(f"{what} in {stated.origin}")
        first, *others = grouped(runs or entries, "origin").values()
        if not runs and len(first) > 1:
            raise InputError(f"{first[0].origin} has two means of {what}; keep one, or give each its size and suite")
        kept = list(first)
        for part in others:
            new_runs = _run_numbers(part).isdisjoint(_run_numbers(kept))
            if not new_runs and _values(part) == _values(first):
                subjects[_COPIED].append(part[0].origin)
            # A logger numbers the runs of each batch from the start.
            elif new_runs or all(entry.trace is not None and not entry.milestones for entry in part):
                subjects[_POOLED].append(algorithm)
                kept += part
            else:
                raise InputError(
                    f"{what} is both in {first[0].origin} and in {part[0].origin}, with other results, and nothing "
                    f"tells them apart; {how_to_choose}"
                )
        settled += kept
    source.entries = settled
    source.notes += [note.format(listing([*dict.fromkeys(own)], 4), source.name) for note, own in subjects.items()]


def _check_one_name(entries: list[ResultEntry]) -> None:
    for origin, own in grouped(entries, "origin").items():
        if len(names := grouped(own, "name")) > 1:
            both = listing([name or "unnamed" for name in names])
            raise InputError(f"F{own[0].function} is both {both} in {origin}; number them apart")


def _values(entries: list[ResultEntry]) -> list[str]:
    return [f"{entry.value:.12g}" for entry in entries]


def _run_numbers(entries: list[ResultEntry]) -> set[object]:
    return {(entry.instance, entry.run) for entry in entries}
