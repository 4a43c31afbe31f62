"""A ranking in sentences, and what a reader must know about the data before trusting it."""

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from hep.analysis.overview import Analysis
from hep.analysis.rank_tests import MIN_BOOTSTRAP_RUNS
from hep.analysis.ranking import Ranking, mean_ranks_of
from hep.analysis.scores import Score
from hep.analysis.values import LOST, SIGNIFICANCE
from hep.analysis.wording import number, p_clause
from hep.core.wording import count, listing
from hep.problems.suites import optimum_at_origin, trap_at_origin

Namer = Callable[[str], str]
"""Turns a variant's label into the name that is printed."""


def pairwise_test(ranking: Ranking) -> str:
    """Return the name of the pairwise test that the ranking used, for a sentence."""
    test = "rank-sum test of the runs" if ranking.over_runs else "Wilcoxon signed-rank test over problems"
    if ranking.by_ratios and not ranking.over_runs:
        test = "Wilcoxon signed-rank test of the means' ratios over problems"
    return test + (" with Holm's correction" if len(ranking.pairwise) > 1 else "")


def ranking_sentences(ranking: Ranking, name: Namer, value_name: str, also: str | None = None) -> list[str]:
    """Say who leads a ranking of two or more variants and how surely, and where the variant `also` stands.

    `value_name` is what the ranked numbers are called, such as `error`.
    """
    if not ranking.untied:
        return [f"The {len(ranking.variants)} variants tie: their means are the same on every problem they share."]
    leader = ranking.variants[0]
    sentences = [_leader(ranking, name, value_name) + _friedman(ranking)]
    if ranking.too_few_problems:
        verb = "is" if ranking.untied == 1 else "are"
        untied = " on which the variants differ" if ranking.untied < len(ranking.means) else ""
        return [
            *sentences,
            f"{count(ranking.untied, 'problem')}{untied} {verb} too few for any pair to differ significantly in the "
            f"{pairwise_test(ranking)}, whatever the results.",
        ]
    p_value = f", {p_clause(ranking.pairwise['p_holm'].iloc[0])}" if len(ranking.pairwise) == 1 else ", 5% level"
    sentences.append(f"{name(leader)} {_standing(ranking, leader, name)} ({pairwise_test(ranking)}{p_value}).")
    if also not in (None, leader) and len(ranking.variants) > 2 and ranking.all_pairs:
        place = int(ranking.mean_ranks.rank(method="min")[also])
        sentences.append(
            f"{name(also)} is in place {place}, with a mean rank of {ranking.mean_ranks[also]:.2f}. "
            f"It {_standing(ranking, also, name)}."
        )
    return sentences


def score_sentences(scores: Iterable[Score], ranking: Ranking, name: Namer) -> list[str]:
    """Return a sentence for each competition whose own rule has another winner than the ranking."""
    sentences = []
    for score in scores:
        if score.table is not None and (points := score.table["score"]).notna().all():
            first = leaders(-points)
            if set(first).isdisjoint(leaders(ranking.mean_ranks)):
                ranked_first = ranking.variants[0]
                sentences.append(
                    f"By the {score.title}, first place goes to {listing([*map(name, first)], 4)} instead, with "
                    f"{score.show(points.max())} against {score.show(points[ranked_first])} for {name(ranked_first)}."
                )
    return sentences


def leaders(mean_ranks: pd.Series) -> list[str]:
    """Return the variants that share first place."""
    return list(mean_ranks.index[mean_ranks == mean_ranks.min()])


def _leader(ranking: Ranking, name: Namer, value_name: str) -> str:
    first = leaders(ranking.mean_ranks)
    if len(ranking.means) == 1:
        sign = -1 if ranking.means.index[0] in ranking.means.attrs.get("negated", ()) else 1
        lost = f"{number(sign * np.inf)} (runs were lost)"
        scores = ranking.means.iloc[0].map(lambda mean: number(sign * mean) if mean < LOST else lost)
        score = f"mean {value_name}"
        scope = f"on {ranking.means.index[0]}"
    else:
        scores = ranking.mean_ranks.map("{:.2f}".format)
        score = "mean rank"
        scope = f"over {len(ranking.means)} problems"
    verb = "ranks first" if len(first) == 1 else "share first place"
    text = f"{listing([name(variant) for variant in first])} {verb} of {len(scores)} {scope}"
    if len(ranking.means) == 1 and ranking.means.iloc[0, 0] >= LOST:
        return f"{text}. Every variant has failed, infeasible or infinite runs, so the share of those decides."
    text += f", with a {score} of {scores.iloc[0]}"
    if len(first) < len(scores):
        text += f"; {name(scores.index[len(first)])} follows with {scores.iloc[len(first)]}"
    return text + "."


def _friedman(ranking: Ranking) -> str:
    test = ranking.friedman
    if test is None or len(ranking.variants) < 3:
        return ""
    verdict = "finds that the variants differ" if test.p_value < SIGNIFICANCE else "finds no significant difference"
    figures = f"χ² = {test.statistic:.2f}, df = {test.degrees_of_freedom}, {p_clause(test.p_value)}"
    return f" Friedman's test {verdict} ({figures})."


def _standing(ranking: Ranking, variant: str, name: Namer) -> str:
    """Say how a variant fares in its pairwise tests, as the rest of a sentence that starts with its name."""
    beaten, beaten_by, level = [], [], []
    for pair in ranking.pairwise.itertuples():
        if variant in (pair.a, pair.b):
            other = pair.b if pair.a == variant else pair.a
            if pair.better == variant:
                beaten.append(other)
            elif pair.better == other:
                beaten_by.append(other)
            else:
                level.append(other)

    def listed(others: list[str], everyone: str) -> str:
        if len(others) == len(ranking.variants) - 1 and len(others) > 2:
            return everyone
        return listing([name(other) for other in others], 8)

    clauses = []
    if beaten:
        clauses.append(f"is significantly better than {listed(beaten, 'every other variant')}")
    if beaten_by:
        clauses.append(f"is significantly worse than {listed(beaten_by, 'every other variant')}")
    if level:
        clauses.append(f"cannot be told apart from {listed(level, 'any other variant')}")
    return ", and ".join(clauses) if len(clauses) < 3 else f"{clauses[0]}; {clauses[1]}; and {clauses[2]}"


_NEAR_ORIGIN = 1e-3
"""A point counts as the origin if each variable is within this share of its range from 0."""


def at_origin(analysis: Analysis) -> list[str]:
    """Return the problems whose minimiser is the origin. A user's objective is judged by the best point found."""
    centred = [
        row.Index for row in analysis.problems.itertuples() if optimum_at_origin(row.suite, row.function, row.shift)
    ]
    own = analysis.runs[analysis.runs["own_units"] & ~analysis.runs["outside"] & (analysis.runs["compared"] < np.inf)]
    for best in own.sort_values("value").drop_duplicates("problem").itertuples():
        spec = analysis.merged.problems.get(best.identity)
        # A log-scaled variable cannot be 0, however near it may look.
        if (
            spec
            and not spec.log_scale
            and (np.abs(best.best_x) <= _NEAR_ORIGIN * np.ptp(np.array(spec.bounds), axis=1)).all()
        ):
            centred.append(best.problem)
    return centred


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
    """Return the notes of merging, and notes on runs that failed, are missing, or ended at an unusual value."""
    runs = analysis.runs
    missing = analysis.merged.missing
    notes = list(analysis.merged.notes)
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
        side = "beyond" if below["maximize"].any() else "below"
        notes.append(f"{count(len(below), 'run')} ended {side} the stated optimum of {problems}; check that value.")
    if maximised := [analysis.title(problem) for problem in runs.loc[runs["maximize"], "problem"].unique()]:
        notes.append(
            f"{listing(maximised)} {'is' if len(maximised) == 1 else 'are'} maximised: a higher f is better there, and "
            "an error is the amount by which it falls short of the optimum."
        )
    if analysis.stated_ties:
        notes.append(
            f"The tables have {count(analysis.stated_ties, 'mean')} close enough to a mean of runs to count as a tie "
            "with it."
        )
    instances = runs[runs["instance"] > 0].groupby(["problem", "variant"], observed=True)["instance"].agg(frozenset)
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


def cautions(analysis: Analysis, shown: int) -> list[str]:
    """Return the notes of `gaps`, and notes on all else that limits a report whose figures have `shown` variants."""
    problems = analysis.problems
    ranking = analysis.ranking
    sizes = analysis.runs.groupby(["problem", "variant"], observed=True).size()
    notes = gaps(analysis)
    if without_runs := list(analysis.stated["variant"].unique()):
        notes.append(
            f"The sources give only means for {listing(without_runs)}. Those are ranked and tested over problems, but "
            "have no part in the tests on each problem, A12 or the figures over time."
        )
    if untraced := list(analysis.runs.drop(analysis.traced.index)["variant"].unique()):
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
        if (sizes.groupby(level="problem", observed=True).nunique() > 1).any():
            notes.append(f"The variants have unequal numbers of runs, from {sizes.min()} to {sizes.max()} a problem.")
        if sizes.median() < MIN_BOOTSTRAP_RUNS:
            notes.append(
                f"With {count(int(sizes.median()), 'run')} a problem, tests on runs have little or no power and A12 "
                "has no interval. Use 25 seeds or more for a result to publish."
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
    if shown < len(analysis.variants):
        notes.append(
            f"Figures and wide tables show {shown} of the {len(analysis.variants)} variants: the "
            "best-ranked and the reference. The ranking table and the CSV files have them all."
        )
    return notes + reconstructed_note(analysis.reconstructed)


def _by_variant(runs: pd.DataFrame) -> str:
    sizes = runs.groupby("variant", observed=True, sort=False).size()
    return listing([f"{size:,} of {variant}" for variant, size in sizes.items()], 4)
