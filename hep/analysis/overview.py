"""A table of runs with the statistics that several parts of a report or an export need."""

from functools import cached_property

import pandas as pd

from hep.algorithms.registry import REFERENCES
from hep.analysis.rank_tests import compare_by_problem, overall_effects
from hep.analysis.ranking import rank
from hep.analysis.runtime import success
from hep.analysis.scores import Score, competition_scores
from hep.analysis.stated import with_stated_means
from hep.analysis.summary import conditions, describe_problems, mean_matrix, prepare, samples, summarise
from hep.analysis.values import Rule
from hep.core.errors import InputError, unknown
from hep.core.identity import without_instance
from hep.core.wording import listing
from hep.problems.suites import RELATIVE_SUITES, has_constraints, protocol_of
from hep.results.merge import MergedResults


class Analysis:
    """Merged runs with their summary and ranking. The slower statistics are worked out on first use."""

    def __init__(self, merged: MergedResults, against: str | None = None) -> None:
        self.merged = merged
        flags = {name: merged.table.get(name, False) for name in ("outside", "mean_only")}
        rows = prepare(merged.table.assign(**_targets(merged.table), **flags))
        self.runs, self.stated = rows[~rows["mean_only"]], rows[rows["mean_only"]]
        """The second has the means that outside tables state without their runs."""
        self.problems = describe_problems(rows)
        self.conditions = conditions(self.problems)
        self.summary, self.stated_ties = summarise(self.runs), 0
        if len(self.stated):
            self.summary, self.stated_ties = with_stated_means(self.summary, self.stated)
        self.means = mean_matrix(rows, self.summary)
        self.samples = samples(self.runs)
        self.ranking = rank(self.means, self.samples)
        self.variants: list[str] = self.ranking.variants if self.ranking else list(self.means.columns)
        """The best-ranked first."""
        if against is not None and against not in self.variants:
            raise unknown("variant", against, self.variants)
        ids = self.runs.get("variant_id", self.runs["variant"])
        self.usual_reference = next(iter(self.runs.loc[ids.isin(REFERENCES), "variant"]), None)
        """The variant that declares itself the reference, if it ran with its own settings."""
        with_runs = [variant for variant in self.variants if self.samples[variant]]
        if against is not None and against not in with_runs:
            raise InputError(f"--against {against} has only means, and the tests on each problem need single runs")
        self.reference = against or self.usual_reference or (with_runs or self.variants)[0]
        """The variant against which the others are tested problem by problem."""
        self.reconstructed = list(rows.loc[rows["reconstructed"], "variant"].unique())

    def name(self, variant: str) -> str:
        """With the dagger of a reconstructed algorithm."""
        return variant + "†" * (variant in self.reconstructed)

    def title(self, problem: str) -> str:
        """Such as `F2 Rastrigin, shift 0.1`."""
        head, comma, rest = problem.partition(",")
        name = self.problems.loc[problem, "function_name"]
        return problem if not name or name in problem else f"{head} {name}{comma}{rest}"

    @property
    def measure(self) -> str:
        """What the values are called."""
        known = self.problems["known"]
        return "error" if known.all() else "error (or best f, where no optimum is known)" if known.any() else "best f"

    @property
    def floor_note(self) -> str:
        """Which errors count as zero, as a clause; empty where no suite's floor applies."""
        floored = [bool(Rule.of(suite).floor) for suite in self.problems["suite"]]
        if self.relative and not self.runs.empty:
            return f"errors up to 1e−8 count as 0, which on {self.relative} means 1e−8 of the best known value"
        if not any(floored) or self.runs.empty:
            return ""
        where = " on the suites' functions" * (not all(floored)) + ", except in stated means" * bool(len(self.stated))
        return f"errors up to 1e−8 count as 0{where}"

    @property
    def relative(self) -> str:
        """The suites whose thresholds are shares of each optimum, if there are any."""
        return listing([name for name in self.problems["suite"].unique() if name in RELATIVE_SUITES])

    @cached_property
    def constrained(self) -> list[str]:
        """The problems on which a run can end infeasible."""
        specs = {without_instance(key): spec for key, spec in self.merged.problems.items()}
        violated = set(self.runs.loc[self.runs["infeasible"], "problem"])
        return [
            row.Index
            for row in self.problems.itertuples()
            if row.Index in violated or (row.identity in specs and has_constraints(specs[row.identity]))
        ]

    @cached_property
    def traced(self) -> pd.DataFrame:
        """The runs of each variant and problem that has a trace for all of them, as a campaign does."""
        if "trace" not in self.runs:
            return self.runs.iloc[:0]
        has_trace = self.runs["trace"].notna() | (~self.runs["outside"] & (self.runs["status"] != "ok"))
        return self.runs[
            has_trace.groupby([self.runs["variant"], self.runs["problem"]], observed=True).transform("all")
        ]

    @cached_property
    def traced_variants(self) -> list[str]:
        """Those that have runs in `traced`, the best-ranked first."""
        present = set(self.traced["variant"].unique())
        return [variant for variant in self.variants if variant in present]

    @cached_property
    def scores(self) -> dict[str, Score]:
        """The competitions' scores on the ranked problems, by suite."""
        return competition_scores(self.ranking.means, self.problems, self.runs) if self.ranking else {}

    @cached_property
    def tests(self) -> pd.DataFrame:
        """Each variant against the reference, problem by problem."""
        return compare_by_problem(self.samples, self.reference)

    @cached_property
    def rivals(self) -> pd.DataFrame:
        """Each variant's wins, ties, losses and A12 against the reference."""
        return overall_effects(self.samples, self.reference, self.tests)

    @cached_property
    def by_variant_and_problem(self) -> pd.DataFrame:
        """All that is known of each variant on each problem, indexed by both. Needs the runs' traces."""
        keys = ["problem", "variant"]
        table = self.summary.merge(success(self.traced), on=keys, how="left").merge(self.tests, on=keys, how="left")
        lowest = table.groupby("problem")["compared"].transform("min")
        if self.constrained:
            finished = (table["runs"] - table["failed"] - table["infeasible"]) / table["runs"]
            table["feasible_share"] = finished.where(table["problem"].isin(self.constrained))
        return table.assign(lowest=(table["compared"] == lowest) & (lowest < float("inf"))).set_index(keys)


def _targets(table: pd.DataFrame) -> dict[str, list[float]]:
    functions = list(zip(table["suite"], table["function"], strict=True))
    protocols = {function: protocol_of(*function) for function in set(functions)}
    return {
        "target": [protocols[function].success_error for function in functions],
        "error_unit": [protocols[function].error_unit for function in functions],
    }
