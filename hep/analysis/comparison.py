"""Campaigns and outside tables, ranked together on the problems that they share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hep.analysis.overview import Analysis
from hep.analysis.ranking import Ranking, cec2017_score, rank
from hep.analysis.values import LOST, Rule
from hep.analysis.verdicts import at_origin, gaps, origin_caution, reconstructed_note
from hep.core.errors import InputError
from hep.core.runs import CUSTOM
from hep.core.wording import count, listing
from hep.problems.suites import optimum_at_origin
from hep.results.merge import MergedResults
from hep.results.outside import COLUMNS

_KEY = [*COLUMNS[1:-1], "identity"]


@dataclass(frozen=True, eq=False, repr=False)
class RankedSources:
    """A ranking of campaigns and tables, with what was assumed to get it."""

    ranking: Ranking
    cec2017: pd.DataFrame | None
    reconstructed: list[str]
    notes: list[str]
    cautions: list[str]
    """What belongs right beside the ranking."""


def compare_sources(
    merged: MergedResults | None, tables: Sequence[tuple[str, pd.DataFrame, list[str]]]
) -> RankedSources:
    """A campaign's means are judged as in its report. A table's are taken as given, unless they tie with those.

    Each table comes with its name, and with the notes of its reading.
    """
    analysis, sources = merged and Analysis(merged), {}
    if analysis:
        first, *others = analysis.merged.campaigns
        sources["the campaigns" if others else str(first.folder)] = _campaign_means(analysis)
    notes = gaps(analysis) if analysis else []
    for source, table, said in tables:
        notes += said
        if analysis:
            table["function"] = table["function"].replace(_numbers_by_name(analysis))
            if (table["mean"] < -1e-6).any() and analysis.problems["known"].all():
                notes.append(f"{source} has negative means, but is ranked beside errors; does it hold function values?")
        sources[source] = table.assign(identity=None)
    entries = _join(_complete_keys(sources, notes), notes)
    problems = entries.drop_duplicates("problem").set_index("problem")
    means = entries.pivot(index="problem", columns="algorithm", values="mean").astype(float)
    means = means.loc[problems.index, entries["algorithm"].unique()]
    merging = f". {' '.join(analysis.merged.notes[:3])}" if analysis and analysis.merged.notes else ""
    if means.shape[1] < 2:
        raise InputError(
            f"{means.columns[0]} is the only algorithm; add a campaign or a table to compare it with{merging}"
        )
    if analysis and not tables:
        ranking, problems, centred = analysis.ranking, analysis.problems, at_origin(analysis)
    else:
        means = _with_ties(means, problems, analysis, notes) if analysis else means
        means.attrs["own_units"] = frozenset(problems.index[problems["suite"] == CUSTOM])
        ranking = rank(means)
        own = set(analysis.problems.loc[at_origin(analysis), "identity"]) if analysis else set()
        centred = [
            row.Index
            for row in problems.itertuples()
            if row.identity in own or optimum_at_origin(row.suite, row.function, row.shift)
        ]
    if ranking is None:
        held = "; ".join(
            f"{name} has {listing(list(own['problem'].unique()), 3)}"
            for name, own in entries.groupby("algorithm", sort=False)
        )
        raise InputError(f"no problem has a mean for every algorithm, so nothing can be ranked: {held}"[:900] + merging)
    if ranking.left_out:
        notes.append(
            f"Left out, since not every algorithm has them: {count(len(ranking.left_out), 'problem')} "
            f"({listing(ranking.left_out)})."
        )
    reconstructed = analysis.reconstructed if analysis else []
    notes += reconstructed_note(reconstructed)
    score = cec2017_score(ranking.means, problems)
    if score is not None and (problems.loc[ranking.means.index].groupby(["suite", "function", "dim"]).size() > 1).any():
        notes.append("The CEC2017 score counts each function and size once, at its largest budget.")
    return RankedSources(ranking, score, reconstructed, notes, origin_caution(centred, ranking, str))


def _with_ties(means: pd.DataFrame, problems: pd.DataFrame, analysis: Analysis, notes: list[str]) -> pd.DataFrame:
    """A table's mean that ties with a campaign's becomes equal to it, or its 1e-12 would lose to a floored 0."""
    optima = analysis.runs.groupby("identity")["f_opt"].min()
    values, ours, tied = means.to_numpy(copy=True), means.columns.isin(analysis.variants), 0
    for row, problem in zip(values, problems.itertuples(), strict=True):
        rule = Rule.of(problem.suite, optima.get(problem.identity))
        compared = rule.compared(row)
        # A campaign's mean is judged already. One that the floor would move stands for unsolved runs, and is not 0.
        judged = ours & (row < LOST) & (rule.floored(row) == row)
        own = dict(zip(compared[judged], row[judged], strict=True))
        for place in np.flatnonzero(~ours & ~np.isin(row, row[ours])):
            if compared[place] in own:
                row[place], tied = own[compared[place]], tied + 1
    if tied:
        notes.append(f"The tables have {count(tied, 'mean')} close enough to a campaign's to count as a tie with it.")
    return pd.DataFrame(values, index=means.index, columns=means.columns)


def _campaign_means(analysis: Analysis) -> pd.DataFrame:
    table = analysis.summary[["variant", "problem", "compared"]].join(analysis.problems, on="problem")
    table = table.rename(columns={"variant": "algorithm", "compared": "mean"})
    order = {variant: place for place, variant in enumerate(analysis.means.columns)}
    table = table.sort_values("algorithm", key=lambda names: names.map(order), kind="stable")
    return table[[*COLUMNS, "identity"]].astype(object)


def _numbers_by_name(analysis: Analysis) -> dict[str, int]:
    return {row.function_name.casefold(): row.function for row in analysis.problems.itertuples()}


def _complete_keys(sources: dict[str, pd.DataFrame], notes: list[str]) -> dict[str, pd.DataFrame]:
    """Fills in what a table leaves unsaid, such as the dimension, where the other sources leave no choice."""
    known = {key for table in sources.values() for key in table[_KEY].itertuples(index=False, name=None)}
    completed = {}
    for source, table in sources.items():
        keys = list(table[_KEY].itertuples(index=False, name=None))
        filled = {key: _complete(key, known, source) for key in dict.fromkeys(keys)}
        completed[source] = table.assign(key=[filled[key] for key in keys])
        assumed = [
            f"{name} {listing([*map(_show, sorted(values))], 4)}"
            for place, name in enumerate(_KEY[:-1])
            if (values := {new[place] for old, new in filled.items() if old[place] is None} - {None})
            and (name != "shift" or any(key[place] for key in known))
        ]
        if assumed:
            notes.append(
                f"Assumed for {source}, which does not say, from the other sources: {'; '.join(assumed)}. "
                "If that is wrong, so is the ranking; add such a column to the table."
            )
    return completed


def _complete(key: tuple[Any, ...], known: set[tuple[Any, ...]], source: str) -> tuple[Any, ...]:
    values = list(key)
    for place, name in enumerate(_KEY):
        if values[place] is None:
            fitting = (
                other
                for other in known
                if all(a is None or b is None or a == b for a, b in zip(values, other, strict=True))
            )
            choices = sorted({other[place] for other in fitting} - {None})
            if name == "shift" and choices:
                choices = [0.0]  # Published results are of the functions as they are defined.
            if len(choices) > 1 and name == "identity":
                raise InputError(
                    f"function {key[1]} of {source} could be {' or '.join(choices)}, which are different problems; "
                    "compare it with one campaign at a time"
                )
            if len(choices) > 1:
                raise InputError(
                    f"{source} does not say the {name} of function {key[1]}, which could be "
                    f"{' or '.join(map(_show, choices))}; add a {name} column to it"
                )
            values[place] = choices[0] if choices else None
    return tuple(values)


def _join(sources: dict[str, pd.DataFrame], notes: list[str]) -> pd.DataFrame:
    """One table. A name in two sources is one algorithm, unless both give a mean for the same problem."""
    tables = []
    taken: set[tuple[str, Any]] = set()
    for source, table in sources.items():
        clashes = {name for name, key in zip(table["algorithm"], table["key"], strict=True) if (name, key) in taken}
        renamed = {name: f"{name} ({source})" for name in sorted(clashes)}
        notes += [
            f"{name} is in more than one source; that of {source} is called {new}." for name, new in renamed.items()
        ]
        if pooled := sorted(set(table["algorithm"]) & {name for name, _ in taken} - clashes):
            notes.append(
                f"{listing(pooled)} in {source}: each is joined with the one of that name in an earlier source."
            )
        tables.append(table.assign(algorithm=table["algorithm"].replace(renamed)))
        taken |= set(zip(tables[-1]["algorithm"], table["key"], strict=True))
    entries = pd.concat(tables, ignore_index=True)
    entries[_KEY] = pd.DataFrame(list(entries["key"]), dtype=object)
    if (twice := entries.duplicated(["algorithm", "key"])).any():
        row = entries[twice].iloc[0]
        raise InputError(
            f"{row['algorithm']} has two means for function {row['function']}; compare fewer sources at once"
        )
    within = {name: _KEY[:-1] if name == "identity" else ["function"] for name in _KEY if name != "function"}
    varying = [
        name
        for name, rest in within.items()
        if entries.groupby(rest, sort=False, dropna=False)[name].nunique(dropna=False).max() > 1
    ]
    names = [
        ", ".join(
            [
                f"F{row['function']}" if not isinstance(row["function"], str) else row["function"],
                *(f"{name} {_show(row[name])}" for name in varying),
            ]
        )
        for row in entries.to_dict("records")
    ]
    return entries.assign(problem=names)


def _show(value: Any) -> str:
    return "not given" if value is None else value if isinstance(value, str) else f"{value:.15g}"
