"""From runs to the scores of a comparison: runs are paired by problem and seed, and gathered into rounds."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hep.analysis.betting import Scores
from hep.analysis.matchups import Matchup
from hep.analysis.values import ValueRule
from hep.core.arrays import Floats, Ints
from hep.problems.suites import random_stream
from hep.results.table import distinct_rows


class Case(NamedTuple):
    """One instance of a problem, at one budget. A round has a run of each variant on each case."""

    rule: ValueRule
    stream: Hashable
    """It is the same for cases whose runs draw the same random numbers, and so are not independent."""


def pair_scores(matchup: Matchup, values: Mapping[str, Floats], cases: Sequence[Case]) -> Floats:
    """Score each pair of runs, and return an array of shape (pairs of variants, rounds, cases).

    `values` has each variant's runs as `ValueRule` takes them, with a row for each round and a column for each case.
    """
    alike = defaultdict(list)
    for place, case in enumerate(cases):
        alike[case.rule.floor, case.rule.resolution].append(place)
    own, theirs = (np.stack([values[label] for label in side]) for side in zip(*matchup.pairs, strict=True))
    scores = np.empty_like(own)
    for places in alike.values():
        scores[..., places] = cases[places[0]].rule.scores(own[..., places], theirs[..., places])
    return scores


def streams_of(cases: Sequence[Case], drew_globally: NDArray[np.bool_]) -> Ints:
    """Number the cases from 0 by their random stream.

    Those that are marked have runs that drew from `np.random` or `random`, and so share one stream besides their own.
    """
    joined = {case.stream for case, is_marked in zip(cases, drew_globally, strict=True) if is_marked}
    numbers: dict[Hashable, int] = {}
    return np.array(
        [numbers.setdefault(None if case.stream in joined else case.stream, len(numbers)) for case in cases]
    )


def by_stream(scores: Floats, streams: Ints) -> Scores:
    """Average the `pair_scores` of each round that share a random stream, since they are not independent."""
    sizes = np.bincount(streams)
    totals = np.add.reduceat(scores.sum(axis=0)[:, streams.argsort()], sizes.cumsum() - sizes, axis=1)
    return Scores(totals / (sizes * len(scores)))


class Paired(NamedTuple):
    """The rounds of one comparison."""

    scores: Floats
    """As `pair_scores` returns them."""
    streams: Ints
    """As `streams_of` returns them."""
    drew_globally: bool
    """Whether draws from `np.random` or `random` have joined streams that would otherwise count apart."""
    problems: list[str]
    """The name of each case's problem."""
    both_lost: int
    """How many of the pairs tie because both runs were lost."""
    unused: int
    """How many more cases and seeds have their runs, but lie in or after a round that lacks one."""
    gap: int | None
    """The seed of the round at which those that are used end, if some are unused."""


class PairedRuns:
    """A campaign's runs, from `prepare`, sorted so that those of any variants can be paired.

    `missing` has the runs that are planned and not stored, as `MergedResults.missing` does.
    """

    def __init__(self, runs: pd.DataFrame, missing: pd.DataFrame | None = None) -> None:
        distinct, places = distinct_rows(runs, ["problem", "instance"])
        firsts = runs.iloc[np.unique(places, return_index=True)[1]]
        self._problems = [problem for problem, _ in distinct]
        self._cases = [
            Case(ValueRule.of(run.suite, run.f_opt), random_stream(run.suite, run.function, run.dim, run.instance))
            for run in firsts[["suite", "f_opt", "function", "dim", "instance"]].itertuples()
        ]
        self._seeds, rounds = np.unique(runs["seed"].to_numpy(), return_inverse=True)
        keys = rounds * len(distinct) + places
        self._values = runs["value"].to_numpy()
        self._drew_globally = np.zeros(len(runs), dtype=bool)
        if "drew_from" in runs:
            self._drew_globally = (runs["drew_from"].fillna("") != "").to_numpy(dtype=bool)
        self._keys: dict[str, Ints] = {}
        """For each variant, a number for the seed and the case of each of its runs, in order."""
        self._rows: dict[str, Ints] = {}
        for variant, rows in runs.groupby("variant", observed=True).indices.items():
            self._keys[variant], first = np.unique(keys[rows], return_index=True)
            self._rows[variant] = rows[first]
        self._first_missing = {} if missing is None else missing.groupby("variant")["seed"].min().to_dict()

    def of(self, matchup: Matchup) -> Paired | None:
        """Return a comparison's rounds, on the cases that all its variants have. None if no runs can be paired."""
        size = len(self._cases)
        keys = [self._keys[label] for label in matchup.labels]
        if not len(together := reduce(np.intersect1d, keys)):
            return None
        shared = reduce(np.intersect1d, [np.unique(own % size) for own in keys])
        begun = np.unique(np.concatenate([own[np.isin(own % size, shared)] // size for own in keys]))
        is_whole = np.bincount(together // size, minlength=len(self._seeds))[begun] == len(shared)
        # Solved runs finish first, so the rounds that happen to be whole beyond a gap are no fair sample.
        lacking = self._seeds[begun[~is_whole & (is_whole.cumsum() > 0)]].tolist()[:1]
        lacking += [self._first_missing[label] for label in matchup.labels if label in self._first_missing]
        rounds = begun[is_whole]
        if lacking:
            rounds = rounds[self._seeds[rounds] < min(lacking)]
        wanted = rounds[:, None] * size + shared
        rows = {label: self._rows[label][self._keys[label].searchsorted(wanted)] for label in matchup.labels}
        values = {label: self._values[own] for label, own in rows.items()}
        cases = [self._cases[place] for place in shared]
        streams = streams_of(cases, self._drew_globally[np.concatenate([*rows.values()])].any(axis=0))
        lost = {label: ValueRule.is_lost(own) for label, own in values.items()}
        unused = len(together) - wanted.size
        return Paired(
            scores=pair_scores(matchup, values, cases),
            streams=streams,
            drew_globally=streams.max() + 1 < len({case.stream for case in cases}),
            problems=[self._problems[place] for place in shared],
            both_lost=sum(int((lost[own] & lost[theirs]).sum()) for own, theirs in matchup.pairs),
            unused=unused,
            gap=min(lacking or self._seeds[begun[~is_whole]].tolist()) if unused else None,
        )
