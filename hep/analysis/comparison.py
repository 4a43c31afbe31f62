"""Campaigns and outside results, ranked together on the problems that they share."""

from dataclasses import dataclass

import pandas as pd

from hep.analysis.cautions import gaps, origin_cautions, reconstructed_note
from hep.analysis.overview import Analysis
from hep.analysis.ranking import Ranking
from hep.analysis.scores import Score
from hep.analysis.summary import describe_axis
from hep.core.errors import InputError
from hep.core.wording import count, listing


@dataclass(frozen=True, eq=False, repr=False)
class RankedSources:
    """A ranking of campaigns and outside results, with what was assumed to get it."""

    ranking: Ranking
    """The mean ranks, Friedman's test and the pairwise tests, on the problems that all algorithms have."""
    scores: dict[str, Score]
    """The score of each competition whose problems were ranked, by the name of its suite."""
    reconstructed: list[str]
    """The algorithms whose rules are our reconstruction. Tables mark them with †."""
    notes: list[str]
    """Sentences on what was assumed, pooled or left out, and on runs that failed."""
    cautions: list[str]
    """Warnings that must be shown right beside the ranking, since they could change what it means."""


def compare_sources(analysis: Analysis) -> RankedSources:
    """Return the analysis's ranking with its notes. Raises `InputError`, with the cause, if nothing can be ranked."""
    merged = analysis.merged
    ranking = analysis.ranking
    said = merged.notes + merged.view_notes()
    merging = f". {' '.join(said[:3])}" if said else ""
    if len(analysis.variants) < 2:
        message = f"{analysis.variants[0]} is the only algorithm; add a campaign or a table to compare it with"
        if _may_be_turned(analysis):
            message += " (or, if a table's columns are algorithms, name its function with --function)"
        understood = "".join(f". Read {line[:-1]}" for line in list(merged.outside.values())[:3])
        raise InputError(message + understood + merging)
    if ranking is None:
        message = _nothing_shared(analysis)
        if not merged.outside:
            message += merging
        raise InputError(message)
    notes = gaps(analysis)
    if ranking.left_out:
        notes.append(
            f"Left out, since not every algorithm has them: {count(len(ranking.left_out), 'problem')} "
            f"({listing(ranking.left_out)})."
        )
    notes += reconstructed_note(analysis.reconstructed)
    notes += [note for score in analysis.scores.values() for note in score.notes]
    cautions = merged.cautions + analysis.handicaps + origin_cautions(analysis, ranking, str)
    return RankedSources(ranking, analysis.scores, analysis.reconstructed, notes, cautions)


def _may_be_turned(analysis: Analysis) -> bool:
    """Whether what was read as several functions, none with a number, may really be a table's algorithms."""
    return len(analysis.problems) > 1 and bool((analysis.problems["function"] == 0).all())


def _in_full(problems: pd.DataFrame) -> str:
    """Describe problems as in `F1 and F3 (cec2017, 10-D)`, with all that is known, since any of it may differ."""
    functions = [f"F{row.function}" if row.function else row.function_name for row in problems.itertuples()]
    axes = "suite", "dim", "shift", "budget"
    levels = [[describe_axis(axis, level) for level in problems[axis].unique() if level] for axis in axes]
    levels.append([condition for condition in problems["condition"].unique() if condition])
    about = ", ".join(listing(own, 3) for own in levels if own)
    names = listing(list(dict.fromkeys(functions)), 4)
    return f"{names} ({about})" if about else names


def _nothing_shared(analysis: Analysis) -> str:
    by_problems: dict[tuple[str, ...], list[str]] = {}
    for variant, means in analysis.means.items():
        by_problems.setdefault(tuple(means.dropna().index), []).append(variant)
    held = [
        f"{listing(variants, 3)} {'has' if len(variants) == 1 else 'have'} {_in_full(analysis.problems.loc[list(own)])}"
        for own, variants in by_problems.items()
    ]
    advice = (
        ". If a source was taken for the wrong suite, size or function, give --suite, --dim or --function. "
        "--ignore NAME leaves out an algorithm, a file, or a column such as the budget"
    )
    if any(analysis.problems["condition"]):
        advice = (
            ". A problem that has a condition is ranked only with those of the same condition. To set the rows of one "
            "condition beside results that have none, choose them with --where COLUMN=VALUE, in place of --role "
            "COLUMN=condition"
        )
    text = f"no problem has a mean for every algorithm, so nothing can be ranked: {'; '.join(held)}"
    return text[:900] + advice if analysis.merged.outside else text[:900]
