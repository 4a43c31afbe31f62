"""How soon runs reach their targets: the runtime ECDF, success rates and expected running times."""

from typing import Any

import numpy as np
import pandas as pd

from hep.analysis.runtime import TRACE_COLUMNS, ecdf
from hep.analysis.wording import number, percent
from hep.core.wording import count, listing
from hep.report.by_problem import run_lengths, traced_looks
from hep.report.figures import StyledAnalysis
from hep.report.functions import matrix
from hep.report.layouts import panels
from hep.report.page import Element, Folded, Plot, ReportPart, Section, TableCell
from hep.report.scales import use_log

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
    if not shared or not traced_looks(analysis):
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
    looks = traced_looks(analysis)
    figure, grid = panels(analysis.canvas, titles, labels, looks)
    traced = analysis.traced.filter(
        [*TRACE_COLUMNS, "variant", "problem", "dim", "budget", "evaluations", "error_unit"]
    )
    tables = []
    for axes, (label, problems) in zip(grid, groups.items(), strict=True):
        runs = traced[traced["problem"].isin(problems) & traced["variant"].isin(looks)]
        end = (run_lengths(runs) / runs["dim"]).max()
        times = np.geomspace(min(1, end / 10), end, _ECDF_POINTS)
        use_log(axes, "x", 7)
        for variant, shares in ecdf(runs, times).iterrows():
            axes.plot(times, shares, **looks[variant].line)
            about = {"problems": label or "all", "variant": variant}
            tables.append(pd.DataFrame(about | {"evaluations_per_dim": times, "share": shares.to_numpy()}))
        axes.set(xlim=times[[0, -1]], ylim=(0, 1.01))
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
    return Plot("ecdf", figure, caption, pd.concat(tables))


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
