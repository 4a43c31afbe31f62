"""One plain answer for each comparison, and the sentences that say which question it answers.

Paired runs get the sequential verdict. Other results get the Bayesian test, or with too few problems for that, their
record problem by problem. Where a second test is quoted, the sentence says how its question differs.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from hep.analysis.bayesian import FEWEST_PROBLEMS, SAME_WITHIN
from hep.analysis.betting import BETTER, EQUIVALENT, MOST_FORESEEN, UNDECIDED, WORSE
from hep.analysis.overview import Analysis
from hep.analysis.rank_tests import wins_ties_losses
from hep.analysis.ranking_sentences import pairwise_test, problem_test
from hep.analysis.values import CONFIDENCE
from hep.analysis.verdicts import Verdict
from hep.analysis.wording import chance_text, level_text
from hep.core.wording import count, listing

RELATIONS = {BETTER: "better than", WORSE: "worse than", EQUIVALENT: "equivalent to"}
MOST_ANSWERS = 15
"""With more comparisons than this, those with the same answer share a sentence."""
_NO_WINNER = (EQUIVALENT, UNDECIDED)
_WITHIN = f"{SAME_WITHIN - 1:.0%}"


class Answer(NamedTuple):
    """One of the sentences with which the findings open. As text it is its two parts joined."""

    claim: str
    """The answer itself. It is empty in a remark on the answers."""
    rest: str

    def __str__(self) -> str:
        return self.claim + self.rest


def _remarks(*texts: str) -> list[Answer]:
    return [Answer("", text) for text in texts if text]


def answers(analysis: Analysis) -> list[Answer]:
    """Return the sentences with which the findings open."""
    told = verdict_answers(analysis) + _remarks(_before_a_verdict(analysis)) + _unpaired_answers(analysis)
    if told and not analysis.verdicts.rows:
        told += _remarks(analysis.history.about_p_values)
    return told


def verdict_answers(analysis: Analysis) -> list[Answer]:
    """Return each sequential verdict, then what a verdict means, and what has been changed since the first runs."""
    rows = sorted(analysis.verdicts.rows, key=lambda row: row.verdict == UNDECIDED)
    if not rows:
        return []
    told = [_answer(analysis, row) for row in rows] if len(rows) <= MOST_ANSWERS else _in_groups(analysis, rows)
    family = f" for the {len(rows):,} comparisons together" if len(rows) > 1 else ""
    meaning = (
        "A verdict says whose run more often ends better on these very problems, with the same seed; the share counts "
        f"a tie as half a win. It holds at the {level_text(analysis.verdicts.rule.level)} level{family}, however often "
        "seeds are added."
    )
    if any(row.shares_streams for row in rows):
        meaning += " Problems that draw the same random numbers weigh as one."
    if tied := {row.always_tied for row in rows if row.verdict in _NO_WINNER and 0 < row.always_tied < row.problems}:
        some = count(max(tied), "problem") if len(tied) == 1 else f"up to {count(max(tied), 'problem')}"
        meaning += f" On {some} every pair ties, as when both always find the optimum. That favours “equivalent”."
    return told + _remarks(meaning, analysis.history.about_p_values, *analysis.changes)


def _answer(analysis: Analysis, row: Verdict) -> Answer:
    variant, against = map(analysis.name, (row.matchup.variant, row.matchup.against))
    where = "on this problem" if row.problems == 1 else f"on these {row.problems:,} problems"
    if not row.seeds:
        return Answer(f"{variant} against {against} is undecided", ": no seed has all their runs yet.")
    record = _record(row.wins, row.ties, row.losses)
    digits = 3 if any(f"{end:.2f}" == "0.50" for end in (row.low, row.high)) else 2
    share = f"its share of the wins is {row.share:.{digits}f}"
    if row.verdict == EQUIVALENT:
        share += f" (shown to be within {analysis.verdicts.rule.margin:g} of one half)"
    else:
        share += (
            f" ({level_text(1 - analysis.verdicts.rule.level)} interval {row.low:.{digits}f} to {row.high:.{digits}f})"
        )
    if row.verdict == UNDECIDED:
        claim = f"{variant} against {against} is undecided"
    else:
        claim = f"{variant} is {RELATIONS[row.verdict]} {against}"
    figures = f" {where}: {share}, from {record} over {count(row.seeds, 'seed')}."
    return Answer(claim, " ".join([figures, *_besides(row, analysis.verdicts.rule.margin)]))


def _record(wins: int, ties: int, losses: int) -> str:
    return f"{count(wins, 'win')}, {count(ties, 'tie')} and {losses:,} {'loss' if losses == 1 else 'losses'}"


def _besides(row: Verdict, margin: float) -> list[str]:
    """Return what a reader of one verdict must know besides."""
    remarks = []
    if row.verdict == UNDECIDED:
        if row.low > 0.5 or row.high < 0.5:
            remarks.append("That interval is for one comparison, and several need more evidence.")
        remarks.append(_outlook(row.seeds_needed))
    agrees = {BETTER: row.share > 0.5, WORSE: row.share < 0.5, EQUIVALENT: abs(row.share - 0.5) < margin}
    if not agrees.get(row.verdict, True):
        remarks.append("The later seeds speak against this verdict, which may be one of the few false ones.")
    elif row.verdict == EQUIVALENT and (row.low > 0.5 or row.high < 0.5):
        remarks.append(f"It is slightly {'ahead' if row.low > 0.5 else 'behind'}, by less than that margin.")
    if row.ahead_on:
        remarks.append(
            f"The problems pull both ways: it mostly wins on {listing(row.ahead_on, 4)}, and mostly loses on "
            f"{listing(row.behind_on, 4)}."
        )
    if row.both_lost and row.verdict in _NO_WINNER:
        remarks.append(f"In {row.both_lost:,} of the ties both runs failed or found no feasible, finite value.")
    return remarks


def _outlook(seeds_needed: float) -> str:
    if math.isinf(seeds_needed):
        return f"At this rate not even {MOST_FORESEEN:,} more seeds would decide it; a wider verdict.margin could."
    return f"At this rate it needs about {count(rounded(seeds_needed), 'more seed')}."


def rounded(seeds_needed: float) -> int:
    """Round an estimate to two digits, which is more than it is good for."""
    return int(float(f"{seeds_needed:.2g}"))


def _in_groups(analysis: Analysis, rows: Sequence[Verdict]) -> list[Answer]:
    groups = defaultdict(list)
    for row in rows:
        groups[row.verdict, row.matchup.against].append(row)
    sentences = []
    for (verdict, against), own in groups.items():
        names = listing([analysis.name(row.matchup.variant) for row in own], 8)
        verb = "is" if len(own) == 1 else "are"
        totals = [sum(getattr(row, outcome) for row in own) for outcome in ("wins", "ties", "losses")]
        relation = RELATIONS.get(verdict, "undecided against")
        text = f" on these problems, with {_record(*totals)} in all."
        if mixed := [analysis.name(row.matchup.variant) for row in own if row.ahead_on]:
            text += f" The problems pull both ways for {listing(mixed, 4)}."
        sentences.append(Answer(f"{names} {verb} {relation} {analysis.name(against)}", text))
    return sentences


def _before_a_verdict(analysis: Analysis) -> str:
    """Name the undecided pairs that a fixed-sample test tells apart, as long as that test holds."""
    undecided = [row.matchup for row in analysis.verdicts.rows if row.verdict == UNDECIDED and row.seeds]
    if analysis.history.about_p_values or not undecided or not (ranking := analysis.ranking):
        return ""
    pairs = {frozenset([matchup.variant, matchup.against]) for matchup in undecided}
    ahead = [
        f"{analysis.name(pair.better)} ahead of {analysis.name(pair.b if pair.better == pair.a else pair.a)}"
        for pair in ranking.tests.dropna(subset="better").itertuples()
        if frozenset([pair.a, pair.b]) in pairs
    ]
    if not ahead:
        return ""
    return (
        f"Undecided does not mean alike. The {pairwise_test(ranking)} can need fewer runs than a verdict, and already "
        f"has {listing(ahead, 4)}. That holds only if the number of seeds was fixed beforehand."
    )


def outlook_of(chances: Any) -> str:
    """Return the outcome of the Bayesian test that has a chance of 95% or more, as a verdict's word."""
    by_outcome = {BETTER: chances.p_better, EQUIVALENT: chances.p_same, WORSE: chances.p_worse}
    return next((outcome for outcome, chance in by_outcome.items() if chance >= CONFIDENCE), UNDECIDED)


_PROBABLY = {BETTER: "better than {}", WORSE: "worse than {}", EQUIVALENT: f"within {_WITHIN} of {{}}"}


def _unpaired(analysis: Analysis) -> list[str]:
    """Return the variants that have no part in a verdict, since their runs cannot be paired with the reference's."""
    judged = {label for row in analysis.verdicts.rows for label in row.matchup.labels}
    return [name for name in analysis.order if name != analysis.reference and name not in judged]


def _unpaired_answers(analysis: Analysis) -> list[Answer]:
    if not analysis.ranking or not (rivals := _unpaired(analysis)):
        return []
    if analysis.chances.empty:
        told = [_by_problem(analysis, name) for name in rivals[:MOST_ANSWERS]]
        if len(rivals) > MOST_ANSWERS:
            told += _remarks(f"The tables have {count(len(rivals) - MOST_ANSWERS, 'more such comparison')}.")
        test = f", by {problem_test(analysis.tests)} at 5%" if len(analysis.tests) else ""
        reach = f"it takes {FEWEST_PROBLEMS} problems to speak of others like them"
        return told + _remarks(f"That is about each problem by itself{test}; {reach}.")
    if len(rivals) > MOST_ANSWERS:
        told = [Answer("On problems like these", f", {_outlooks(analysis, rivals)}.")]
    else:
        told = [_like_these(analysis, name) for name in rivals]
    return told + _remarks(f"Such an answer is about other problems like these. {bayesian_method(analysis)}")


def bayesian_method(analysis: Analysis) -> str:
    """Say what the Bayesian test was given, and what was chosen for it."""
    ranked = analysis.problems.loc[analysis.ranking.means.index if analysis.ranking else []]
    text = (
        f"It comes from the Bayesian signed-rank test of the means' ratios on {count(len(ranked), 'problem')}, in "
        f"which means within {_WITHIN} count as the same, and “probably” means a chance of {CONFIDENCE:.0%} or more."
    )
    if unknown := (~ranked["known"]).sum():
        text += (
            f" No optimum is known on {unknown:,} of them. There the ratios are of the values themselves, so a large "
            "constant in those would make everything look the same."
        )
    return text


def _like_these(analysis: Analysis, variant: str) -> Answer:
    own = analysis.chances.loc[variant]
    name, reference = analysis.name(variant), analysis.name(analysis.reference)
    chances = "better {}, the same {}, worse {}".format(*map(chance_text, own))
    if (outcome := outlook_of(own)) == UNDECIDED:
        claim = f"{name} against {reference} is open"
    else:
        claim = f"{name} is probably {_PROBABLY[outcome].format(reference)}"
    return Answer(claim, f" on problems like these (chances: {chances}).")


def _outlooks(analysis: Analysis, variants: Sequence[str]) -> str:
    """Tell the Bayesian test's outcomes for some variants, as the rest of a sentence."""
    groups = defaultdict(list)
    for variant in variants:
        groups[outlook_of(analysis.chances.loc[variant])].append(analysis.name(variant))
    reference = analysis.name(analysis.reference)
    clauses = [
        f"{listing(names, 8)} {'is' if len(names) == 1 else 'are'} probably {relation.format(reference)}"
        for outcome, relation in _PROBABLY.items()
        if (names := groups[outcome])
    ]
    if still_open := groups[UNDECIDED]:
        clauses.append(f"it is open how {listing(still_open, 8)} would fare against {reference}")
    return "; ".join(clauses)


def _by_problem(analysis: Analysis, variant: str) -> Answer:
    name, reference = analysis.name(variant), analysis.name(analysis.reference)
    tests = analysis.tests[analysis.tests["variant"] == variant]
    if len(tests):
        wins, ties, losses = wins_ties_losses(tests)
        if len(tests) == 1:
            relation = "better than" if wins else "worse than"
            claim = "does not differ significantly from" if ties else f"is significantly {relation}"
            return Answer(f"{name} {claim} {reference}", f" on {analysis.title(tests['problem'].iloc[0])}.")
        record = f"on {wins} of {len(tests)} problems, and worse on {losses}"
        return Answer(f"{name} is significantly better than {reference} {record}", ".")
    means = analysis.means[[variant, analysis.reference]].dropna().to_numpy()
    wins, losses = (means[:, 0] < means[:, 1]).sum(), (means[:, 0] > means[:, 1]).sum()
    record = f"on {wins} of {count(len(means), 'problem')}, and a worse one on {losses}"
    return Answer(f"{name} has a better mean than {reference} {record}", ". No test can tell whether that is chance.")


def beyond_these_problems(analysis: Analysis) -> list[str]:
    """Return the finding on how the variants that have a verdict would fare on other problems, if that can be told."""
    judged = {row.matchup.variant: row.verdict for row in analysis.verdicts.rows if not row.matchup.factor}
    if not judged or analysis.chances.empty:
        return []
    text = (
        "Another question is what to expect of the mean errors on other problems like these. By the Bayesian "
        f"signed-rank test, {_outlooks(analysis, list(judged))}."
    )
    outlooks = {variant: outlook_of(analysis.chances.loc[variant]) for variant in judged}
    if unlike := [
        analysis.name(name) for name, outlook in outlooks.items() if outlook not in (UNDECIDED, judged[name])
    ]:
        text += (
            f" That can differ from a verdict, as it does for {listing(unlike, 4)}: means go by the size of each gap, "
            "and a verdict only by who wins."
        )
    return [text]


def outcomes(analysis: Analysis) -> dict[tuple[str, str], str]:
    """Return the answer, as a verdict's word, for each variant and the one that it is set against."""
    unpaired = [name for name in _unpaired(analysis) if name in analysis.chances.index]
    found = {(name, analysis.reference): outlook_of(analysis.chances.loc[name]) for name in unpaired}
    return found | {(row.matchup.variant, row.matchup.against): row.verdict for row in analysis.verdicts.rows}
