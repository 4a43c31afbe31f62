"""What a reader must know about the data before trusting what is made of it."""

import numpy as np
import pandas as pd

from hep.analysis.centre_bias import optimum_at_origin
from hep.analysis.effect_size import MIN_BOOTSTRAP_RUNS
from hep.analysis.ranking import Ranking, mean_ranks_of
from hep.core.messages import count
from hep.report.analysed import Analysis
from hep.report.verdicts import Namer, leaders
from hep.report.wording import listing

_NEAR_ORIGIN = 1e-3
"""Of each variable's range."""


def at_origin(analysis: Analysis) -> list[str]:
    """The problems whose minimiser is the origin. For a user's objective that is judged by the best point found."""
    centred = [
        row.Index for row in analysis.problems.itertuples() if optimum_at_origin(row.suite, row.function, row.shift)
    ]
    own = analysis.runs[analysis.runs["own_units"] & (analysis.runs["compared"] < np.inf)]
    for best in own.sort_values("best_f").drop_duplicates("problem").itertuples():
        spec = analysis.merged.problems.get(best.identity)
        if spec and (np.abs(best.best_x) <= _NEAR_ORIGIN * np.ptp(np.array(spec.bounds), axis=1)).all():
            centred.append(best.problem)
    return centred


def origin_caution(centred: list[str], ranking: Ranking, name: Namer) -> list[str]:
    """What to say beside a ranking that rests on such problems."""
    size = len(ranking.means)
    if not (centred := [problem for problem in ranking.means.index if problem in centred]):
        return []
    which = f"{len(centred)} of these {size} problems ({listing(centred)})"
    if len(centred) == size:
        which = "this problem" if size == 1 else f"all {size} problems"
    text = (
        f"Caution: the optimum of {which} is at the origin. Some optimisers, HEP among them, are drawn to the origin, "
        "and do better there than they would on a real problem. "
    )
    if len(centred) < size:
        first = listing([*map(name, leaders(mean_ranks_of(ranking.means.drop(centred))))], 4)
        text += f"Without {'it' if len(centred) == 1 else 'them'}, first place goes to {first}. "
    return [text + "Move the optimum before you trust the ranking; for a suite, suite.shift=0.1 does so."]


def reconstructed_note(variants: list[str]) -> list[str]:
    if not variants:
        return []
    return [
        f"† Reconstructed: {listing(variants, 10)}. Only the idea of such an algorithm was available and its rules "
        "are ours, so its results neither confirm nor refute the published ones."
    ]


def gaps(analysis: Analysis) -> list[str]:
    """Runs that failed, are missing, or ended at a value that needs a word."""
    runs, missing = analysis.runs, analysis.merged.missing
    notes = list(analysis.merged.notes)
    if len(failed := runs[runs["status"] != "ok"]):
        notes.append(
            f"{len(failed):,} of {count(len(runs), 'run')} failed ({_by_variant(failed)}). A failed run counts as the "
            "worst possible: on its problem the variant ranks behind all that lost a smaller share of their runs. The "
            "means that are shown are those of the finished runs."
        )
    if len(missing):
        notes.append(
            f"The results lack {count(len(missing), 'planned run')} ({_by_variant(missing)}). "
            "If the campaign is no longer running, its command computes what is missing."
        )
    if len(infinite := runs[runs["value"] == np.inf]):
        notes.append(
            f"{count(len(infinite), 'run')} found no finite value ({_by_variant(infinite)}). "
            "They are ranked as failed runs are, and make the mean infinite."
        )
    if len(below := runs[runs["known"] & (runs["compared"] < 0)]):
        problems = listing(list(below["problem"].unique()))
        notes.append(f"{count(len(below), 'run')} ended below the stated optimum of {problems}; check that value.")
    instances = runs.groupby(["problem", "variant"], observed=True)["instance"].agg(frozenset)
    unlike = instances.groupby(level="problem", observed=True).nunique() > 1
    if unlike.any():
        notes.append(
            f"The variants ran on different instances of {listing(list(unlike.index[unlike]))}, which are pooled as "
            "if they were equally hard."
        )
    if "variant_id" in runs:
        for _, labels in runs.drop_duplicates("variant").groupby("variant_id", sort=False)["variant"]:
            if len(labels) > 1:
                notes.append(f"{listing(list(labels))} are one variant, which is ranked once for each label.")
    return notes


def cautions(analysis: Analysis) -> list[str]:
    problems, ranking, sizes = analysis.problems, analysis.ranking, analysis.summary["runs"]
    notes = gaps(analysis)
    if ranking and ranking.left_out:
        notes.append(
            f"The ranking leaves out {count(len(ranking.left_out), 'problem')} on which not every variant has run: "
            f"{listing(ranking.left_out)}."
        )
    if len(without := problems.index[~problems["known"]]):
        notes.append(
            f"No optimum is known for {listing([analysis.title(problem) for problem in without])}. There the best f "
            "stands in for the error, and there are no success rates, running times or ECDFs."
        )
    if len(analysis.variants) > 1:
        if (sizes.groupby(analysis.summary["problem"]).nunique() > 1).any():
            notes.append(f"The variants have unequal numbers of runs, from {sizes.min()} to {sizes.max()} a problem.")
        if sizes.median() < MIN_BOOTSTRAP_RUNS:
            notes.append(
                f"With {count(int(sizes.median()), 'run')} a problem, tests on runs have little or no power and A12 "
                "has no interval. Use 25 seeds or more for a result to publish."
            )
        if len(analysis.conditions) > 1:
            untwinned = sum(map(len, analysis.conditions.values())) > len(problems)
            notes.append(
                "A function counts once for each size, shift or budget at which it ran. Tests over problems treat "
                "these as independent, so their p-values are optimistic."
                + " Results by shift include the functions that have no shifted twin, as they are."
                * untwinned
            )
    if len(analysis.shown) < len(analysis.variants):
        notes.append(
            f"Figures and wide tables show {len(analysis.shown)} of the {len(analysis.variants)} variants: the "
            "best-ranked and the reference. The ranking table and the CSV files have them all."
        )
    return notes + reconstructed_note(analysis.reconstructed)


def _by_variant(runs: pd.DataFrame) -> str:
    sizes = runs.groupby("variant", observed=True, sort=False).size()
    return listing([f"{size:,} of {variant}" for variant, size in sizes.items()], 4)
