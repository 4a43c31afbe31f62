"""The sections of a report that show every variant on every problem."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from hep.analysis.ranking_sentences import problem_test
from hep.analysis.wording import lost_runs, number, p_clause, percent
from hep.core.wording import count, listing
from hep.report.figures import StyledAnalysis
from hep.report.page import Element, Folded, ReportPart, Section, Table, TableCell, number_cell, variant_cell
from hep.results.arrays import best_points
from hep.results.table import with_function_classes

_MARKS = {"win": "+", "loss": "−", "tie": "≈"}


def functions_part(analysis: StyledAnalysis) -> ReportPart:
    """Build the section with the tables of means and medians, which have a row for each problem."""
    compared = len(analysis.variants) > 1
    counted, lost = ("feasible", "failed or infeasible") if analysis.constrained else ("finished", "failed")
    caption = f"Mean {analysis.value_name} of the {counted} runs, with its standard deviation."
    if analysis.floor_note:
        caption += f" {analysis.floor_note.capitalize()}."
    if compared:
        caption += " The mean that ranks first is bold."
    if len(analysis.tests):
        caption += (
            " A variant is significantly better (+) or worse (−) than "
            f"{analysis.name(analysis.reference)}, or neither (≈), by {problem_test(analysis.tests)} at 5%."
        )

    def mean(cell: Any) -> TableCell:
        spread = "" if pd.isna(cell.std) else f"± {number(cell.std, 2)}"
        hint = count(cell.runs, "run") if cell.runs else "a stated mean"
        if cell.outcome in _MARKS:
            hint += f"; {p_clause(cell.p_value)}"
            if pd.notna(cell.a12):
                hint += f", A12 = {cell.a12:.2f}"
        tone = ""
        if cell.failed or cell.infeasible:
            tone = "bad"
        elif cell.lowest and compared:
            tone = "best"
        return TableCell(
            number(cell.mean),
            sort=cell.mean,
            below=lost_runs(cell.failed, cell.infeasible) or spread,
            mark=_MARKS.get(cell.outcome, ""),
            tone=tone,
            hint=hint,
        )

    def median(cell: Any) -> TableCell:
        if pd.isna(cell.median):
            return number_cell(cell.median)
        return TableCell(number(cell.median), sort=cell.median, below=f"{number(cell.best)} to {number(cell.worst)}")

    problems = list(analysis.problems.index)
    elements: list[Element] = [matrix(analysis, problems, mean, f"{caption} Click a heading to sort.")]
    if not analysis.runs.empty:
        medians = f"The median run, and the best and the worst. A {lost} run is infinitely bad."
        elements.append(Folded("Medians and ranges", [matrix(analysis, problems, median, medians)]))
    return ReportPart(Section("By function", elements), _findings(analysis), {"summary": summary_table(analysis)})


def feasibility_part(analysis: StyledAnalysis) -> ReportPart | None:
    """Build the section on the share of runs that end feasible, or return None if no problem has constraints."""
    if not (problems := analysis.constrained):
        return None

    def share(cell: Any) -> TableCell:
        if pd.isna(cell.feasible_share):  # a stated mean
            return number_cell(cell.feasible_share)
        below = f"{cell.runs - cell.failed - cell.infeasible} of {cell.runs}"
        tone = "bad" if cell.feasible_share < 1 else ""
        return TableCell(percent(cell.feasible_share), cell.feasible_share, below, tone=tone)

    caption = (
        "The share of runs whose best point meets every constraint. On each problem a variant ranks behind all that "
        "have a larger share."
    )
    runs = analysis.runs.loc[analysis.runs["problem"].isin(problems), ["variant", "infeasible", "status"]]
    shares = (~runs["infeasible"] & (runs["status"] == "ok")).groupby(runs["variant"], observed=True).mean()
    short = [f"{percent(part)} for {analysis.name(name)}" for name, part in shares.sort_values().items() if part < 1]
    rest = ["100% for the rest"] if len(short) < len(shares) else []
    finding = f"The share of feasible runs is {listing(short + rest)}." if short else "Every run ends feasible."
    return ReportPart(Section("Feasibility", [matrix(analysis, problems, share, caption)]), [finding])


def matrix(analysis: StyledAnalysis, problems: list[str], show: Callable[[Any], TableCell], caption: str) -> Table:
    """Return a table with a row for each of the `problems` and a column for each variant that is shown.

    `show` makes each cell from its row of `analysis.by_variant_and_problem`.
    """
    cells = {cell.Index: cell for cell in analysis.by_variant_and_problem.itertuples()}
    rows = [
        [
            problem_cell(analysis, problem),
            *(
                show(cells[problem, variant]) if (problem, variant) in cells else number_cell(float("nan"))
                for variant in analysis.shown
            ),
        ]
        for problem in problems
    ]
    return Table(["Function", *(variant_cell(analysis.looks[variant]) for variant in analysis.shown)], rows, caption)


def problem_cell(analysis: StyledAnalysis, problem: str) -> TableCell:
    """Return the cell that heads a problem's row."""
    about = analysis.problems.loc[problem]
    size = "" if "-D" in problem or not about["dim"] else f"{about['dim']}-\N{WORD JOINER}D"
    below = ", ".join(filter(None, [about["function"] and about["function_name"], size]))
    return TableCell(problem, below=below, hint=count(about["budget"], "evaluation") if about["budget"] else "")


def summary_table(analysis: StyledAnalysis) -> pd.DataFrame:
    """Return the table of `summary.csv`, with a row for each variant and problem."""
    cells = analysis.by_variant_and_problem.drop(columns=["compared", "lowest"]).reset_index()
    cells = cells if analysis.constrained else cells.drop(columns="infeasible")
    about = analysis.problems.loc[cells["problem"]].reset_index(drop=True).drop(columns="own_units")
    if not any(about["condition"]):
        del about["condition"]
    if (negated := about.pop("negated")).any():
        about["maximize"] = negated
    about["measure"] = about.pop("known").map({True: "error", False: "best_f"})
    about.insert(0, "variant", cells["variant"])
    about.insert(1, "reconstructed", cells["variant"].isin(analysis.reconstructed))
    cells.insert(cells.columns.get_loc("p_value"), "against", analysis.reference)
    for table, unsaid in ((about, ["function", "dim", "budget"]), (cells, ["runs"])):
        table[unsaid] = table[unsaid].astype("Int64").replace(0, pd.NA)
    problem = about.pop("identity").rename("problem_id")
    table = pd.concat([about, cells.drop(columns=["problem", "variant", "test"]), problem, cells["test"]], axis=1)
    return with_function_classes(table)


def _findings(analysis: StyledAnalysis) -> list[str]:
    if not analysis.runs["value"].notna().any():
        all_failed = len(analysis.runs) and not analysis.runs["infeasible"].any()
        return ["Every run failed; the causes are under Failures."] if all_failed else []
    findings = []
    if len(analysis.variants) == 1:
        findings.append(f"{analysis.name(analysis.reference)} is the only variant, so there is nothing to rank.")
    if len(analysis.problems) == 1 and not analysis.merged.outside:
        row = analysis.runs["value"].idxmin()
        best = analysis.runs.loc[row]
        cell = analysis.by_variant_and_problem.loc[best["problem"], best["variant"]]
        (point,) = best_points(analysis.runs.loc[[row]])
        where = f" at x = ({', '.join(number(x, 6) for x in point)})" if point is not None and len(point) <= 10 else ""
        findings.append(
            f"The best run is {analysis.name(best['variant'])} with seed {best['seed']}: "
            f"f = {number(best['best_f'], 8)}{where}. That variant's median {analysis.value_name} over "
            f"{count(cell['runs'], 'run')} is {number(cell['median'])}."
        )
    return findings
