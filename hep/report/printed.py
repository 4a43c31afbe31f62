"""The figures that the HEP paper prints, matched to a campaign's runs."""

from dataclasses import dataclass
from decimal import Decimal
from importlib.resources import files

import pandas as pd

from hep.core.errors import unknown
from hep.problems.suites import SUITES


@dataclass(frozen=True)
class PrintedTable:
    title: str
    suite: str
    column: str
    """The column of the results table whose mean it prints."""
    key: str
    """`algorithm`, or the setting of HEP that it sweeps."""
    remark: str
    dim: int | None = None


_BEALE = "The paper's 9.41e−5 on F18 is probably the minimum of a mistyped Beale function; ours is the standard one."
TABLES = {
    "cec2005_d10": PrintedTable(
        "Table 5", "cec2005", "error", "algorithm", dim=10,
        remark="The paper states no budget. Its HEP results on F7 and F25 are what clipping to the start range gives; "
        "the suite has no bounds there, and we follow the suite. Its p-values, but for AFEP's, are those of a pool of "
        "nine algorithms, though eight are printed.",
    ),
    "classic39": PrintedTable("Table 7", "classic39", "best_f", "algorithm", _BEALE),
    "kappa_sweep": PrintedTable("Table 3", "classic39", "best_f", "kappa", "Our copy has F27 to F39 only."),
    "nu_sweep": PrintedTable("Table 4", "classic39", "best_f", "nu", _BEALE),
}  # fmt: skip
_METHODS = {"HEP-noNM": "hep_no_nm", "CMA-ES": "cmaes"}


def printed_table(name: str) -> PrintedTable:
    if name not in TABLES:
        raise unknown("paper table", name, TABLES)
    return TABLES[name]


def beside_printed(runs: pd.DataFrame, name: str) -> pd.DataFrame:
    """A row for each variant and problem that the table prints, with `paper_mean` NaN where it is illegible.

    `within` says that the printed mean lies between our best and worst run, allowing for its printed precision.
    """
    table = printed_table(name)
    runs = runs[(runs["suite"] == table.suite) & (runs["shift"] == 0) & (runs["status"] == "ok")]
    sizes = {
        number: table.dim or SUITES[table.suite].describe(number).default_dim for number in runs["function"].unique()
    }
    runs = runs[runs["dim"] == runs["function"].map(sizes)]
    printed = _read(name)
    if table.key == "algorithm":
        printed["key"], keys = printed["algorithm"].map(_method), runs["method"]
    else:
        runs = runs[runs["method"] == "hep"]
        printed["key"], keys = printed[table.key], [str(settings[table.key]) for settings in runs["settings"]]
    columns = ["problem", "variant", "reconstructed", "function", "budget", "key"]
    groups = runs.assign(key=pd.Series(keys, index=runs.index, dtype=object)).groupby(columns, observed=True)[
        table.column
    ]
    ours = groups.agg(runs="size", our_mean="mean", our_best="min", our_worst="max").reset_index()
    printed = printed.assign(
        function=printed["function"].astype(int), mean=printed["mean"].where(printed["legible"] != "no")
    )
    cells = ours.merge(
        printed[["key", "function", "mean", "legible", "note"]].astype({"key": object}), on=["key", "function"]
    )
    paper = cells["mean"].astype(float)
    margin = cells["mean"].map(_half_unit, na_action="ignore").astype(float) + SUITES[table.suite].error_floor
    within = (cells["our_best"] - margin <= paper) & (paper <= cells["our_worst"] + margin)
    cells = cells.assign(measure=table.column, paper_mean=paper, within=within)
    return cells.drop(columns="key").rename(columns={"mean": "printed"}).astype({"problem": object, "variant": object})


def printed_ranks(name: str) -> pd.DataFrame:
    """The paper's `average_rank` and `posthoc_p`, indexed by method; empty for the sweeps."""
    ranks = _read("ranks")
    ranks = ranks[ranks["experiment"] == name]
    return ranks.set_index(ranks["algorithm"].map(_method))[["average_rank", "posthoc_p"]].astype(float)


def _read(name: str) -> pd.DataFrame:
    with files("hep.report").joinpath("paper", f"{name}.csv").open(encoding="utf-8") as file:
        return pd.read_csv(file, dtype=str)


def _method(algorithm: str) -> str:
    return _METHODS.get(algorithm, algorithm.lower().replace("-", "_"))


def _half_unit(text: str) -> float:
    """Half the last printed digit. A bare 0, -1 or 3 is a function's minimum, and is held to three digits."""
    value = Decimal(text)
    half = 0.5 * 10.0 ** int(value.as_tuple().exponent)
    return min(half, 0.005 * abs(float(value))) if value == value.to_integral_value() else half
