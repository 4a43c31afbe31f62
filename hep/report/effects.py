"""What each of a study's factors does."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from hep.analysis.betting import BETTER, EQUIVALENT, UNDECIDED, WORSE
from hep.analysis.effects import factor_effects, term_name, why_ranks
from hep.analysis.matchups import Design, designs, level_name
from hep.analysis.wording import interval, number
from hep.core.wording import listing
from hep.report.figures import INK, MUTED, Canvas, StyledAnalysis
from hep.report.layouts import row_axes
from hep.report.page import Element, Plot, ReportPart, Section, Table, TableCell, number_cell
from hep.report.scales import use_log

_ESTIMATES = ["effect", "low", "high", "low_across", "high_across"]
_MAX_FINDINGS = 12


def effects_part(analysis: StyledAnalysis) -> ReportPart | None:
    """Build the section on main effects and interactions, or return None if the study has no factors."""
    runs = analysis.runs[analysis.runs["factors"].map(bool)]
    if runs.empty:
        return None
    cause = why_ranks(runs)  # one scale must serve every condition
    logarithmic = cause is None
    declared = designs(dict(zip(runs["variant"], runs["factors"], strict=True)), analysis.history.declared)
    found = []
    for design in declared:
        which = f"factors {listing([*design.levels])}" if len(declared) > 1 else ""
        members = runs[runs["variant"].isin(list(design.cells))]
        members = members.assign(factors=[design.cells[variant] for variant in members["variant"]])
        for label, problems in analysis.conditions.items():
            own = members[members["problem"].isin(problems)]
            table = factor_effects(own, design.levels, logarithmic=logarithmic)
            found.append(table.assign(condition=", ".join(filter(None, [which, label]))))
    if not any(map(len, found)):
        note = "No effect can be measured yet: the variants that an effect compares share no finished seed."
        return ReportPart(Section("Ablation effects", [note]), [note])
    effects = pd.concat(filter(len, found), ignore_index=True)
    effects = effects.iloc[np.argsort(pd.factorize(effects["term"])[0], kind="stable")]
    shown = effects.assign(scale="error_ratio" if logarithmic else "percentile_points")
    if logarithmic:
        shown[_ESTIMATES] = 10 ** shown[_ESTIMATES]
    change = (
        "the factor by which the error changes (a geometric mean over problems and seeds, with a suite's errors "
        "floored at 1e−8)"
        if logarithmic
        else f"the change in a run's percentile among all runs on its problem (since {cause})"
    )
    shown = shown[["term", "condition", *shown.columns.drop(["term", "condition"])]]
    elements: list[Element] = [
        f"An effect is {change}, on going from a factor's baseline to another level, averaged over the other factors. "
        "An interaction (×) is how much one factor's effect changes when the other is switched too. A nested factor "
        "is measured only where it applies. A failed or infinite run counts as the worst run on its problem.",
        Plot(
            "effects",
            _figure(analysis.canvas, shown, logarithmic),
            "The effect of switching each factor from its baseline. Thick lines are 95% intervals for these problems, "
            "from the noise of the seeds. Thin lines are 95% intervals for problems like these, from how much the "
            "effect varies between them.",
            shown,
        ),
        _table(shown),
    ]
    pooled = [note for design in declared for note in _pooling(design)]
    return ReportPart(
        Section("Ablation effects", [*pooled, *elements]),
        _findings(shown, logarithmic, _verdicts_by_term(analysis, declared)) + pooled,
        {"effects": shown},
    )


def _pooling(design: Design) -> list[str]:
    cells = {variant: frozenset(cell.items()) for variant, cell in design.cells.items()}
    ((commonest, size),) = Counter(cells.values()).most_common(1)
    if size == 1:
        return []
    names = [variant for variant, cell in cells.items() if cell == commonest]
    return [f"Several variants have the same levels, such as {listing(names, 3)}. Effects are averaged over them."]


def _figure(canvas: Canvas, effects: pd.DataFrame, logarithmic: bool) -> Figure:
    labels = [", ".join(filter(None, [row.term, row.condition])) for row in effects.itertuples()]
    axis = "Error ratio (below 1 is better)" if logarithmic else "Change in percentile (below 0 is better)"
    figure, axes = row_axes(canvas, labels, axis)
    if logarithmic:
        use_log(axes, "x", 6)
    neutral = 1.0 if logarithmic else 0.0
    axes.axvline(neutral, color=MUTED, linewidth=0.8)
    for y, row in enumerate(effects.itertuples()):
        colour = INK if row.low > neutral or row.high < neutral else "#9aa3b0"
        axes.plot([row.low_across, row.high_across], [y, y], color=colour, linewidth=0.8)
        axes.plot([row.low, row.high], [y, y], color=colour, linewidth=3.5, solid_capstyle="butt")
        axes.plot(row.effect, y, "o", color="white", markeredgecolor=colour)
    return figure


def _table(effects: pd.DataFrame) -> Table:
    rows = [
        [
            TableCell(row.term, below=row.condition),
            number_cell(row.effect),
            number_cell(row.low, interval(row.low, row.high)),
            number_cell(row.low_across, interval(row.low_across, row.high_across)),
            number_cell(row.lower_on - row.higher_on, f"{row.lower_on} / {row.higher_on} of {row.problems}"),
        ]
        for row in effects.itertuples()
    ]
    header: list[str | TableCell] = ["Term", "Effect", TableCell("95% interval", below="these problems")]
    header += [TableCell("95% interval", below="problems like these"), TableCell("Lower / higher", below="problems")]
    return Table(
        header,
        rows,
        "The last column counts the problems on which the term is significant by itself, at 5%. "
        "No interval is adjusted for the number of terms.",
    )


def _verdicts_by_term(analysis: StyledAnalysis, declared: list[Design]) -> dict[str, str | None]:
    """Return the verdict on each main effect, or None where there is none."""
    verdicts = {(row.matchup.variant, row.matchup.against): row.verdict for row in analysis.verdicts.rows}
    return {
        term_name({factor: level}, design.levels): verdicts.get(
            (level_name(factor, level), level_name(factor, baseline))
        )
        for design in declared
        for factor, (baseline, *others) in design.levels.items()
        for level in others
    }


def _findings(effects: pd.DataFrame, logarithmic: bool, verdicts: dict[str, str | None]) -> list[str]:
    """Return a finding on the size of each main effect, and on each interaction of two factors that is clear."""
    neutral = 1.0 if logarithmic else 0.0
    effects = effects.assign(
        clear=(effects["low"] > neutral) | (effects["high"] < neutral),
        helps=effects["effect"] < neutral,
        local=(effects["low_across"] <= neutral) & (neutral <= effects["high_across"]),
    )
    told = effects[(effects["order"] == 1) | (effects["clear"] & (effects["order"] == 2))]
    findings = []
    for term, own in told.groupby("term", sort=False):
        sentences = [_sentence(row, logarithmic, first=place == 0) for place, row in enumerate(own.itertuples())]
        directions = {BETTER if helps else WORSE for helps in own.loc[own["clear"], "helps"]} or {EQUIVALENT, UNDECIDED}
        if verdicts.get(term) not in (None, *directions):
            sentences.append("That goes by the size of each change, where its verdict only counts who wins.")
        findings.append(" ".join(sentences))
    if len(findings) > _MAX_FINDINGS:
        return [*findings[:_MAX_FINDINGS], f"{len(findings) - _MAX_FINDINGS} more are under Ablation effects."]
    return findings


def _under(condition: str, start: str) -> str:
    """Start a sentence with its condition, if it has one, as in `With shift 0.1, it`."""
    if condition:
        start = f"{'' if condition == 'unshifted' else 'with '}{condition}, {start}"
    return start[0].upper() + start[1:]


def _sentence(row: Any, logarithmic: bool, *, first: bool) -> str:
    low, high = row.low, row.high
    if not logarithmic:
        change = f"moves a run by {number(row.effect)} percentile points, where lower is better"
    elif row.helps and row.clear:
        change = f"divides the error by {number(1 / row.effect)}"
        low, high = 1 / high, 1 / low
    else:
        change = f"multiplies the error by {number(row.effect)}"
    change += " (one seed gives no interval)" if pd.isna(low) else f" (95% interval {interval(low, high)})"
    if row.order > 1:
        claim = _under(row.condition, f"there is an interaction, {row.term}")
        return f"{claim}: beyond their own effects, switching both {change}."
    subject = _under(row.condition, f"switching {row.term}" if first else "it")
    if row.low == row.high == row.effect and not row.clear:
        return f"{subject} has no effect: it changes no result."
    if not row.clear:
        return f"{subject} {change}."
    text = f"{subject} {change}"
    if row.problems > 1:
        text += f", clearly helping on {row.lower_on} of {row.problems} problems and hurting on {row.higher_on}"
    return text + (", too unevenly to be sure of other problems." if row.local else ".")
