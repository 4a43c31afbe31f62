"""From one row a run to one row a variant and problem: which runs belong together, and what they come to."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from hep.analysis.values import Rule, with_values
from hep.core.arrays import Floats
from hep.core.identity import without_instance
from hep.problems.suites import RELATIVE_SUITES

PROBLEM_KEY = ["suite", "function", "function_name", "dim", "shift", "budget", "identity"]
"""`identity` is the `problem_id` without its instance: like seeds, instances are repeats of one problem."""

_FUNCTION = PROBLEM_KEY[:3]


def with_problems(table: pd.DataFrame) -> pd.DataFrame:
    """Adds `problem`, a name such as `F5` or `F5, 30-D, shift 0.1` that says no more than tells problems apart.

    It and `variant` become ordered categories: problems by suite and number, variants as they first appear.
    """
    if "function_name" not in table:
        table = table.assign(function_name="")
    table = _by_identity(table.assign(function_name=table["function_name"].fillna("")))
    problems = table[PROBLEM_KEY].drop_duplicates().sort_values(PROBLEM_KEY)
    axes = _varying(problems)
    shared_numbers = problems.groupby(["suite", "function"])["function_name"].transform("nunique") > 1
    lookalikes = problems.groupby(PROBLEM_KEY[:-2])["identity"].transform("nunique") > 1
    names = []
    for row, shared_number, lookalike in zip(problems.to_dict("records"), shared_numbers, lookalikes, strict=True):
        parts = [describe_axis(axis, row[axis]) for axis in ("dim", "budget") if axis in axes]
        parts += [describe_axis("shift", row["shift"])] if row["shift"] else []
        parts += [row["identity"]] * lookalike
        # A function of an outside table may have a name and no number.
        own = [f"F{row['function']}"] * bool(row["function"]) + [row["function_name"]] * (
            shared_number or not row["function"]
        )
        names.append(", ".join([" ".join([row["suite"]] * ("suite" in axes) + own).strip(), *parts]))
    problems["problem"] = pd.Categorical(names, categories=names, ordered=True)
    table = table.merge(problems, on=PROBLEM_KEY, how="left")
    return table.assign(variant=pd.Categorical(table["variant"], categories=table["variant"].unique(), ordered=True))


def _by_identity(table: pd.DataFrame) -> pd.DataFrame:
    """One number and name for each problem and one variant for each label, however the table was put together."""
    if "problem_id" not in table:
        return table.assign(identity="")
    identity = table["problem_id"].map({key: without_instance(key) for key in table["problem_id"].unique()})
    names = table[["function", "function_name"]].assign(identity=identity).drop_duplicates()
    names = names.sort_values(["function", "function_name"]).drop_duplicates("identity").set_index("identity")
    table = table.assign(identity=identity, **{column: identity.map(names[column]) for column in names})
    if "variant_id" in table and (mixed := table.groupby("variant")["variant_id"].transform("nunique") > 1).any():
        table["variant"] = table["variant"].mask(mixed, table["variant"] + " (" + table["variant_id"] + ")")
    return table


def describe_problems(runs: pd.DataFrame) -> pd.DataFrame:
    """One row a problem, indexed by its name."""
    problems = runs.groupby("problem", observed=True)[[*PROBLEM_KEY, "known", "own_units", "negated"]].first()
    return problems.set_axis(pd.Index(list(problems.index), name="problem"))


def conditions(problems: pd.DataFrame) -> dict[str, list[str]]:
    """The problems of each suite, size, shift and budget at which functions were repeated; one unnamed group if none.

    A function without a shifted twin belongs to every shift, so that each shift stands for the whole suite.
    """
    axes = _varying(problems)
    if not axes:
        return {"": list(problems.index)}
    untwinned = problems.groupby(_FUNCTION)["shift"].transform("nunique") == 1
    groups = {}
    for levels in problems[axes].drop_duplicates().sort_values(axes).to_dict("records"):
        member = pd.Series(True, index=problems.index)
        for axis, level in levels.items():
            member &= (problems[axis] == level) | (untwinned & (axis == "shift"))
        groups[", ".join(describe_axis(axis, level) for axis, level in levels.items())] = list(problems.index[member])
    return groups


def _varying(problems: pd.DataFrame) -> list[str]:
    within = {"dim": _FUNCTION, "shift": _FUNCTION, "budget": [*_FUNCTION, "dim"]}
    axes = [axis for axis, key in within.items() if problems.groupby(key)[axis].nunique().max() > 1]
    return ["suite"] * (problems["suite"].nunique() > 1) + axes


def describe_axis(axis: str, level: Any) -> str:
    """A suite, size, shift or budget in words, such as `30-D`."""
    if axis == "shift":
        return f"shift {level:.15g}" if level else "unshifted"
    if not level:
        return f"{'size' if axis == 'dim' else axis} not given"
    return {"suite": "{}", "dim": "{}-D", "budget": "{:,} evaluations"}[axis].format(level)


def prepare(table: pd.DataFrame) -> pd.DataFrame:
    """The results table with the columns that the other functions of this package read."""
    return with_values(with_problems(table))


def summarise(runs: pd.DataFrame) -> pd.DataFrame:
    """Statistics of each variant's runs on each problem, and `compared`, by which it is ranked there.

    The mean and the standard deviation are those of the runs that finished feasible. In the others a lost run is the
    worst. All but `compared` are in the user's sign.
    """
    runs = runs.assign(ordered=runs["value"].fillna(np.inf))
    groups = runs.groupby(["problem", "variant"], observed=True)
    summary = groups["value"].agg(runs="size", finished="count", mean="mean", std="std")
    infeasible = groups["infeasible"].sum()
    summary.insert(1, "failed", summary["runs"] - summary.pop("finished") - infeasible)
    summary.loc[groups["value"].max() == np.inf, "mean"] = np.inf
    summary = summary.join(groups["ordered"].agg(best="min", median="median", worst="max"))
    summary.loc[groups["negated"].any(), ["mean", "best", "median", "worst"]] *= -1
    values, rows = runs["value"].to_numpy(), groups.indices
    compared: dict[tuple[str, str], float] = {}
    rules = runs.groupby("problem", observed=True).agg(suite=("suite", "first"), f_opt=("f_opt", "min"))
    for problem, own in summary.groupby(level="problem", observed=True):
        means = Rule.of(*rules.loc[problem]).compared_means([values[rows[cell]] for cell in own.index])
        compared.update(zip(own.index, means, strict=True))
    summary["compared"] = [compared[cell] for cell in summary.index]
    return summary.assign(infeasible=infeasible).reset_index().astype({"problem": object, "variant": object})


def mean_matrix(runs: pd.DataFrame, summary: pd.DataFrame, column: str = "compared") -> pd.DataFrame:
    """The ranked means, or another `column`, a row a problem and a column a variant; NaN where there are no runs.

    `attrs["own_units"]` tells `rank` which problems are a user's own, and `attrs["negated"]` which are maximised.
    """
    matrix = summary.pivot(index="problem", columns="variant", values=column)
    matrix = matrix.reindex(index=list(runs["problem"].cat.categories), columns=list(runs["variant"].cat.categories))
    matrix.attrs = {flag: frozenset(runs.loc[runs[flag], "problem"]) for flag in ("own_units", "negated")}
    # A suite whose optima differ by powers of ten has no common scale either.
    matrix.attrs["own_units"] |= frozenset(runs.loc[runs["suite"].isin(RELATIVE_SUITES), "problem"])
    return matrix


def samples(runs: pd.DataFrame) -> dict[str, dict[str, Floats]]:
    """The compared values of the runs, by variant and then by problem."""
    values = runs["compared"].to_numpy()
    result: dict[str, dict[str, Floats]] = {variant: {} for variant in runs["variant"].cat.categories}
    rows = runs.groupby(["variant", "problem"], observed=True).indices
    # In the problems' own order, on which the draws of the bootstrap depend.
    for variant, problem in product(result, runs["problem"].cat.categories):
        if (variant, problem) in rows:
            result[variant][problem] = values[rows[variant, problem]]
    return result
