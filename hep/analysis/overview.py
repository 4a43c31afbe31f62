"""A table of runs with the statistics that several parts of a report or an export need."""

from functools import cached_property

import numpy as np
import pandas as pd

from hep.algorithms.registry import REFERENCES
from hep.analysis.anytime import AnytimeScores, anytime_scores
from hep.analysis.firmness import Firmness, firmness
from hep.analysis.groups import ALL, CLASS, PLURALS, Group, Split, find_splits, rank_groups
from hep.analysis.handicaps import handicaps
from hep.analysis.history import History
from hep.analysis.rank_tests import MAX_RESAMPLED_RUNS, compare_by_problem, overall_effects
from hep.analysis.ranking import Ranking, rank
from hep.analysis.reference import RECORD_COLUMNS, record_of
from hep.analysis.runtime import success
from hep.analysis.scores import Score, competition_scores
from hep.analysis.stated import compare_with_stated, with_stated_means
from hep.analysis.summary import (
    conditions,
    describe_problems,
    mean_matrix,
    prepare,
    samples,
    sections,
    summarise,
    varying_axes,
    with_equal_seeds,
)
from hep.analysis.values import ValueRule
from hep.analysis.verdicts import Verdicts, verdicts
from hep.core.arrays import Floats
from hep.core.identity import without_instance
from hep.core.wording import listing
from hep.problems.suites import RELATIVE_SUITES, has_constraints, protocol_of
from hep.results.merge import MergedResults
from hep.results.table import distinct_rows, rows_where


class Analysis:
    """Merged runs with their statistics, each of which is worked out on first use.

    `runs` is a table from `prepare`. Variants are called by their printed names, since a view has been applied already.
    """

    def __init__(self, merged: MergedResults) -> None:
        self.merged = merged
        self.presentation = merged.presentation
        flags = {name: merged.table.get(name, False) for name in ("outside", "mean_only")}
        rows = prepare(merged.table.assign(**_targets(merged.table), **flags))
        self.rows = rows
        """The runs and the stated means together."""
        self.runs = rows_where(rows, ~rows["mean_only"])
        self.stated = rows[rows["mean_only"]]
        """The means that outside tables state without their runs."""
        self.problems = describe_problems(rows)
        self.conditions = conditions(self.problems)
        self.sections = sections(self.problems)
        self.history = History(merged.campaigns)
        self.averaged = with_equal_seeds(self.runs) if self.history.has_auto_seeds else self.runs
        """The runs that the summary, and so the means and the ranks, are of."""
        self.listed: list[str] = list(rows["variant"].cat.categories)
        """The variants in the view's order, or else in that of their studies and sources, as a paper has them."""
        ids = self.runs.get("variant_id", self.runs["variant"])
        self.usual_reference = next(iter(self.runs.loc[ids.isin(REFERENCES), "variant"]), None)
        """The variant that declares itself the reference, if it ran with its own settings."""
        self.reconstructed = list(rows.loc[rows["reconstructed"], "variant"].unique())

    @cached_property
    def _summed_up(self) -> tuple[pd.DataFrame, int]:
        summary = summarise(self.averaged)
        return with_stated_means(summary, self.stated) if len(self.stated) else (summary, 0)

    @property
    def summary(self) -> pd.DataFrame:
        """What `summarise` returns, with a row for each stated mean too."""
        return self._summed_up[0]

    @property
    def stated_ties(self) -> int:
        """How many stated means were made equal to a mean of runs, because they tie with it."""
        return self._summed_up[1]

    @cached_property
    def means(self) -> pd.DataFrame:
        """What `mean_matrix` returns."""
        return mean_matrix(self.rows, self.summary)

    @cached_property
    def samples(self) -> dict[str, dict[str, Floats]]:
        """What `samples` returns."""
        return samples(self.runs)

    @cached_property
    def ranking(self) -> Ranking | None:
        """What `rank` returns."""
        return rank(self.means, self.samples)

    @cached_property
    def variants(self) -> list[str]:
        """The variants' labels, the best-ranked first."""
        return self.ranking.variants if self.ranking else self.listed

    @property
    def order(self) -> list[str]:
        """The variants as a report has them: in the view's order, or else the best-ranked first."""
        return self.listed if self.presentation.ordered else self.variants

    @cached_property
    def _given_reference(self) -> str | None:
        """The reference, unless it is left to the results."""
        names = {label: name for name, label in self.presentation.labels.items()}
        committed = names.get(self.history.reference or "", self.history.reference)
        return self.presentation.against or (committed if committed in self.listed else self.usual_reference)

    @cached_property
    def reference(self) -> str:
        """The variant against which the others are tested."""
        if self._given_reference:
            return self._given_reference
        return next((variant for variant in self.variants if self.samples[variant]), self.variants[0])

    @cached_property
    def _own_runs(self) -> pd.DataFrame:
        """The campaigns' runs. Those of other people have no seeds in common, and may be sorted by their results."""
        return rows_where(self.runs, ~self.runs["outside"])

    @cached_property
    def own_problems(self) -> int:
        """On how many problems the campaigns have runs."""
        return int(self._own_runs["problem"].nunique())

    @cached_property
    def verdicts(self) -> Verdicts:
        """The sequential verdicts on the campaigns' variants, or on the levels of their factors."""
        return verdicts(
            self._own_runs,
            self.reference,
            level=self.history.rule.level,
            margin=self.history.rule.margin,
            declared=self.history.declared,
            missing=self.merged.missing,
            chosen_by_results=not self._given_reference,
        )

    @cached_property
    def changes(self) -> list[str]:
        """The caution for verdicts whose level, margin or comparisons are not those of the first run, if it is due."""
        cases = None if len(self.merged.missing) else len(distinct_rows(self._own_runs, ["problem", "instance"])[0])
        return self.history.changes([row.matchup for row in self.verdicts.rows], self.presentation.labels, cases)

    @cached_property
    def chances(self) -> pd.DataFrame:
        """The Bayesian test of each other variant against the reference. It is empty with too few problems."""
        return self.ranking.chances_against(self.reference).dropna() if self.ranking else pd.DataFrame()

    @cached_property
    def firmness(self) -> Firmness | None:
        """How much the ranking owes to the choice of its problems, if it has two variants or more."""
        return firmness(self.ranking) if self.ranking and len(self.variants) > 1 else None

    def name(self, variant: str) -> str:
        """Return the variant's label as it is printed, which ends in † if it is a reconstruction."""
        return f"{variant}†" if variant in self.reconstructed else variant

    def title(self, problem: str, shorter: str | None = None) -> str:
        """Return a problem's name, or a `shorter` one, with its function's put in, as in `F2 Rastrigin, shift 0.1`."""
        shown = shorter or problem
        head, comma, rest = shown.partition(",")
        name = self.problems.loc[problem, "function_name"]
        return shown if not name or name in shown else f"{head} {name}{comma}{rest}"

    @property
    def value_name(self) -> str:
        """What captions call the numbers that are ranked: errors, best function values, or some of each."""
        known = self.problems["known"]
        if known.all():
            return "error"
        return "error (or best f, where no optimum is known)" if known.any() else "best f"

    @property
    def floor_note(self) -> str:
        """A clause that says which errors count as zero. It is empty where no suite's floor applies."""
        floored = [bool(ValueRule.of(suite).floor) for suite in self.problems["suite"]]
        if self.relative and not self.runs.empty:
            return f"errors up to 1e−8 count as 0, which on {self.relative} means 1e−8 of the best known value"
        if not any(floored) or self.runs.empty:
            return ""
        note = "errors up to 1e−8 count as 0"
        if not all(floored):
            note += " on the suites' functions"
        if len(self.stated):
            note += ", except in stated means"
        return note

    @property
    def relative(self) -> str:
        """The suites whose thresholds are shares of each optimum, listed for a sentence. Empty if there are none."""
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
        """The runs that can be drawn over time: those of each variant and problem in which no run lacks its trace.

        A campaign's failed runs have no trace, and count all the same.
        """
        if "trace" not in self.runs:
            return self.runs.iloc[:0]
        has_trace = self.runs["trace"].notna() | (~self.runs["outside"] & (self.runs["status"] != "ok"))
        cells = [self.runs["variant"], self.runs["problem"]]
        return rows_where(self.runs, has_trace.groupby(cells, observed=True).transform("all"))

    @cached_property
    def traced_variants(self) -> list[str]:
        """The variants that have runs in `traced`, the best-ranked first."""
        present = set(self.traced["variant"].unique())
        return [variant for variant in self.variants if variant in present]

    @cached_property
    def scores(self) -> dict[str, Score]:
        """The competitions' scores on the ranked problems, by suite."""
        if not self.ranking:
            return {}
        ranked = self.problems.loc[self.ranking.means.index]
        usual = (ranked["condition"] == "") & ~ranked["negated"]  # no competition has other problems
        return competition_scores(self.ranking.means[usual], self.problems, self.runs)

    @cached_property
    def anytime(self) -> AnytimeScores | None:
        """The variants' mean AOCC, if they have one. It needs the traces, or else the column `aocc`."""
        return anytime_scores(self.runs, self.problems, self.variants)

    @cached_property
    def handicaps(self) -> list[str]:
        """The cautions on variants that left much of their budget unspent, or had most of their points clipped."""
        return handicaps(self.runs, self.name)

    @cached_property
    def tests(self) -> pd.DataFrame:
        """The test of each variant against the reference on each problem: of their runs, or else of their means."""
        tests = compare_by_problem(self.samples, self.reference)
        if len(self.stated) and len(of_means := compare_with_stated(self.summary, self.stated, self.reference)):
            return pd.concat([tests, of_means], ignore_index=True) if len(tests) else of_means
        return tests

    @cached_property
    def groups(self) -> list[Group]:
        """The ranking within each size and each class of functions, and each budget, shift or suite of several."""
        return rank_groups(self.problems, self.means, self.samples)

    @cached_property
    def telling_groups(self) -> list[Group]:
        """The groups that can be set beside another of their kind.

        Sizes count only if a function ran at several. Otherwise they are merely what the functions happen to have.
        """
        kinds = [group.by for group in self.groups if group.by in (CLASS, *varying_axes(self.problems))]
        return [group for group in self.groups if kinds.count(group.by) > 1]

    @cached_property
    def splits(self) -> list[Split]:
        """The pairs of variants on which the groups disagree with each other, or with the test over all problems."""
        return find_splits(self.ranking, self.telling_groups) if self.ranking else []

    def rankings_by(self, by: str) -> dict[str, Ranking]:
        """Return the rankings within the telling groups of one kind by their labels, or with `all` the one of all."""
        if by == ALL:
            return {ALL: self.ranking} if self.ranking and len(self.variants) > 1 else {}
        return {group.label: group.ranking for group in self.telling_groups if group.by == by}

    @cached_property
    def records(self) -> pd.DataFrame:
        """The rows of `record_of` the reference: on all problems, where `by` is `all`, and in each telling group."""
        tables = [
            record_of(self.reference, ranking, self.tests, self.listed).assign(by=by, group=label)
            for by in (ALL, *PLURALS)
            for label, ranking in self.rankings_by(by).items()
            if self.reference in ranking.variants
        ]
        table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
        return table.assign(reference=self.reference).reindex(columns=["by", "group", "reference", *RECORD_COLUMNS])

    @cached_property
    def rivals(self) -> pd.DataFrame:
        """Each variant's wins, ties, losses and A12 against the reference."""
        return overall_effects(self.samples, self.reference, self.tests, resample=self.resamples)

    @property
    def resamples(self) -> bool:
        """Whether there are few enough runs to draw the resamples for the intervals of A12."""
        return len(self.runs) <= MAX_RESAMPLED_RUNS

    @cached_property
    def by_variant_and_problem(self) -> pd.DataFrame:
        """The summary joined with the success rates and tests, indexed by problem and variant. It needs the traces."""
        keys = ["problem", "variant"]
        table = self.summary.merge(success(self.traced), on=keys, how="left").merge(self.tests, on=keys, how="left")
        lowest = table.groupby("problem")["compared"].transform("min")
        if self.constrained:
            finished = (table["runs"] - table["failed"] - table["infeasible"]) / table["runs"]
            table["feasible_share"] = finished.where(table["problem"].isin(self.constrained))
        return table.assign(lowest=(table["compared"] == lowest) & (lowest < float("inf"))).set_index(keys)


def _targets(table: pd.DataFrame) -> dict[str, Floats]:
    """Return the columns `target` and `error_unit`: the error at which each run succeeds, and the unit of ECDFs."""
    functions, places = distinct_rows(table, ["suite", "function"])
    protocols = [protocol_of(*function) for function in functions]
    return {
        "target": np.array([protocol.success_error for protocol in protocols])[places],
        "error_unit": np.array([protocol.error_unit for protocol in protocols])[places],
    }
