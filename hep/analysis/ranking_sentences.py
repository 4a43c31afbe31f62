"""A ranking in sentences."""

from collections.abc import Callable, Collection, Iterable, Sequence

import numpy as np
import pandas as pd

from hep.analysis.groups import ALL, PLURALS, Group, GroupDifference, Split
from hep.analysis.overview import Analysis
from hep.analysis.rank_tests import WELCH
from hep.analysis.ranking import Ranking, leaders
from hep.analysis.scores import Score
from hep.analysis.values import LOST, SIGNIFICANCE
from hep.analysis.wording import number, p_clause
from hep.core.wording import count, listing

Namer = Callable[[str], str]
"""Turns a variant's label into the name that is printed."""


def pairwise_test(ranking: Ranking) -> str:
    """Return the name of the pairwise test that the ranking used, for a sentence."""
    test = "rank-sum test of the runs" if ranking.over_runs else "Wilcoxon signed-rank test over problems"
    if ranking.by_ratios and not ranking.over_runs:
        test = "Wilcoxon signed-rank test of the means' ratios over problems"
    return test + (" with Holm's correction" if len(ranking.tests) > 1 else "")


def problem_test(tests: pd.DataFrame) -> str:
    """Return the name of what was used in these tests on each problem, for a sentence."""
    used = set(tests["test"])
    if used == {WELCH}:
        return "Welch's t-test"
    if WELCH in used:
        return "the rank-sum test of the runs (Welch's t-test for a published mean)"
    return "the rank-sum test of the runs"


def record_legend(analysis: Analysis, by: str) -> str:
    """Return the sentences that explain the rows of `analysis.records` that have this value of `by`."""
    reference = analysis.name(analysis.reference)
    rankings = analysis.rankings_by(by)
    sentences = []
    if over_problems := [ranking for ranking in rankings.values() if not ranking.over_runs]:
        sizes = "ratios" if any(ranking.by_ratios for ranking in over_problems) else "differences"
        sentences.append(
            f"R+ and R− sum the ranks of the means' {sizes} over the problems on which {reference} is better and "
            "worse, as in Wilcoxon's signed-rank test; ties are left out."
        )
    if len(over_problems) < len(rankings):
        sentences.append("With only one problem, the rank-sum test of the runs is used.")
    family = "all pairs of variants" if all(ranking.all_pairs for ranking in rankings.values()) else "its rivals"
    sentences.append(f"Better and worse mean significantly so at 5%, after Holm's correction over {family}.")
    sentences.append("“Neither” does not mean “the same”, and other tests can find a gap that this one misses.")
    if few := [label for label, ranking in rankings.items() if ranking.too_few_problems]:
        which = "There" if by == ALL else f"In {listing(few)} there"
        sentences.append(f"{which} are too few problems for any difference to be significant.")
    if len(analysis.tests):
        sentences.append(
            f"Its wins, ties and losses count the problems by {problem_test(analysis.tests)} at 5%, unadjusted."
        )
    return " ".join(sentences)


def tested_sentences(
    ranking: Ranking, splits: Sequence[Split], name: Namer, also: str, answered: Collection[tuple[str, str]]
) -> list[str]:
    """Say what the tests of a ranking make of its leader, and of the variant `also`.

    `splits` are the pairs on which groups of problems disagree, and `answered` those that an answer has told apart.
    """
    if not ranking.untied:
        return []
    leader = ranking.variants[0]
    sentences = _friedman(ranking)
    if ranking.too_few_problems:
        verb = "is" if ranking.untied == 1 else "are"
        untied = " on which the variants differ" if ranking.untied < len(ranking.means) else ""
        return [
            *sentences,
            f"{count(ranking.untied, 'problem')}{untied} {verb} too few for any pair to differ significantly in the "
            f"{pairwise_test(ranking)}, whatever the results.",
        ]
    p_value = f", {p_clause(ranking.tests['p_holm'].iloc[0])}" if len(ranking.tests) == 1 else ", 5% level"
    if splits:
        p_value = ", 5% level"  # a single p-value would be that of the test over all problems
    standing = _standing(ranking, splits, answered, leader, name)
    sentences.append(f"{name(leader)} {standing} ({pairwise_test(ranking)}{p_value}).")
    if also != leader and len(ranking.variants) > 2 and ranking.all_pairs:
        place = int(ranking.mean_ranks.rank(method="min")[also])
        sentences.append(
            f"{name(also)} is in place {place}, with a mean rank of {ranking.mean_ranks[also]:.2f}. "
            f"It {_standing(ranking, splits, answered, also, name)}."
        )
    return sentences


_MAX_SPLITS = 6


def group_findings(groups: Sequence[Group], splits: Sequence[Split], name: Namer, about: Sequence[str]) -> list[str]:
    """Say where first place depends on the group, and on which pairs groups disagree.

    The pairs that hold one of the variants in `about` come first. Of other pairs, only opposed ones are told.
    """
    sentences = []
    for by, plural in PLURALS.items():
        firsts = {group: leaders(group.ranking.mean_ranks) for group in groups if group.by == by}
        if firsts and not set.intersection(*map(set, firsts.values())):
            labels: dict[str, list[str]] = {}
            for group, first in firsts.items():
                labels.setdefault(listing([*map(name, first)]), []).append(group.label)
            places = [f"{names} ({listing(own)})" for names, own in labels.items()]
            sentences.append(f"First place differs between the {plural}: {'; '.join(places)}.")

    def concerns(split: Split) -> bool:
        return split.a in about or split.b in about

    told = [split for split in splits if split.opposed or concerns(split)]
    told.sort(key=lambda split: (not concerns(split), not split.opposed))
    sentences += [split_sentence(split, name) for split in told[:_MAX_SPLITS]]
    if len(told) > _MAX_SPLITS:
        sentences.append(f"The tests within the groups show {count(len(told) - _MAX_SPLITS, 'more such case')}.")
    return sentences


def split_sentence(split: Split, name: Namer) -> str:
    """Say in which groups each of a pair is significantly better, and what the test over all problems makes of it."""
    wins: dict[str, list[GroupDifference]] = {}
    for difference in split.differences:
        wins.setdefault(difference.better, []).append(difference)
    first, other = split.winner_and_loser

    def where(variant: str) -> str:
        return listing([f"{each.group.where} ({p_clause(each.p_holm)})" for each in wins[variant]])

    claim = f"{name(first)} is significantly better than {name(other)} {where(first)}"
    if other in wins:
        overall = f"The whole ranking favours {name(split.overall)}" if split.overall else "Pooling hides both"
        return f"The {PLURALS[split.differences[0].group.by]} disagree: {claim}, but worse {where(other)}. {overall}."
    if split.overall:
        return f"{claim}, although it is significantly worse in the whole ranking."
    return f"{claim}, though not in the whole ranking."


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


def leader_sentence(ranking: Ranking, name: Namer, value_name: str) -> str:
    """Say who leads a ranking of two or more variants. `value_name` is what the ranked numbers are called."""
    if not ranking.untied:
        return f"The {len(ranking.variants)} variants tie: their means are the same on every problem they share."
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


def _friedman(ranking: Ranking) -> list[str]:
    test = ranking.friedman
    if test is None or len(ranking.variants) < 3:
        return []
    result = "finds that the variants differ" if test.p_value < SIGNIFICANCE else "finds no significant difference"
    figures = f"χ² = {test.statistic:.2f}, df = {test.degrees_of_freedom}, {p_clause(test.p_value)}"
    return [f"Friedman's test {result} ({figures})."]


def _standing(
    ranking: Ranking, splits: Sequence[Split], answered: Collection[tuple[str, str]], variant: str, name: Namer
) -> str:
    """Say how a variant fares in its pairwise tests, as the rest of a sentence that starts with its name."""
    beaten, beaten_by, mixed, partly, unconfirmed, level = [], [], [], [], [], []
    for pair in ranking.tests.itertuples():
        if variant in (pair.a, pair.b):
            other = pair.b if pair.a == variant else pair.a
            own = [split for split in splits if (split.a, split.b) == (pair.a, pair.b)]
            if pair.better == variant:
                beaten.append(other)
            elif pair.better == other:
                beaten_by.append(other)
            elif any(split.opposed for split in own):
                mixed.append(other)
            elif (variant, other) in answered or (other, variant) in answered:
                unconfirmed.append(other)
            elif own:
                partly.append(other)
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
    if mixed:
        clauses.append(f"beats {listed(mixed, 'each other variant')} on some groups of problems and loses on others")
    if partly:
        clauses.append(f"differs from {listed(partly, 'each other variant')} only on some groups of problems")
    if unconfirmed:
        clauses.append(f"has a gap to {listed(unconfirmed, 'each other variant')} that this test alone would miss")
    if level:
        clauses.append(f"does not differ significantly from {listed(level, 'any other variant')}")
    return ", and ".join(clauses) if len(clauses) < 3 else f"{'; '.join(clauses[:-1])}; and {clauses[-1]}"
