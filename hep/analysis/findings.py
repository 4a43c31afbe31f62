"""What follows the answers: the findings of the ranking, and below them the fixed-sample tests."""

import math

from hep.analysis.answers import outcomes
from hep.analysis.betting import BETTER, EQUIVALENT, WORSE
from hep.analysis.outlooks import beyond_these_problems
from hep.analysis.overview import Analysis
from hep.analysis.ranking import Ranking, leaders
from hep.analysis.ranking_sentences import group_findings, leader_sentence, score_sentences, tested_sentences
from hep.analysis.wording import percent
from hep.core.wording import count, listing


def ranking_findings(analysis: Analysis, ranking: Ranking, cautions: list[str], value_name: str) -> list[str]:
    """Say who leads and how firmly, and what stands against that. No sentence answers a comparison a second time.

    `cautions` go right after the leader. `value_name` is what the ranked numbers are called, such as `error`.
    """
    lead = [leader_sentence(ranking, analysis.name, value_name), *_about_first_place(analysis, ranking)]
    answered = _favoured(analysis)
    splits = [split for split in analysis.splits if split.opposed or split.winner_and_loser not in answered]
    return [
        *beyond_these_problems(analysis),
        " ".join(lead),
        *cautions,
        *score_sentences(analysis.scores.values(), ranking, analysis.name),
        *group_findings(analysis.telling_groups, splits, analysis.name, [ranking.variants[0], analysis.reference]),
    ]


def _favoured(analysis: Analysis) -> list[tuple[str, str]]:
    """Return the better and the worse side of each comparison whose answer names one."""
    sides = outcomes(analysis).items()
    return [(a, b) if outcome == BETTER else (b, a) for (a, b), outcome in sides if outcome in (BETTER, WORSE)]


def _about_first_place(analysis: Analysis, ranking: Ranking) -> list[str]:
    """Say how firm the winner's place is, and why it may not be the one that an answer favours."""
    firmness = analysis.firmness
    if firmness is None or len(leaders(ranking.mean_ranks)) > 1:
        return []
    winner = ranking.variants[0]
    sentences = []
    if not math.isnan(share := firmness.resampled.loc[winner, "first_in"]):
        sentences.append(f"{analysis.name(winner)} is first in {percent(share)} of resamples of the problems.")
    if decisive := firmness.decisive:
        successors = listing([*map(analysis.name, firmness.successors)], 4)
        which = f"{count(len(decisive), 'problem')} ({listing(decisive, 4)})"
        sentences.append(f"It takes the removal of {which} to give first place to {successors}.")
    elif len(ranking.means) > 1:
        sentences.append("No removal of problems would put another variant ahead.")
    if ahead := [analysis.name(better) for better, worse in _favoured(analysis) if worse == winner]:
        sentences.append(
            f"The answer above favours {listing(ahead, 4)} all the same: a rank is only a place among all variants' "
            "means, which a few runs can sway."
        )
    elif any(winner in pair and outcome == EQUIVALENT for pair, outcome in outcomes(analysis).items()):
        sentences.append("Ranks count any gap, so variants that are alike still get different ones.")
    return sentences


def fixed_sample_details(analysis: Analysis, ranking: Ranking) -> list[str]:
    """Tell the results of the tests that take the number of runs as fixed, after a word on what they ask."""
    told = tested_sentences(ranking, analysis.splits, analysis.name, analysis.reference, _favoured(analysis))
    if not told:
        return []
    opening = (
        "In detail, the fixed-sample tests ask only whether there is any difference, each by a measure of its own. A "
        "significant one can be small, and “not significant” never means “the same”."
    )
    return [opening, *told, *_against_the_answers(analysis, ranking)]


def _against_the_answers(analysis: Analysis, ranking: Ranking) -> list[str]:
    """Explain the significant differences between variants whose answer is that they are the same, or the reverse."""
    favoured = _favoured(analysis)
    alike = [set(pair) for pair, outcome in outcomes(analysis).items() if outcome == EQUIVALENT]
    small, opposed = [], []
    for pair in ranking.tests.dropna(subset="better").itertuples():
        worse = pair.b if pair.better == pair.a else pair.a
        lead = f"{analysis.name(pair.better)} over {analysis.name(worse)}"
        if {pair.a, pair.b} in alike:
            small.append(lead)
        elif (worse, pair.better) in favoured:
            opposed.append(lead)
    sentences = []
    if small:
        sentences.append(
            f"The lead of {listing(small, 4)} is significant here, yet by the answer's measure too small to count."
        )
    if opposed:
        sentences.append(
            f"The lead of {listing(opposed, 4)} runs against the answer, as when one side wins more often and the "
            "other by more."
        )
    return sentences
