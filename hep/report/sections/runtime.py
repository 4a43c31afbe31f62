"""How often and how soon each variant reaches its targets."""

from typing import Any

import numpy as np
import pandas as pd

from hep.analysis.runtime import ecdf
from hep.core.messages import count
from hep.report.analysed import Analysis, Part
from hep.report.layout import panels
from hep.report.page import Block, Cell, Folded, Plot, Section
from hep.report.sections.functions import matrix
from hep.report.style import label_powers
from hep.report.wording import listing, number, percent

_POINTS = 160
_OWN_UNITS = (
    "These targets are fixed errors, made for benchmark functions. On your own objective they are in its units, and "
    "may be too easy or too hard to tell variants apart. No rank or test depends on them."
)


def build(analysis: Analysis) -> Part | None:
    known = list(analysis.problems.index[analysis.problems["known"]])
    if not known:
        return None
    targets = analysis.runs.loc[analysis.runs["known"], "target"].unique()
    target = f"an error of {number(targets[0], 1)}" if len(targets) == 1 else "the suite's success level"
    caption = (
        f"The share of runs that reach {target}, and below it the expected running time: all evaluations spent "
        "until success or the end of a run, divided by the number of successes."
    )
    blocks: list[Block] = [
        Folded("Success rates and expected running times", [matrix(analysis, known, _cell, caption)])
    ]
    units = [_OWN_UNITS] * bool(analysis.problems.loc[known, "own_units"].any())
    shared = [problem for problem in known if analysis.means.loc[problem].notna().all()]
    if not shared:
        return Part(Section("Running time", [*units, *blocks]))
    section = Section("Running time", [*units, _ecdf_plot(analysis, shared), *blocks])
    # In a user's own units 1e-8 may be trivial or out of reach, so reaching it is no finding.
    if not (standard := [problem for problem in shared if not analysis.problems.loc[problem, "own_units"]]):
        return Part(section)
    rates = analysis.cells.loc[standard, "success_rate"].groupby("variant").mean()[analysis.variants]
    return Part(section, ["On the suites' functions: " * (standard != shared) + _finding(analysis, rates, target)])


def _cell(cell: Any) -> Cell:
    solved = cell.success_rate > 0
    below = number(cell.ert) if cell.ert >= 1000 else f"{cell.ert:.0f}"
    return Cell(percent(cell.success_rate), cell.success_rate, below if solved else "", tone="" if solved else "faint")


def _ecdf_plot(analysis: Analysis, shared: list[str]) -> Plot:
    groups = {label: [name for name in own if name in shared] for label, own in analysis.conditions.items()}
    groups = {label: own for label, own in groups.items() if own}
    titles = [", ".join(filter(None, [label, count(len(own), "problem")])) for label, own in groups.items()]
    labels = "Evaluations / dimension", "Share of targets reached"
    looks = analysis.looks_of(analysis.shown)
    figure, grid = panels(titles, min(len(groups), 2), 3.0 if len(groups) == 1 else 2.4, labels, looks)
    for axes, problems in zip(grid, groups.values(), strict=True):
        runs = analysis.runs[analysis.runs["problem"].isin(problems) & analysis.runs["variant"].isin(analysis.shown)]
        end = (runs["budget"] / runs["dim"]).max()
        times = np.geomspace(min(1, end / 10), end, _POINTS)
        for variant, shares in ecdf(runs, times).iterrows():
            axes.plot(np.log10(times), shares, **looks[variant].line)
        axes.set(xlim=np.log10(times[[0, -1]]), ylim=(0, 1.01))
        label_powers(axes.xaxis, 7)
    caption = (
        "Runtime ECDF: the share of runs and targets reached within a number of evaluations, over COCO's 51 targets "
        "from 100 to 1e−8. Higher is better. Each problem weighs the same, and no run goes on past its budget."
    )
    return Plot("ecdf", figure, caption)


def _finding(analysis: Analysis, rates: pd.Series, target: str) -> str:
    if not rates.any():
        return f"No run reaches {target}" + (
            "." if analysis.means.notna().all(axis=None) else " on the shared problems."
        )
    first, *others = rates.sort_values(ascending=False, kind="stable").index
    text = f"{analysis.name(first)} reaches {target} in {percent(rates[first])} of its runs"
    if len(others) > 3:
        return f"{text}, and the others in {percent(rates[others[-1]])} to {percent(rates[others[0]])}."
    return listing([text, *(f"{analysis.name(name)} in {percent(rates[name])}" for name in others)]) + "."
