"""One plain answer for each comparison, and the sentences that say which question it answers.

Paired runs get the sequential verdict. Other results get the Bayesian test, or with too few problems for that, their
record problem by problem. Where a second test is quoted, the sentence says how its question differs.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from hep.analysis.bayesian import FEWEST_PROBLEMS
from hep.analysis.betting import BETTER, EQUIVALENT, MOST_FORESEEN, UNDECIDED, WORSE
from hep.analysis.groups import ALL
from hep.analysis.outlooks import PROBABLY, bayesian_method, outlook, outlooks_clause
from hep.analysis.overview import Analysis
from hep.analysis.rank_tests import wins_ties_losses
from hep.analysis.ranking import Ranking
from hep.analysis.ranking_sentences import pairwise_test, problem_test
from hep.analysis.verdicts import Verdict
from hep.analysis.wording import chance_text, level_text
from hep.core.wording import count, listing

RELATIONS = {BETTER: "better than", WORSE: "worse than", EQUIVALENT: "equivalent to"}
MOST_ANSWERS = 15
"""With more comparisons than this, those with the same answer share a sentence."""
_NO_WINNER = (EQUIVALENT, UNDECIDED)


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
    rule = analysis.verdicts.rule
    digits = 3 if any(f"{end:.2f}" == "0.50" for end in (row.low, row.high)) else 2  # to show on which side it lies
    if row.verdict == EQUIVALENT:
        bounds = f"shown to be within {rule.margin:g} of one half"
    else:
        bounds = f"{level_text(1 - rule.level)} interval {row.low:.{digits}f} to {row.high:.{digits}f}"
    share = f"its share of the wins is {row.share:.{digits}f} ({bounds})"
    if row.verdict == UNDECIDED:
        claim = f"{variant} against {against} is undecided"
    else:
        claim = f"{variant} is {RELATIONS[row.verdict]} {against}"
    figures = f" {where}: {share}, from {record} over {count(row.seeds, 'seed')}."
    return Answer(claim, " ".join([figures, *_besides(row, rule.margin)]))


def _record(wins: int, ties: int, losses: int) -> str:
    return f"{count(wins, 'win')}, {count(ties, 'tie')} and {losses:,} {'loss' if losses == 1 else 'losses'}"


def _besides(row: Verdict, margin: float) -> list[str]:
    """Return what a reader of one verdict must know besides."""
    remarks = []
    if row.verdict == UNDECIDED:
        if row.low > 0.5 or row.high < 0.5:
            remarks.append("That interval is for one comparison, and several need more evidence.")
        remarks.append(_seeds_to_go(row.seeds_needed))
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


def _seeds_to_go(seeds_needed: float) -> str:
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


def _unpaired(analysis: Analysis) -> list[str]:
    """Return the variants that have no part in a verdict, since their runs cannot be paired with the reference's."""
    judged = {label for row in analysis.verdicts.rows for label in row.matchup.labels}
    return [name for name in analysis.order if name != analysis.reference and name not in judged]


def _unpaired_answers(analysis: Analysis) -> list[Answer]:
    if not (ranking := analysis.ranking) or not (rivals := _unpaired(analysis)):
        return []
    if not analysis.chances.empty:
        if len(rivals) > MOST_ANSWERS:
            told = [Answer("On problems like these", f", {outlooks_clause(analysis, rivals)}.")]
        else:
            told = [_like_these(analysis, name) for name in rivals]
        return told + _remarks(f"Such an answer is about other problems like these. {bayesian_method(analysis)}")
    if ranking.over_runs:
        told = [_on_the_one_problem(analysis, ranking, name) for name in rivals[:MOST_ANSWERS]]
        test = f", by the {pairwise_test(ranking)} at 5%"
    else:
        told = [_by_problem(analysis, name) for name in rivals[:MOST_ANSWERS]]
        test = f", by {problem_test(analysis.tests)} at 5%" if len(analysis.tests) else ""
    if len(rivals) > MOST_ANSWERS:
        told += _remarks(f"The tables have {count(len(rivals) - MOST_ANSWERS, 'more such comparison')}.")
    reach = f"it takes {FEWEST_PROBLEMS} problems to speak of others like them"
    return told + _remarks(f"That is about each problem by itself{test}; {reach}.")


def _like_these(analysis: Analysis, variant: str) -> Answer:
    name, reference = analysis.name(variant), analysis.name(analysis.reference)
    better, same, worse = map(chance_text, analysis.chances.loc[variant])
    if (outcome := outlook(analysis, variant)) == UNDECIDED:
        claim = f"{name} against {reference} is open"
    else:
        claim = f"{name} is {PROBABLY[outcome]} {reference}"
    return Answer(claim, f" on problems like these (chances: better {better}, the same {same}, worse {worse}).")


def _on_the_one_problem(analysis: Analysis, ranking: Ranking, variant: str) -> Answer:
    """Answer by the ranking's own test of the runs, which the details below quote too."""
    records = analysis.records
    of_reference = records.loc[(records["by"] == ALL) & (records["rival"] == variant), "verdict"].item()
    claims = {BETTER: "is significantly worse than", WORSE: "is significantly better than"}
    claim = claims.get(of_reference, "does not differ significantly from")
    where = f" on {analysis.title(ranking.means.index[0])}."
    return Answer(f"{analysis.name(variant)} {claim} {analysis.name(analysis.reference)}", where)


def _by_problem(analysis: Analysis, variant: str) -> Answer:
    name, reference = analysis.name(variant), analysis.name(analysis.reference)
    tests = analysis.tests[analysis.tests["variant"] == variant]
    if len(tests):
        wins, _, losses = wins_ties_losses(tests)
        record = f"on {wins} of {count(len(tests), 'problem')}, and worse on {losses}"
        return Answer(f"{name} is significantly better than {reference} {record}", ".")
    means = analysis.means[[variant, analysis.reference]].dropna().to_numpy()
    wins, losses = (means[:, 0] < means[:, 1]).sum(), (means[:, 0] > means[:, 1]).sum()
    record = f"on {wins} of {count(len(means), 'problem')}, and a worse one on {losses}"
    return Answer(f"{name} has a better mean than {reference} {record}", ". No test can tell whether that is chance.")


def outcomes(analysis: Analysis) -> dict[tuple[str, str], str]:
    """Return the answer, as a verdict's word, for each variant and the one that it is set against."""
    unpaired = [name for name in _unpaired(analysis) if name in analysis.chances.index]
    found = {(name, analysis.reference): outlook(analysis, name) for name in unpaired}
    return found | {(row.matchup.variant, row.matchup.against): row.verdict for row in analysis.verdicts.rows}
