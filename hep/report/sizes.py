"""The sections of a report on how errors, ranks and the seconds of a run change with the size."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.axes import Axes

from hep.analysis.sizes import over_sizes, seconds_by_size, seconds_columns, seconds_legend
from hep.core.wording import count, listing
from hep.report.figures import StyledAnalysis, VariantStyles
from hep.report.layouts import panels
from hep.report.page import Element, Plot, ReportPart, Section, Table, TableCell, number_cell, variant_cell
from hep.report.scales import use_linear, use_log


def scaling_part(analysis: StyledAnalysis) -> ReportPart | None:
    """Build the section with error and rank against size, or return None unless functions ran at several sizes."""
    table = over_sizes(analysis)
    if table.empty:
        return None
    columns = {}
    if table["error"].notna().all():
        columns["error"] = "Geometric mean of the mean errors"
    present = set(table["variant"])
    if len(present) > 1:
        columns["mean_rank"] = "Mean rank"
    if not columns:
        return None
    looks = analysis.looks_of([variant for variant in analysis.shown if variant in present])
    figure, grid = panels(analysis.canvas, list(columns.values()), ("Dimension", ""), looks)
    for axes, column in zip(grid, columns, strict=True):
        (use_log if column == "error" else use_linear)(axes, "y")
        _draw(axes, table, column, looks)
    caption = (
        f"Results against size, on the {count(table['functions'].iloc[0], 'function')} that every variant has at every "
        "size. Lower is better."
    )
    if absent := [analysis.name(variant) for variant in analysis.order if variant not in present]:
        caption += f" Left out for want of a size: {listing(absent)}."
    if "error" not in columns:
        caption += " Errors are not shown, since some are unknown, negative or of runs that were lost."
    elif analysis.floor_note:
        caption += " A mean error below 1e−8 counts as that."
    if analysis.problems.duplicated(["suite", "function", "function_name", "condition", "shift", "dim"]).any():
        caption += " Each function counts at its largest budget."
    return ReportPart(Section("Against size", [Plot("sizes", figure, caption, table)]), tables={"sizes": table})


def _draw(axes: Axes, table: pd.DataFrame, column: str, looks: VariantStyles) -> None:
    for variant, own in table[table["variant"].isin(list(looks))].groupby("variant", sort=False):
        look = looks[variant]
        axes.plot(own["dim"], own[column], **look.styled_line(marker=look.point["marker"], markevery=None))
    _label_sizes(axes, sorted(set(table["dim"])))


def _label_sizes(axes: Axes, dims: Sequence[int]) -> None:
    if dims[-1] > 10 * dims[0]:
        use_log(axes, "x")
    if len(dims) <= 8:
        axes.set_xticks(dims, [str(dim) for dim in dims])


def seconds_part(analysis: StyledAnalysis) -> ReportPart | None:
    """Build the section on the seconds of a run at each size, or return None if no campaign's run finished."""
    table = seconds_by_size(analysis)
    if table.empty:
        return None
    wide = seconds_columns(table, analysis.order)
    rows = [[variant_cell(analysis.looks[variant]), *map(number_cell, row)] for variant, row in wide.iterrows()]
    heads = [TableCell(size, below=budget) for size, budget in wide.columns]
    elements: list[Element] = [Table(["Variant", *heads], rows, seconds_legend(analysis))]
    if "dim" in {group.by for group in analysis.telling_groups} and not table.duplicated(["variant", "dim"]).any():
        looks = analysis.looks_of([variant for variant in analysis.shown if variant in wide.index])
        figure, (axes,) = panels(analysis.canvas, [""], ("Dimension", "Seconds a run"), looks)
        (use_log if (table["seconds"] > 0).all() else use_linear)(axes, "y")
        _draw(axes, table, "seconds", looks)
        elements.append(Plot("seconds", figure, seconds_legend(analysis), table))
    return ReportPart(Section("Seconds a run", elements), tables={"seconds": table})
