"""From one row a run to one row a variant and problem: which runs belong together, and what they come to."""

from collections import Counter
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from hep.analysis.values import ValueRule, with_values
from hep.core.arrays import Floats
from hep.core.errors import InputError
from hep.core.identity import without_instance
from hep.problems.suite import Suite
from hep.problems.suites import RELATIVE_SUITES
from hep.results.table import distinct_rows, replaced

PROBLEM_KEY = ["suite", "function", "function_name", "condition", "dim", "shift", "budget", "identity"]
"""The columns that tell problems apart.

`identity` is the `problem_id` without its instance: like seeds, instances are repeats of one problem. Only
other people's results have a `condition`, such as `noise=0.1`.
"""

_FUNCTION = PROBLEM_KEY[:3]


def with_problems(table: pd.DataFrame) -> pd.DataFrame:
    """Add the column `problem`: a name such as `F5` or `F5, 30-D, shift 0.1`, as short as tells the problems apart.

    It and `variant` become ordered categories: problems by suite and number, variants as they first appear.
    """
    texts = {name: table[name].fillna("") if name in table else "" for name in ("function_name", "condition")}
    table = _by_identity(table.assign(**texts))
    keys, places = distinct_rows(table, PROBLEM_KEY)
    problems = pd.DataFrame(keys, columns=PROBLEM_KEY).sort_values(PROBLEM_KEY, key=_sort_key)
    axes = varying_axes(problems)
    shared_numbers = problems.groupby(["suite", "function"])["function_name"].transform("nunique") > 1
    lookalikes = problems.groupby(PROBLEM_KEY[:-2])["identity"].transform("nunique") > 1
    names = []
    for row, shared_number, lookalike in zip(problems.to_dict("records"), shared_numbers, lookalikes, strict=True):
        parts = [describe_axis(axis, row[axis]) for axis in ("dim", "budget") if axis in axes]
        if row["shift"]:
            parts.append(describe_axis("shift", row["shift"]))
        if row["condition"]:
            parts.append(row["condition"])
        if lookalike:
            parts.append(row["identity"])
        head = []
        if "suite" in axes:
            head.append(row["suite"])
        if row["function"]:
            head.append(f"F{row['function']}")
        # A function of an outside table may have a name and no number.
        if shared_number or not row["function"]:
            head.append(row["function_name"])
        names.append(", ".join([" ".join(head).strip(), *parts]))
    if repeated := [name for name, times in Counter(names).items() if times > 1]:
        raise InputError(f"two different problems would both be called {repeated[0]}; rename one in its table")
    problems["problem"] = pd.Categorical(names, categories=names, ordered=True)
    variants = pd.Categorical(table["variant"], categories=table["variant"].unique(), ordered=True)
    of_runs = problems["problem"].sort_index().array.take(places)
    return table.assign(problem=of_runs, variant=variants).reset_index(drop=True)


def _sort_key(column: pd.Series) -> pd.Series:
    """Keep conditions in the order of their table. As text, `noise=10` would come before `noise=2`."""
    return pd.Series(pd.factorize(column)[0], column.index) if column.name == "condition" else column


def _by_identity(table: pd.DataFrame) -> pd.DataFrame:
    """Add `identity`, and give each problem one number and name and each label one variant, however they came in."""
    if "problem_id" not in table:
        return table.assign(identity="")
    identity = replaced(table["problem_id"], {key: without_instance(key) for key in table["problem_id"].unique()})
    names = table[["function", "function_name"]].assign(identity=identity).drop_duplicates()
    names = names.sort_values(["function", "function_name"]).drop_duplicates("identity").set_index("identity")
    places = names.index.get_indexer(identity)
    table = table.assign(identity=identity, **{name: names[name].take(places).set_axis(table.index) for name in names})
    if "variant_id" in table and (mixed := table.groupby("variant")["variant_id"].transform("nunique") > 1).any():
        table["variant"] = table["variant"].mask(mixed, table["variant"] + " (" + table["variant_id"] + ")")
    return table


def describe_problems(runs: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each problem, indexed by its name, with `PROBLEM_KEY`, `known`, `own_units` and `negated`."""
    problems = runs.groupby("problem", observed=True)[[*PROBLEM_KEY, "known", "own_units", "negated"]].first()
    return problems.set_axis(pd.Index(list(problems.index), name="problem"))


def conditions(problems: pd.DataFrame) -> dict[str, list[str]]:
    """Group the problems by the suites, sizes, shifts and budgets at which functions were repeated.

    `problems` is from `describe_problems`. The result maps a label such as `30-D` to the names of its problems. If
    nothing was repeated there is one group, with an empty label. A function without a shifted twin belongs to every
    shift, so that each shift stands for the whole suite.
    """
    axes = varying_axes(problems)
    if not axes:
        return {"": list(problems.index)}
    groups = {}
    for levels in problems[axes].drop_duplicates().sort_values(axes).to_dict("records"):
        member = pd.Series(True, index=problems.index)
        for axis, level in levels.items():
            member &= at_level(problems, axis, level)
        groups[", ".join(describe_axis(axis, level) for axis, level in levels.items())] = list(problems.index[member])
    return groups


def sections(problems: pd.DataFrame) -> dict[str, dict[str, str]]:
    """Divide the problems among tables or figures: one for each size, and for each suite, shift and budget of several.

    The result maps a label such as `30-D` to its problems, each with the shorter name that it has there. If a division
    would leave each problem by itself, there is one section with an empty label.
    """
    axes = varying_axes(problems)
    if not axes or not problems.duplicated(axes).any():
        return {"": {problem: problem for problem in problems.index}}
    divided = {}
    for levels, own in problems.groupby(axes):
        parts = [describe_axis(axis, level) for axis, level in zip(axes, levels, strict=True)]
        names = {}
        for problem, suite in own["suite"].items():
            name = problem.removeprefix(f"{suite} ") if "suite" in axes else problem
            for part in parts:
                name = name.replace(f", {part}", "", 1)
            names[problem] = name
        divided[", ".join(parts)] = names
    return divided


def at_level(problems: pd.DataFrame, axis: str, level: Any) -> pd.Series:
    """Mark the problems of one suite, size, shift or budget. A function without a shifted twin is at every shift."""
    matches = problems[axis] == level
    if axis == "shift":
        matches |= problems.groupby(_FUNCTION)["shift"].transform("nunique") == 1
    return matches


def varying_axes(problems: pd.DataFrame) -> list[str]:
    """Return those of `suite`, `dim`, `shift` and `budget` that are needed to tell the problems apart."""
    within = {"dim": _FUNCTION, "shift": _FUNCTION, "budget": [*_FUNCTION, "dim"]}
    axes = [axis for axis, key in within.items() if problems.groupby(key)[axis].nunique().max() > 1]
    return ["suite", *axes] if problems["suite"].nunique() > 1 else axes


def describe_axis(axis: str, level: Any) -> str:
    """Put a suite, size, shift or budget into words, such as `30-D` for the `axis` `dim` and the `level` 30."""
    if axis == "shift":
        return f"shift {level:.15g}" if level else "unshifted"
    if not level:
        return f"{'size' if axis == 'dim' else axis} not given"
    if axis == "dim":
        return f"{level}-D"
    if axis == "budget":
        return f"{level:,} evaluations"
    return str(level)


def prepare(table: pd.DataFrame) -> pd.DataFrame:
    """Return a copy of a results table with the columns that the other functions of this package read.

    `table` has a row for each run, as `hep.load_results` returns it. Some of its rows will do. These columns are added:
    - `problem`: a name such as `F5` or `F5, 30-D`. Seeds and instances are repeats of one problem.
    - `known`: whether the problem's optimum is known.
    - `value`: the run's error, or else its best f, with what counts as zero made 0. It is NaN for a run that failed or
      is `infeasible`. Lower is better, so the best f of a maximisation has its sign turned, and is marked `negated`.
    - `compared`: the value as ranks and tests see it. Values that tie are equal, and a lost run is inf.
    - `log_floor`: what stands for an error of zero on a log scale.
    - `own_units`: whether the values are in a user's own units, and not on a suite's scale.
    - `identity`: the `problem_id` without its instance.
    """
    return with_values(with_problems(table))


def with_equal_seeds(runs: pd.DataFrame) -> pd.DataFrame:
    """Keep each variant's first seeds on each problem: as many as the variant with the fewest has there.

    The mean of a few runs mostly lacks the rare bad or lost run that a mean of many has. So variants that `seeds=auto`
    has stopped early would otherwise look better than they are. Other people's runs are all kept.
    """
    own = runs.loc[~runs["outside"]] if "outside" in runs else runs
    seeds = own["seed"].groupby([own["problem"], own["instance"], own["variant"]], observed=True)
    fewest = seeds.transform("size").groupby([own["problem"], own["instance"]], observed=True).transform("min")
    return runs.drop(own.index[seeds.rank(method="first") > fewest])


def summarise(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the statistics of the runs, with a row for each `problem` and `variant`.

    `runs` is a table from `prepare`. The other columns of the result are:
    - `runs`, `failed` and `infeasible`: how many runs there are, and how many of them were lost in either way.
    - `mean` and `std`: of the values of the runs that finished feasible.
    - `best`, `median` and `worst`: of the values of all runs, where a lost run is the worst possible.
    - `compared`: what the variant is ranked by on the problem. It is the mean, made equal to those that it ties with. A
      variant that lost runs has a number of 1e300 or more, which only gives its place.

    All but `compared` are in the user's sign.
    """
    runs = runs.assign(ordered=runs["value"].fillna(np.inf))
    groups = runs.groupby(["problem", "variant"], observed=True)
    summary = groups["value"].agg(runs="size", finished="count", mean="mean", std="std")
    infeasible = groups["infeasible"].sum()
    summary.insert(1, "failed", summary["runs"] - summary.pop("finished") - infeasible)
    summary.loc[groups["value"].max() == np.inf, "mean"] = np.inf
    summary = summary.join(groups["ordered"].agg(best="min", median="median", worst="max"))
    summary.loc[groups["negated"].any(), ["mean", "best", "median", "worst"]] *= -1
    values = runs["value"].to_numpy()
    rows = groups.indices
    compared: dict[tuple[str, str], float] = {}
    rules = runs.groupby("problem", observed=True).agg(suite=("suite", "first"), f_opt=("f_opt", "min"))
    for problem, own in summary.groupby(level="problem", observed=True):
        means = ValueRule.of(*rules.loc[problem]).compared_means([values[rows[cell]] for cell in own.index])
        compared.update(zip(own.index, means, strict=True))
    summary["compared"] = [compared[cell] for cell in summary.index]
    return summary.assign(infeasible=infeasible).reset_index().astype({"problem": object, "variant": object})


def mean_matrix(runs: pd.DataFrame, summary: pd.DataFrame, column: str = "compared") -> pd.DataFrame:
    """Return the means that `rank` takes, with a row for each problem and a column for each variant.

    `runs` is a table from `prepare`, and `summary` is `summarise(runs)`. `column` is the summary's column that fills
    the cells, such as `median`; the default is the one by which variants are ranked. A cell without runs is NaN.

    `attrs["own_units"]` tells `rank` which problems are a user's own, and `attrs["negated"]` which are maximised.
    `attrs["floors"]` has the `log_floor` of each problem on which that is not the suites' usual one.
    """
    matrix = summary.pivot(index="problem", columns="variant", values=column)
    matrix = matrix.reindex(index=list(runs["problem"].cat.categories), columns=list(runs["variant"].cat.categories))
    matrix.attrs = {flag: frozenset(runs.loc[runs[flag], "problem"].unique()) for flag in ("own_units", "negated")}
    # A suite whose optima differ by powers of ten has no common scale either.
    matrix.attrs["own_units"] |= frozenset(runs.loc[runs["suite"].isin(RELATIVE_SUITES), "problem"].unique())
    floors = runs["log_floor"].groupby(runs["problem"], observed=True).first()
    matrix.attrs["floors"] = floors[floors != Suite.error_floor].to_dict()
    return matrix


def samples(runs: pd.DataFrame) -> dict[str, dict[str, Floats]]:
    """Return the values that tests of single runs compare, as `result[variant][problem]`.

    `runs` is a table from `prepare`. Each array has shape (number of runs,), and holds their column `compared`. A
    problem on which a variant has no runs is not among its keys.
    """
    values = runs["compared"].to_numpy()
    result: dict[str, dict[str, Floats]] = {variant: {} for variant in runs["variant"].cat.categories}
    rows = runs.groupby(["variant", "problem"], observed=True).indices
    # In the problems' own order, on which the draws of the bootstrap depend.
    for variant, problem in product(result, runs["problem"].cat.categories):
        if (variant, problem) in rows:
            result[variant][problem] = values[rows[variant, problem]]
    return result
