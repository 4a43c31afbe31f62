"""How errors, ranks and the seconds of a run change with the number of variables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hep.analysis.effects import why_ranks
from hep.analysis.overview import Analysis
from hep.analysis.summary import describe_axis, varying_axes
from hep.analysis.values import ValueRule

_FUNCTION = ["suite", "function", "function_name", "condition", "shift"]


def over_sizes(analysis: Analysis) -> pd.DataFrame:
    """Return a row for each `variant` and `dim`, with its `mean_rank` and `error` on the same `functions`.

    Only the variants that have every size count, on the functions that they all have at every size. Otherwise a change
    with the size could be one of functions or rivals. Each function counts at its largest budget. `error` is the
    geometric mean of the mean errors, and NaN where errors have no logarithms. The table is empty unless there are two
    sizes.
    """
    columns = ["variant", "dim", "functions", "mean_rank", "error"]
    problems = analysis.problems[analysis.problems["dim"] > 0]
    problems = problems[problems.groupby(_FUNCTION)["dim"].transform("nunique") > 1]
    has_size = analysis.means.loc[problems.index].notna().groupby(problems["dim"]).any()
    variants = [variant for variant in analysis.order if has_size[variant].all()]
    if problems.empty or not variants:
        return pd.DataFrame(columns=columns)
    problems = problems[analysis.means.loc[problems.index, variants].notna().all(axis=1)]
    problems = problems.sort_values("budget").drop_duplicates([*_FUNCTION, "dim"], keep="last")
    problems = problems[problems.groupby(_FUNCTION)["dim"].transform("size") == len(has_size)]
    means = analysis.means.loc[problems.index, variants]
    counted = analysis.runs["problem"].isin(problems.index) & analysis.runs["variant"].isin(variants)
    runs = analysis.runs.loc[counted, ["known", "compared", "infeasible"]]
    logs = pd.DataFrame(np.nan, means.index, means.columns)
    if problems["known"].all() and why_ranks(runs) is None and np.isfinite(means).all(axis=None):
        optima = analysis.rows.groupby("problem", observed=True)["f_opt"].min()
        for problem, row in means.iterrows():
            floor = ValueRule.of(problems.loc[problem, "suite"], optima[problem]).log_floor(row)
            logs.loc[problem] = np.log10(row.clip(lower=floor))
    rows = [
        (variant, dim, len(own), means.loc[own].rank(axis=1)[variant].mean(), 10 ** logs.loc[own, variant].mean())
        for variant in variants
        for dim, own in problems.groupby("dim").groups.items()
    ]
    return pd.DataFrame(rows, columns=columns)


def seconds_legend(analysis: Analysis) -> str:
    """Return the sentences that say what the seconds of a run are, and what limits them."""
    text = (
        "The mean seconds of a finished run, without compiling. They depend on the machine and its load, and a run "
        "that is solved may stop before its budget."
    )
    sessions = [session for campaign in analysis.merged.campaigns for session in campaign.sessions]
    if len(hosts := {session.provenance.get("host") for session in sessions}) > 1:
        text += f" The campaigns' commands were given on {len(hosts)} machines."
    if any(session.measured_diversity for session in sessions):
        text += " Runs that measured their diversity take up to several times as long as they otherwise would."
    return text


def seconds_by_size(analysis: Analysis) -> pd.DataFrame:
    """Return the mean `seconds` and `evaluations` of each `variant`'s finished runs at each `dim` and `budget`.

    Each of the `problems` weighs the same, and only those count that all the variants there have. Where the functions
    merely have budgets of their own, a size is not divided by budget: `budget` is then 0 unless they share one. Other
    people's results have no times, and no rows here.
    """
    timed = ~analysis.runs["outside"] & (analysis.runs["status"] == "ok")
    runs = analysis.runs.loc[timed, ["variant", "problem", "dim", "budget", "seconds", "evaluations"]]
    if "budget" not in varying_axes(analysis.problems):
        runs = runs.assign(budget=runs["budget"].where(runs.groupby("dim")["budget"].transform("nunique") == 1, 0))
    place = ["dim", "budget"]
    cells = runs.groupby(["variant", *place, "problem"], observed=True)[["seconds", "evaluations"]].mean().reset_index()
    present = cells.groupby("problem", observed=True)["variant"].transform("size")
    cells = cells[present == cells.groupby(place)["variant"].transform("nunique")]
    table = cells.groupby(["variant", *place], observed=True).agg(
        problems=("problem", "size"), seconds=("seconds", "mean"), evaluations=("evaluations", "mean")
    )
    return table.reset_index().astype({"variant": object})


def seconds_columns(table: pd.DataFrame, order: Sequence[str]) -> pd.DataFrame:
    """Turn the table of `seconds_by_size` into a row for each variant, and a column for each size and budget."""
    wide = table.pivot(index="variant", columns=["dim", "budget"], values="seconds").sort_index(axis=1)
    heads = [
        (describe_axis("dim", dim), describe_axis("budget", budget) if budget else "various budgets")
        for dim, budget in wide.columns
    ]
    rows = [variant for variant in order if variant in wide.index]
    return wide.set_axis(pd.MultiIndex.from_tuples(heads), axis=1).loc[rows]
