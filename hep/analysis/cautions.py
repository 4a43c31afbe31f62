"""What a reader must know about the data before trusting a ranking."""

import numpy as np
import pandas as pd

from hep.analysis.overview import Analysis
from hep.analysis.rank_tests import MIN_BOOTSTRAP_RUNS, WELCH
from hep.analysis.ranking import Ranking, leaders, mean_ranks_of
from hep.analysis.ranking_sentences import Namer
from hep.analysis.verdict_notes import verdict_limits
from hep.core.arrays import Floats
from hep.core.noise import CLEARLY_PAST
from hep.core.runs import ProblemSpec
from hep.core.wording import count, listing
from hep.problems.suites import optimum_at_origin, trap_at_origin
from hep.results.arrays import best_points

_NEAR_ORIGIN = 1e-3
"""A point counts as the origin if each variable is within this share of its range from 0."""


def at_origin(analysis: Analysis) -> list[str]:
    """Return the problems whose minimiser is the origin. A user's objective is judged by the best point found."""
    centred = [
        row.Index for row in analysis.problems.itertuples() if optimum_at_origin(row.suite, row.function, row.shift)
    ]
    runs = analysis.runs
    values = runs.loc[runs["own_units"] & ~runs["outside"] & (runs["compared"] < np.inf), ["problem", "value"]]
    bests = runs.loc[values.sort_values("value").drop_duplicates("problem").index]
    for best, point in zip(bests.itertuples(), best_points(bests), strict=True):
        spec = analysis.merged.problems.get(best.identity)
        # A log-scaled variable cannot be 0, however near it may look.
        if spec and not spec.log_scale and point is not None and _is_near_origin(point, spec):
            centred.append(best.problem)
    return centred


def _is_near_origin(point: Floats, problem: ProblemSpec) -> bool:
    return bool((np.abs(point) <= _NEAR_ORIGIN * np.ptp(np.array(problem.bounds), axis=1)).all())


def origin_traps(analysis: Analysis) -> dict[float, list[str]]:
    """Return the ranked problems that have a local optimum at the origin, grouped by the error there."""
    traps: dict[float, list[str]] = {}
    for row in analysis.problems.loc[analysis.ranking.means.index if analysis.ranking else []].itertuples():
        if (error := trap_at_origin(row.suite, row.function)) is not None:
            traps.setdefault(error, []).append(row.Index)
    return traps


def origin_cautions(analysis: Analysis, ranking: Ranking, name: Namer) -> list[str]:
    """Return the cautions for a ranking that rests on problems with an optimum, or a local one, at the origin."""
    texts = []
    minimised_there = at_origin(analysis)
    if centred := [problem for problem in ranking.means.index if problem in minimised_there]:
        texts.append(
            f"Caution: the optimum of {_which(centred, ranking)} is at the origin. Some optimisers are drawn to the "
            f"origin, and do better there than they would on a real problem. {_without(centred, ranking, name)}"
            "Move the optimum before you trust the ranking; for a suite, suite.shift=0.1 does so."
        )
    for error, trapped in origin_traps(analysis).items():
        texts.append(
            f"Caution: {_which(trapped, ranking)} {'has' if len(trapped) == 1 else 'have'} a local optimum at the "
            f"origin, with an error of {error:g}. Some optimisers are drawn to the origin, and get that error without "
            f"a search. {_without(trapped, ranking, name)}There is no shifted twin, so check whether a lead rests on "
            f"errors of {error:g}."
        )
    return texts


def _which(problems: list[str], ranking: Ranking) -> str:
    if len(problems) < (size := len(ranking.means)):
        return f"{len(problems)} of these {size} problems ({listing(problems)})"
    return "this problem" if size == 1 else f"all {size} problems"


def _without(problems: list[str], ranking: Ranking, name: Namer) -> str:
    if len(problems) == len(ranking.means):
        return ""
    first = listing([*map(name, leaders(mean_ranks_of(ranking.means.drop(problems))))], 4)
    return f"Without {'it' if len(problems) == 1 else 'them'}, first place goes to {first}. "


def reconstructed_note(variants: list[str]) -> list[str]:
    """Return the note that explains the dagger of these reconstructed variants, in a list that is empty without any."""
    if not variants:
        return []
    return [
        f"† Reconstructed: {listing(variants, 10)}. Only the idea of such an algorithm was available and its rules "
        "are ours, so its results neither confirm nor refute the published ones."
    ]


def gaps(analysis: Analysis) -> list[str]:
    """Return the notes of reading and merging, and notes on runs that are missing or unusual."""
    merged = analysis.merged
    notes = merged.view_notes() + merged.notes + unusual_runs(analysis, analysis.runs)
    if len(merged.missing):
        notes.append(
            f"The results lack {count(len(merged.missing), 'planned run')} ({_by_variant(merged.missing)}). "
            "If the campaign is no longer running, its command computes what is missing."
        )
    if analysis.stated_ties:
        notes.append(
            f"The tables have {count(analysis.stated_ties, 'mean')} close enough to a mean of runs to count as a tie "
            "with it."
        )
    return notes + equal_seeds_note(analysis) + verdict_limits(analysis) + untested_means(analysis)


def equal_seeds_note(analysis: Analysis) -> list[str]:
    """Return the note for means that leave out runs, since `seeds=auto` has given some variants fewer than others."""
    if len(analysis.averaged) == len(analysis.runs):
        return []
    own = analysis.averaged[~analysis.averaged["outside"]]
    fewest = own.groupby(["problem", "instance", "variant"], observed=True).size()
    seeds = count(fewest.min(), "seed") + (" or more" if fewest.nunique() > 1 else "")
    return [
        "Some variants got more seeds than others. So that neither kind is favoured, the tables of means, the ranks "
        f"and the tests over problems use only as many as all have: {seeds}. Verdicts, tests of single runs and the "
        "figures of runs use them all."
    ]


def unusual_runs(analysis: Analysis, runs: pd.DataFrame) -> list[str]:
    """Return notes on those of these runs that were lost, ended at an unusual value, or are less alike than named."""
    notes = about_noise(runs)
    about = ["problem", "variant", "variant_id", "instance", "maximize"]
    runs = runs.filter([*about, "status", "infeasible", "known", "value", "compared", "best_f_error"])
    if len(failed := runs[runs["status"] != "ok"]):
        notes.append(
            f"{len(failed):,} of {count(len(runs), 'run')} failed ({_by_variant(failed)}). A failed run counts as the "
            "worst possible: on its problem the variant ranks behind all that lost a smaller share of their runs. The "
            "means that are shown are those of the finished runs."
        )
    if len(infeasible := runs[runs["infeasible"]]):
        notes.append(
            f"{len(infeasible):,} of {count(len(runs), 'run')} found no feasible point ({_by_variant(infeasible)}). "
            "They rank last, as failed runs do, whatever their values. The means that are shown are those of the "
            "feasible runs."
        )
    if len(infinite := runs[runs["value"] == np.inf]):
        notes.append(
            f"{count(len(infinite), 'run')} found no finite value ({_by_variant(infinite)}). "
            "They are ranked as failed runs are, and make the mean infinite."
        )
    scatter = CLEARLY_PAST * runs["best_f_error"].fillna(np.inf) if "best_f_error" in runs else 0.0
    if len(below := runs[runs["known"] & (runs["compared"] < -scatter)]):
        problems = listing(list(below["problem"].unique()))
        side = "beyond" if below["maximize"].any() else "below"
        notes.append(f"{count(len(below), 'run')} ended {side} the stated optimum of {problems}; check that value.")
    if maximised := [analysis.title(problem) for problem in runs.loc[runs["maximize"], "problem"].unique()]:
        notes.append(
            f"{listing(maximised)} {'is' if len(maximised) == 1 else 'are'} maximised: a higher f is better there, and "
            "an error is the amount by which it falls short of the optimum."
        )
    cases = runs.loc[runs["instance"] > 0, ["problem", "variant", "instance"]].drop_duplicates()
    by_problem = cases.groupby("problem", observed=True)
    unlike = by_problem.size() < by_problem["variant"].nunique() * by_problem["instance"].nunique()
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


def about_noise(runs: pd.DataFrame) -> list[str]:
    """Return notes on what the runs on the user's noisy objectives are ranked by."""
    if "fresh_evaluations" not in runs:
        return []
    notes = []
    runs = runs[(runs["status"] == "ok") & ~runs["infeasible"]]
    if len(fresh := runs[runs["fresh_evaluations"] > 0]):
        fewest, most = int(fresh["fresh_evaluations"].min()), int(fresh["fresh_evaluations"].max())
        repeats = count(most, "fresh evaluation") if fewest == most else f"{fewest:,} to {most:,} fresh evaluations"
        note = (
            f"On {listing(list(fresh['problem'].unique()))} a run's result is the mean of {repeats} of its final "
            "point, made outside the budget. Figures over time, AOCC and running times still follow the luckiest draws."
        )
        if left_out := int(fresh["fresh_left_out"].sum()):
            note += f" {count(left_out, 'such evaluation')} failed or lay far off the others, and the means omit that."
        notes.append(note)
    if len(lucky := runs[(runs["fresh_evaluations"] == 0) & runs["best_f_error"].isna()]):
        notes.append(
            f"Caution: {count(len(lucky), 'run')} on the noisy {listing(list(lucky['problem'].unique()))} "
            f"{'is' if len(lucky) == 1 else 'are'} ranked by the luckiest draw, which favours a variant that sits "
            "where the noise is largest. Without suite.repeats=0, the study's command evaluates final points afresh."
        )
    return notes


def untested_means(analysis: Analysis) -> list[str]:
    """Return a note on the stated means that could be tested on each problem, were their number of runs known."""
    stated = analysis.stated
    if stated.empty or not (uncounted := (stated["stated_runs"] == 0) & stated["stated_std"].notna()).any():
        return []
    return [
        f"The sources give deviations for {listing(list(stated.loc[uncounted, 'variant'].unique()))}, but not the "
        "number of runs. With --runs N, Welch's t-test is made on each problem."
    ]


def cautions(analysis: Analysis, shown: int) -> list[str]:
    """Return the notes of `gaps`, and notes on all else that limits a report whose figures have `shown` variants."""
    problems = analysis.problems
    ranking = analysis.ranking
    sizes = analysis.runs.groupby(["problem", "variant"], observed=True).size()
    notes = gaps(analysis)
    if ranking is None or len(analysis.variants) < 2:  # otherwise they stand beside the ranking
        notes = analysis.handicaps + notes
    if without_runs := list(analysis.stated["variant"].unique()):
        note = (
            f"The sources give only means for {listing(without_runs)}. Those are ranked and tested over problems, but "
            "have no part in A12, the box plots or the figures over time."
        )
        if (analysis.tests["test"] == WELCH).any():
            note += (
                " On each problem they meet Welch's t-test, where both sides have a deviation and lost no run. It "
                "assumes that the means are near normal, which those of skewed errors are only roughly."
            )
        else:
            note += " A test on each problem needs their deviations and the number of runs."
        notes.append(note)
    if untraced := list(analysis.runs["variant"].drop(analysis.traced.index).unique()):
        notes.append(f"The sources give no traces for {listing(untraced)}, which the figures over time leave out.")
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
        if equal_seeds_note(analysis):
            notes.append(
                "For means of more seeds, leave the variants that stopped first out of view.variants, or run the study "
                "again with a number of seeds, which computes only what is missing."
            )
        elif (sizes.groupby(level="problem", observed=True).nunique() > 1).any():
            notes.append(f"The variants have unequal numbers of runs, from {sizes.min()} to {sizes.max()} a problem.")
        if sizes.median() < MIN_BOOTSTRAP_RUNS:
            notes.append(
                f"With {count(int(sizes.median()), 'run')} a problem, the tests on each problem have little or no "
                "power and A12 has no interval. Use 25 seeds or more to publish those."
            )
        elif not analysis.resamples:
            notes.append(
                "With so many runs, the intervals of A12 are not from resamples. They are the normal approximation to "
                "the bootstrap, with its exact variance."
            )
        if len(analysis.conditions) > 1:
            note = (
                "A function counts once for each size, shift or budget at which it ran. Tests over problems treat "
                "these as independent, so their p-values are optimistic."
            )
            # Only a function without a twin is in several conditions.
            if sum(map(len, analysis.conditions.values())) > len(problems):
                note += " Results by shift include the functions that have no shifted twin, as they are."
            notes.append(note)
        if any(problems["condition"]):
            notes.append(
                "A function counts once for each of its conditions. Tests over problems treat these as independent, so "
                "their p-values are optimistic."
            )
    if shown < len(analysis.variants):
        notes.append(
            f"Figures and wide tables show {shown} of the {len(analysis.variants)} variants: the "
            "best-ranked and the reference. The ranking table and the CSV files have them all."
        )
    return notes + reconstructed_note(analysis.reconstructed)


def _by_variant(runs: pd.DataFrame) -> str:
    sizes = runs.groupby("variant", observed=True, sort=False).size()
    return listing([f"{size:,} of {variant}" for variant, size in sizes.items()], 4)
