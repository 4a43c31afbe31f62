"""Runs over time: the best value so far, how soon targets are reached, and what the optimisers recorded."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Polygon

from hep.algorithms.settings import CURVES
from hep.analysis.runtime import ecdf, error_trace, quartiles, read_steps
from hep.analysis.wording import number, percent
from hep.core.arrays import Floats
from hep.core.wording import count, listing
from hep.report.figures import StyledAnalysis, VariantStyle, VariantStyles, label_powers, panels
from hep.report.functions import matrix, problem_cell
from hep.report.page import Element, Folded, Plot, ReportPart, Section, Table, TableCell, number_cell, variant_cell

MAX_PANELS = 120
_PANELS_A_FIGURE = 16
_CURVE_POINTS = 48


def convergence_part(analysis: StyledAnalysis) -> ReportPart | None:
    """Build the section of convergence plots, with a panel for each problem, or return None if no run finished."""
    runs = analysis.traced[analysis.traced["variant"].isin(analysis.shown)]
    by_problem = {name: own for name, own in runs.groupby("problem", observed=True) if (own["status"] == "ok").any()}
    if not by_problem:
        return None
    problems = list(by_problem)[:MAX_PANELS]
    columns = {1: 1, 2: 2, 4: 2, 3: 3, 5: 3, 6: 3, 9: 3}.get(len(problems), 4)
    caption = "The median of the runs, in a band from the lower to the upper quartile."
    if not runs["own_units"].all():
        caption += " A suite's errors are cut off at 1e−8."
    if analysis.relative:
        caption += f" On {analysis.relative} that is a share of the best known value."
    if analysis.constrained:
        caption += " Until it has a feasible point, a run counts as infinite."
    if (runs["status"] != "ok").any():
        caption += " A failed run counts as infinite, and is not drawn."
    elements: list[Element] = []
    for sheet, start in enumerate(range(0, len(problems), _PANELS_A_FIGURE), 1):
        own = problems[start : start + _PANELS_A_FIGURE]
        labels = "Evaluations", analysis.value_name.capitalize()
        height = {1: 3.0, 2: 2.3, 3: 1.8, 4: 1.4}[columns]
        figure, grid = panels([*map(analysis.title, own)], columns, height, labels, _traced_looks(analysis))
        for axes, problem in zip(grid, own, strict=True):
            _draw(axes, by_problem[problem], analysis.looks)
        plot = Plot(f"convergence-{sheet}", figure, caption)
        elements.append(plot if sheet <= 3 else Folded(f"{own[0]} to {own[-1]}", [plot]))
    if len(by_problem) > MAX_PANELS:
        elements.append(
            f"These are the first {MAX_PANELS} of {len(by_problem)} problems; `hep export` gives every trace."
        )
    return ReportPart(Section("Convergence", elements))


def _traced_looks(analysis: StyledAnalysis) -> VariantStyles:
    return analysis.looks_of([variant for variant in analysis.shown if variant in analysis.traced_variants])


def draw_band(axes: Axes, x: Floats, band: Floats, look: VariantStyle, among: int) -> None:
    """Draw a median with a band between its quartiles, which is paler the more variants it is `among` in the panel.

    `x` has shape (n,), and `band` has shape (3, n), as `quartiles` returns it.
    """
    low, median, high = np.where(np.isfinite(band), band, np.nan)
    # A bare polygon is drawn in a fraction of the time that fill_between takes.
    outline = np.column_stack([np.r_[x, x[::-1]], np.r_[low, high[::-1]]])[
        np.isfinite(np.r_[low + high, (low + high)[::-1]])
    ]
    if len(outline):
        axes.add_artist(Polygon(outline, color=look.colour, alpha=min(0.16, 0.45 / among), linewidth=0, gid=look.tag))
        axes.update_datalim(outline)
    axes.plot(x, median, linewidth=1.5 if among <= 4 else 1.1, **look.line)


def _draw(axes: Axes, runs: pd.DataFrame, looks: Mapping[str, VariantStyle]) -> None:
    budget = _lengths(runs).max()
    # The first hundred evaluations are only the starting population.
    evaluations = np.unique(np.geomspace(min(100, max(1, budget / 100)), budget, _CURVE_POINTS).round())
    steps: dict[str, list[Floats]] = {}
    for run in runs.itertuples():
        trace = error_trace(run)
        # A competition's file says nothing of the time before its first milestone.
        unseen = (evaluations < trace[0, 0]) & run.outside
        steps.setdefault(run.variant, []).append(np.where(unseen, np.inf, read_steps(trace, evaluations)))
    sign = -1 if runs["negated"].iloc[0] else 1
    bands = {variant: sign * quartiles(rows) for variant, rows in steps.items()}
    errors = bool(runs["known"].iloc[0] and (runs["compared"] >= 0).all())
    logarithmic = errors or _spans_decades(list(bands.values()))
    for variant, band in bands.items():
        band = np.where(np.isfinite(band), band, np.inf) if sign < 0 else band
        if errors:
            heights = np.log10(np.maximum(band, runs["log_floor"].iloc[0]))
        elif logarithmic:
            heights = np.log10(band)
        else:
            heights = band
        draw_band(axes, np.log10(evaluations), heights, looks[variant], len(bands))
    axes.margins(x=0)
    axes.autoscale_view()
    label_powers(axes.xaxis)
    if logarithmic:
        label_powers(axes.yaxis, 4)


def _lengths(runs: pd.DataFrame) -> pd.Series:
    """Return each run's budget, or what it spent if its source names no budget."""
    return runs["budget"].where(runs["budget"] > 0, runs["evaluations"])


def _spans_decades(bands: Sequence[Floats]) -> bool:
    values = np.array(bands)
    values = values[np.isfinite(values)]
    return bool(len(values) and values.min() > 0 and values.max() > 30 * values.min())


_ECDF_POINTS = 160
_OWN_UNITS = (
    "These targets are fixed errors, made for benchmark functions. On your own objective they are in its units, and "
    "may be too easy or too hard to tell variants apart. No rank or test depends on them."
)


def runtime_part(analysis: StyledAnalysis) -> ReportPart | None:
    """Build the section on ECDFs, success rates and running times, or return None if no optimum is known."""
    traced = analysis.traced
    known = list(traced.loc[traced["known"], "problem"].drop_duplicates().sort_values())
    if not known:
        return None
    targets = analysis.runs.loc[analysis.runs["known"], "target"].unique()
    target = f"an error of {number(targets[0], 1)}" if len(targets) == 1 else "the suite's success level"
    shares = (analysis.runs["target"] / analysis.runs["error_unit"])[analysis.runs["known"]]
    if analysis.relative and np.allclose(shares, shares.iloc[0], atol=0):
        target = f"a relative error of {number(shares.iloc[0], 1)}"
    caption = (
        f"The share of runs that reach {target}, and below it the expected running time: all evaluations spent "
        "until success or the end of a run, divided by the number of successes."
    )
    elements: list[Element] = [
        Folded("Success rates and expected running times", [matrix(analysis, known, _cell, caption)])
    ]
    units = [_OWN_UNITS] if analysis.problems.loc[known, "own_units"].any() else []
    variants = analysis.traced_variants
    present = traced.groupby("problem", observed=True)["variant"].nunique()
    shared = [problem for problem in known if present[problem] == len(variants)]
    if not shared or not _traced_looks(analysis):
        return ReportPart(Section("Running time", [*units, *elements]))
    section = Section("Running time", [*units, _ecdf_plot(analysis, shared), *elements])
    # In a user's own units 1e-8 may be trivial or out of reach, so reaching it is no finding.
    if not (standard := [problem for problem in shared if not analysis.problems.loc[problem, "own_units"]]):
        return ReportPart(section)
    rates = analysis.by_variant_and_problem.loc[standard, "success_rate"].groupby("variant").mean()[variants]
    finding = _finding(analysis, rates, target)
    if standard != shared:
        finding = f"On the suites' functions: {finding}"
    return ReportPart(section, [finding])


def _cell(cell: Any) -> TableCell:
    solved = cell.success_rate > 0
    below = number(cell.ert) if cell.ert >= 1000 else f"{cell.ert:.0f}"
    return TableCell(
        percent(cell.success_rate), cell.success_rate, below if solved else "", tone="" if solved else "faint"
    )


def _ecdf_plot(analysis: StyledAnalysis, shared: list[str]) -> Plot:
    groups = {label: [name for name in own if name in shared] for label, own in analysis.conditions.items()}
    groups = {label: own for label, own in groups.items() if own}
    titles = [", ".join(filter(None, [label, count(len(own), "problem")])) for label, own in groups.items()]
    labels = "Evaluations / dimension", "Share of targets reached"
    looks = _traced_looks(analysis)
    figure, grid = panels(titles, min(len(groups), 2), 3.0 if len(groups) == 1 else 2.4, labels, looks)
    for axes, problems in zip(grid, groups.values(), strict=True):
        runs = analysis.traced[analysis.traced["problem"].isin(problems) & analysis.traced["variant"].isin(looks)]
        end = (_lengths(runs) / runs["dim"]).max()
        times = np.geomspace(min(1, end / 10), end, _ECDF_POINTS)
        for variant, shares in ecdf(runs, times).iterrows():
            axes.plot(np.log10(times), shares, **looks[variant].line)
        axes.set(xlim=np.log10(times[[0, -1]]), ylim=(0, 1.01))
        label_powers(axes.xaxis, 7)
    caption = (
        "Runtime ECDF: the share of runs and targets reached within a number of evaluations, over COCO's 51 targets "
        "from 100 to 1e−8. Higher is better. Each problem weighs the same, and no run goes on past its budget."
    )
    if analysis.relative:
        caption += f" On {analysis.relative} the targets are multiples of the best known value."
    if analysis.traced["outside"].any():
        caption += (
            " A run from outside reaches a target at the first record that shows it, which may be a late milestone."
        )
    return Plot("ecdf", figure, caption)


def _finding(analysis: StyledAnalysis, rates: pd.Series, target: str) -> str:
    if not rates.any():
        return f"No run reaches {target}" + (
            "." if analysis.means.notna().all(axis=None) else " on the shared problems."
        )
    first, *others = rates.sort_values(ascending=False, kind="stable").index
    text = f"{analysis.name(first)} reaches {target} in {percent(rates[first])} of its runs"
    if len(others) > 3:
        return f"{text}, and the others in {percent(rates[others[-1]])} to {percent(rates[others[0]])}."
    return listing([text, *(f"{analysis.name(name)} in {percent(rates[name])}" for name in others)]) + "."


_SHARES = np.linspace(0, 1, 51)
_MAX_CURVES = 6

Readings = dict[str, dict[str, list[Floats]]]
"""Each run's values at `_SHARES` of its budget, by variant and then by problem."""


def adaptation_part(analysis: StyledAnalysis) -> ReportPart | None:
    """Build the section on the curves that the optimisers recorded, or return None if none did."""
    runs = analysis.traced[(analysis.traced["status"] == "ok") & analysis.traced["variant"].isin(analysis.shown)]
    if runs.empty:
        return None
    names = [name for name, _ in Counter(name for curves in runs["curves"] for name in curves).most_common(_MAX_CURVES)]
    readings: dict[str, Readings] = {name: {} for name in names}
    for run in runs.itertuples():
        for name in names:
            if len(curve := run.curves.get(name, ())):
                values = read_steps(curve, _SHARES * run.budget)
                readings[name].setdefault(run.variant, {}).setdefault(run.problem, []).append(values)
    variants = [variant for variant in analysis.shown if any(variant in own for own in readings.values())]
    if not variants:
        return None
    titles = [CURVES[name][0] if name in CURVES else name for name in names]
    figure, grid = panels(titles, min(len(names), 2), 2.3, ("Share of the budget", ""), analysis.looks_of(variants))
    for axes, own in zip(grid, readings.values(), strict=True):
        for variant, problems in own.items():
            band = quartiles(row for rows in problems.values() for row in rows)
            draw_band(axes, _SHARES, band, analysis.looks[variant], len(own))
        axes.margins(x=0)
    caption = "The median and quartiles over all runs and problems. A run that stopped early keeps its last value."
    caption += "".join(f" {CURVES[name][1]}" for name in names if name in CURVES)
    elements: list[Element] = [Plot("adaptation", figure, caption)]
    if len(analysis.problems) > 1:
        for title, own in zip(titles, readings.values(), strict=True):
            elements.append(Folded(f"{title}, by function", [_by_problem(analysis, own)]))
    return ReportPart(Section("Recorded curves", elements))


def _by_problem(analysis: StyledAnalysis, readings: Readings) -> Table:
    variants = [variant for variant in analysis.shown if variant in readings]
    rows = [
        [
            problem_cell(analysis, problem),
            *(number_cell(float(np.mean(readings[variant].get(problem, np.nan)))) for variant in variants),
        ]
        for problem in analysis.problems.index
    ]
    header: list[str | TableCell] = ["Function", *(variant_cell(analysis.looks[variant]) for variant in variants)]
    return Table(header, rows, "The mean over the runs and over the budget.")
