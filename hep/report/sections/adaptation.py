"""Roughness, α and whatever else the optimisers recorded, over time."""

from collections import Counter

import numpy as np

from hep.analysis.runtime import quartiles, read_steps
from hep.core.arrays import Floats
from hep.report.analysed import Analysis, Part
from hep.report.layout import panels
from hep.report.page import Block, Cell, Folded, Plot, Section, Table, number_cell, variant_cell
from hep.report.sections.convergence import draw_band
from hep.report.sections.functions import problem_cell

_TITLES = {"roughness": "Roughness", "mean_alpha": "Mean α of the population"}
_SHARES = np.linspace(0, 1, 51)
_MAX_CURVES = 6

Readings = dict[str, dict[str, list[Floats]]]
"""Each run's values at `_SHARES` of its budget, by variant and then by problem."""


def build(analysis: Analysis) -> Part | None:
    runs = analysis.runs[(analysis.runs["status"] == "ok") & analysis.runs["variant"].isin(analysis.shown)]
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
    titles = [_TITLES.get(name, name) for name in names]
    figure, grid = panels(titles, min(len(names), 2), 2.3, ("Share of the budget", ""), analysis.looks_of(variants))
    for axes, own in zip(grid, readings.values(), strict=True):
        for variant, problems in own.items():
            band = quartiles(row for rows in problems.values() for row in rows)
            draw_band(axes, _SHARES, band, analysis.looks[variant], len(own))
        axes.margins(x=0)
    caption = "The median and quartiles over all runs and problems. A run that stopped early keeps its last value."
    if "roughness" in names:
        caption += " Roughness runs from 1 to the size of the population; the lower α is, the heavier the steps' tails."
    blocks: list[Block] = [Plot("adaptation", figure, caption)]
    if len(analysis.problems) > 1:
        for title, own in zip(titles, readings.values(), strict=True):
            blocks.append(Folded(f"{title}, by function", [_by_problem(analysis, own)]))
    return Part(Section("Roughness and α" if set(names) <= set(_TITLES) else "Recorded curves", blocks))


def _by_problem(analysis: Analysis, readings: Readings) -> Table:
    variants = [variant for variant in analysis.shown if variant in readings]
    rows = [
        [
            problem_cell(analysis, problem),
            *(number_cell(float(np.mean(readings[variant].get(problem, np.nan)))) for variant in variants),
        ]
        for problem in analysis.problems.index
    ]
    header: list[str | Cell] = ["Function", *(variant_cell(analysis.looks[variant]) for variant in variants)]
    return Table(header, rows, "The mean over the runs and over the budget.")
