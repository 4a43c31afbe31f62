"""What the Bayesian test expects of other problems, in sentences."""

from collections import defaultdict
from collections.abc import Sequence

from hep.analysis.bayesian import SAME_WITHIN
from hep.analysis.betting import BETTER, EQUIVALENT, UNDECIDED, WORSE
from hep.analysis.overview import Analysis
from hep.analysis.values import CONFIDENCE
from hep.core.wording import count, listing

_WITHIN = f"{SAME_WITHIN - 1:.0%}"
PROBABLY = {BETTER: "probably better than", EQUIVALENT: f"probably within {_WITHIN} of", WORSE: "probably worse than"}
"""The outcomes in the order of the chances, each with its words."""


def outlook(analysis: Analysis, variant: str) -> str:
    """Return the outcome against the reference that has a chance of 95% or more, as a verdict's word."""
    chances = zip(PROBABLY, analysis.chances.loc[variant], strict=True)
    return next((outcome for outcome, chance in chances if chance >= CONFIDENCE), UNDECIDED)


def outlooks_clause(analysis: Analysis, variants: Sequence[str]) -> str:
    """Tell the outlooks of some variants, as the rest of a sentence."""
    groups = defaultdict(list)
    for variant in variants:
        groups[outlook(analysis, variant)].append(analysis.name(variant))
    reference = analysis.name(analysis.reference)
    clauses = [
        f"{listing(names, 8)} {'is' if len(names) == 1 else 'are'} {relation} {reference}"
        for outcome, relation in PROBABLY.items()
        if (names := groups[outcome])
    ]
    if still_open := groups[UNDECIDED]:
        clauses.append(f"it is open how {listing(still_open, 8)} would fare against {reference}")
    return "; ".join(clauses)


def bayesian_method(analysis: Analysis) -> str:
    """Say what the Bayesian test was given, and what was chosen for it."""
    ranked = analysis.problems.loc[analysis.ranking.means.index if analysis.ranking else []]
    text = (
        f"This is the Bayesian signed-rank test of the means on {count(len(ranked), 'problem')}: those within "
        f"{_WITHIN} count as the same, and “probably” is a chance of {CONFIDENCE:.0%} or more."
    )
    if unknown := (~ranked["known"]).sum():
        text += (
            f" No optimum is known on {unknown:,} of them. There it takes the ratios of the values themselves, so a "
            "large constant in those would make everything look the same."
        )
    return text


def beyond_these_problems(analysis: Analysis) -> list[str]:
    """Return the finding on how the variants that have a verdict would fare on other problems, if that can be told."""
    judged = {row.matchup.variant: row.verdict for row in analysis.verdicts.rows if not row.matchup.factor}
    if not judged or analysis.chances.empty:
        return []
    text = (
        "Another question is what to expect on other problems like these. There, "
        f"{outlooks_clause(analysis, list(judged))}. {bayesian_method(analysis)}"
    )
    unlike = [name for name, verdict in judged.items() if outlook(analysis, name) not in (UNDECIDED, verdict)]
    if unlike:
        text += (
            f" It can differ from a verdict, as it does for {listing([*map(analysis.name, unlike)], 4)}: means go by "
            "the size of each gap, and a verdict only by who wins."
        )
    return [text]
