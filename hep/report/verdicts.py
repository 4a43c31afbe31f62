"""A ranking in sentences."""

from collections.abc import Callable

import pandas as pd

from hep.analysis.ranking import Ranking
from hep.analysis.values import LOST, SIGNIFICANCE
from hep.core.messages import count
from hep.report.wording import listing, number, p_clause

Namer = Callable[[str], str]


def pairwise_test(ranking: Ranking) -> str:
    test = "rank-sum test of the runs" if ranking.over_runs else "Wilcoxon signed-rank test over problems"
    if ranking.by_ratios and not ranking.over_runs:
        test = "Wilcoxon signed-rank test of the means' ratios over problems"
    return test + (" with Holm's correction" if len(ranking.pairwise) > 1 else "")


def ranking_sentences(ranking: Ranking, name: Namer, measure: str, also: str | None = None) -> list[str]:
    """Who leads and how surely, and where the variant `also` stands. For two or more variants."""
    if not ranking.untied:
        return [f"The {len(ranking.variants)} variants tie: their means are the same on every problem they share."]
    leader = ranking.variants[0]
    sentences = [_leader(ranking, name, measure) + _friedman(ranking)]
    if ranking.too_few_problems:
        verb = "is" if ranking.untied == 1 else "are"
        untied = " on which the variants differ" * (ranking.untied < len(ranking.means))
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


def leaders(mean_ranks: pd.Series) -> list[str]:
    return list(mean_ranks.index[mean_ranks == mean_ranks.min()])


def _leader(ranking: Ranking, name: Namer, measure: str) -> str:
    first = leaders(ranking.mean_ranks)
    if len(ranking.means) == 1:
        scores = ranking.means.iloc[0].map(lambda mean: number(mean) if mean < LOST else "∞ (runs were lost)")
        score, scope = f"mean {measure}", f"on {ranking.means.index[0]}"
    else:
        scores, score = ranking.mean_ranks.map("{:.2f}".format), "mean rank"
        scope = f"over {len(ranking.means)} problems"
    verb = "ranks first" if len(first) == 1 else "share first place"
    text = f"{listing([name(variant) for variant in first])} {verb} of {len(scores)} {scope}, with a {score} of "
    text += scores.iloc[0]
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
    groups: dict[str, list[str]] = {"better": [], "worse": [], "same": []}
    for pair in ranking.pairwise.itertuples():
        if variant in (pair.a, pair.b):
            other = pair.b if pair.a == variant else pair.a
            groups["better" if pair.better == variant else "worse" if pair.better == other else "same"].append(other)
    rivals = len(ranking.variants) - 1
    phrases = {
        "better": ("is significantly better than {}", "every other variant"),
        "worse": ("is significantly worse than {}", "every other variant"),
        "same": ("cannot be told apart from {}", "any other variant"),
    }
    clauses = [
        phrase.format(
            everyone if len(groups[key]) == rivals > 2 else listing([name(other) for other in groups[key]], 8)
        )
        for key, (phrase, everyone) in phrases.items()
        if groups[key]
    ]
    return ", and ".join(clauses) if len(clauses) < 3 else f"{clauses[0]}; {clauses[1]}; and {clauses[2]}"
