"""Whether a variant leans on the optimum being at the centre of the box."""

import pandas as pd
from matplotlib.figure import Figure

from hep.analysis.sweeps import THRESHOLD, bias_verdicts, shift_ratios
from hep.analysis.wording import number
from hep.core.wording import count, listing
from hep.problems.suites import with_minimisers_everywhere
from hep.report.figures import MUTED, StyledAnalysis
from hep.report.layouts import row_axes
from hep.report.page import Element, Folded, Plot, ReportPart, Section, Table, TableCell, number_cell, variant_cell
from hep.report.scales import use_log

_OVERALL = "Geometric mean"


def centre_bias_part(analysis: StyledAnalysis) -> ReportPart | None:
    """Build the section on Kudela's test, or return None unless functions ran both shifted and unshifted."""
    ratios = shift_ratios(analysis.runs)
    if ratios["ratio"].isna().all():
        return None
    overall = bias_verdicts(ratios)
    several = ratios["shift"].nunique() > 1
    never = listing([f"F{function} of {suite}" for suite, function in with_minimisers_everywhere()])
    caption = (
        f"A geometric mean above {THRESHOLD:g} is flagged. {never}, whose minimisers are everywhere, is never "
        "counted, and a function is left out where a side has a failed or infinite run."
    )
    elements: list[Element] = [
        "Kudela's test moves the optimum away from the centre of the box. Each ratio is the mean error on the shifted "
        "twin over that on the original, both floored at 1e−8. An optimiser without a bias has ratios near 1.",
        Plot(
            "centre-bias",
            _figure(analysis, ratios, overall, several),
            "Kudela's test of centre bias. The dashed line is the threshold for the geometric mean.",
            pd.concat([ratios, overall[["variant", "shift", "ratio"]].assign(problem=_OVERALL)]),
        ),
        Table(
            ["Variant", "Shift", "Functions", "Left out", _OVERALL, "Verdict"],
            [
                [
                    variant_cell(analysis.looks[row.variant]),
                    *(number_cell(value, f"{value:g}") for value in (row.shift, row.problems, row.left_out)),
                    number_cell(row.ratio),
                    TableCell("flagged", tone="bad")
                    if row.flagged
                    else TableCell("not flagged" if row.problems else "not tested"),
                ]
                for row in overall.itertuples()
            ],
            caption,
        ),
        Folded("The errors behind the ratios", [_details(analysis, ratios)]),
    ]
    tables = {"centre_bias": overall, "centre_bias_ratios": ratios}
    return ReportPart(Section("Centre bias", elements), _findings(analysis, overall), tables)


def _figure(analysis: StyledAnalysis, ratios: pd.DataFrame, overall: pd.DataFrame, several: bool) -> Figure:
    points = pd.concat([ratios.assign(row=ratios["problem"].map(analysis.title)), overall.assign(row=_OVERALL)])
    if several:
        points["row"] += points["shift"].map(", shift {:g}".format)
    rows = list(dict.fromkeys(points["row"]))
    looks = analysis.looks_of([variant for variant in analysis.shown if variant in set(points["variant"])])
    figure, axes = row_axes(analysis.canvas, rows, "Mean error on the shifted twin / on the original", looks)
    use_log(axes, "x", 6)
    axes.axvline(1, color=MUTED, linewidth=0.8)
    axes.axvline(THRESHOLD, color=MUTED, linewidth=0.8, linestyle="dashed")
    axes.axhspan(len(rows) - overall["shift"].nunique() - 0.5, len(rows), color="#f0f2f6", zorder=0)
    for place, (variant, look) in enumerate(looks.items()):
        own = points[points["variant"] == variant]
        offset = 0.5 * ((place + 0.5) / len(looks) - 0.5)
        axes.plot(own["ratio"], own["row"].map(rows.index) + offset, **look.point)
    return figure


def _details(analysis: StyledAnalysis, ratios: pd.DataFrame) -> Table:
    rows: list[list[str | TableCell]] = [
        [
            variant_cell(analysis.looks[row.variant]),
            analysis.title(row.problem),
            *map(number_cell, (row.shift, row.original, row.shifted, row.ratio)),
        ]
        for row in ratios.itertuples()
    ]
    return Table(["Variant", "Function", "Shift", "Original", "Shifted", "Ratio"], rows)


def _findings(analysis: StyledAnalysis, overall: pd.DataFrame) -> list[str]:
    findings = []
    for (shift, flagged), own in (
        overall.dropna().sort_values("flagged", ascending=False).groupby(["shift", "flagged"], sort=False)
    ):
        one = len(own) == 1
        names = [analysis.name(variant) for variant in own["variant"]]
        sizes = (
            listing([*map(number, own["ratio"])])
            if len(own) <= 6
            else f"{number(own['ratio'].min())} to {number(own['ratio'].max())}"
        )
        functions = count(own["problems"].max(), "function")
        if own["problems"].nunique() > 1:
            functions = f"up to {functions}"
        finding = (
            f"{listing(names)} {'is' if one else 'are'} {'flagged' if flagged else 'not flagged'} for centre bias: a "
            f"shift of {shift:g} of the range multiplies {'its' if one else 'their'} mean error by {sizes} (geometric "
            f"mean over {functions}; the threshold is {THRESHOLD:g})."
        )
        if own["left_out"].any():
            finding += " Functions with a failed or infinite run are left out, which can hide a bias."
        findings.append(finding)
    return findings
