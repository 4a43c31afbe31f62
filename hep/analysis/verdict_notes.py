"""What goes with a table of verdicts, in a report or a manuscript: its legend, and notes on how the runs were used."""

from hep.analysis.overview import Analysis
from hep.analysis.wording import level_text
from hep.core.wording import count, listing


def verdict_legend(analysis: Analysis) -> str:
    """Return the sentences that explain a table of verdicts."""
    verdicts = analysis.verdicts
    text = (
        "Runs are paired by problem and seed, and the share counts a tie as half a win. A verdict is the first that a "
        f"sequential test by betting reaches at the {level_text(verdicts.rule.level)} level. Equivalent means a share "
        f"within {verdicts.rule.margin:g} of one half. That takes two one-sided tests, so the interval may still reach "
        "past this margin."
    )
    if verdicts.others:
        text += " The results chose the reference, so Holm's correction is over all pairs of variants."
    elif len(verdicts.rows) > 1:
        text += f" Holm's correction is over these {len(verdicts.rows):,} comparisons."
    if len(verdicts.rows) > 1:
        text += " The intervals have no such correction."
    return text


def verdict_notes(analysis: Analysis) -> list[str]:
    """Return notes on the runs that the verdicts average."""
    rows = analysis.verdicts.rows
    notes = []
    if any(row.matchup.factor for row in rows):
        notes.append("A level meets its baseline in each combination of the other factors, and those are averaged.")
    if any(row.shares_streams and not row.drew_globally for row in rows):
        notes.append(
            "Some problems draw the same random numbers, as shifted twins and the budgets of one problem do. Each such "
            "group is averaged, and weighs as one problem in the share."
        )
    return notes


def verdict_limits(analysis: Analysis) -> list[str]:
    """Return the notes on paired runs that count in no verdict, and on verdicts that lack or join problems."""
    rows = analysis.verdicts.rows
    notes = []
    if cut := [row for row in rows if row.unused]:
        names = listing([analysis.name(row.matchup.variant) for row in cut], 4)
        notes.append(
            f"The verdicts on {names} leave out {count(sum(row.unused for row in cut), 'pair')} of runs. Only whole "
            f"rounds count, with a pair on every problem, up to the first gap; seed {min(row.gap or 0 for row in cut)} "
            "lacks a run."
        )
    if joined := [analysis.name(row.matchup.variant) for row in rows if row.drew_globally]:
        notes.append(
            f"In the verdicts on {listing(joined, 4)}, runs drew from np.random or random, which start alike on every "
            "problem. So those problems count as one, and a verdict takes more seeds. Code that draws only from its "
            "rng avoids that."
        )
    if fewer := [analysis.name(row.matchup.variant) for row in rows if row.problems < analysis.own_problems]:
        notes.append(f"The verdicts on {listing(fewer, 4)} are only on the problems that both sides have.")
    return notes
