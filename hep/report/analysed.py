"""A table of runs with the statistics that several parts of a report or an export need."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from hep.analysis import head_to_head
from hep.analysis.problems import conditions, describe_problems
from hep.analysis.ranking import rank
from hep.analysis.runtime import success
from hep.analysis.summary import mean_matrix, prepare, samples, summarise
from hep.core.errors import unknown
from hep.problems.suites import protocol_of
from hep.report.merge import Merged
from hep.report.page import Section
from hep.report.style import COLOURS, Look, assign_looks

MAX_SHOWN = len(COLOURS)
"""More variants than this do not fit one figure or the width of a table."""


@dataclass(frozen=True, eq=False)
class Part:
    """What one topic adds to a report."""

    section: Section
    findings: Sequence[str] = ()
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    """Saved as CSV under these names."""


class Analysis:
    def __init__(self, merged: Merged, against: str | None = None) -> None:
        self.merged = merged
        self.runs = prepare(merged.table.assign(target=_success_targets(merged.table)))
        self.problems = describe_problems(self.runs)
        self.conditions = conditions(self.problems)
        self.summary = summarise(self.runs)
        self.means = mean_matrix(self.runs, self.summary)
        self.samples = samples(self.runs)
        self.ranking = rank(self.means, self.samples)
        self.variants: list[str] = self.ranking.variants if self.ranking else list(self.means.columns)
        """The best-ranked first."""
        if against is not None and against not in self.variants:
            raise unknown("variant", against, self.variants)
        hep = next(iter(self.runs.loc[self.runs.get("variant_id", self.runs["variant"]) == "hep", "variant"]), None)
        self.reference = against or hep or self.variants[0]
        """The variant against which the others are tested problem by problem."""
        kept = {self.reference, *[name for name in self.variants if name != self.reference][: MAX_SHOWN - 1]}
        self.shown = [name for name in self.variants if name in kept]
        self.reconstructed = list(self.runs.loc[self.runs["reconstructed"], "variant"].unique())
        # hep is always blue, and the rest follow the study's order, so that colours stay as a campaign grows.
        self.looks = assign_looks(
            sorted(self.means.columns, key=lambda name: (name not in kept, name != hep)), self.reconstructed
        )

    def name(self, variant: str) -> str:
        """With the dagger of a reconstructed algorithm."""
        return self.looks[variant].name

    def looks_of(self, variants: Sequence[str]) -> dict[str, Look]:
        return {variant: self.looks[variant] for variant in variants}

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
        if self.problems["own_units"].all():
            return ""
        return "errors up to 1e−8 count as 0" + " on the suites' functions" * bool(self.problems["own_units"].any())

    @cached_property
    def tests(self) -> pd.DataFrame:
        return head_to_head.by_problem(self.samples, self.reference)

    @cached_property
    def rivals(self) -> pd.DataFrame:
        return head_to_head.overall(self.samples, self.reference, self.tests)

    @cached_property
    def cells(self) -> pd.DataFrame:
        """All that is known of each variant on each problem, indexed by both. Needs the runs' traces."""
        keys = ["problem", "variant"]
        cells = self.summary.merge(success(self.runs), on=keys, how="left").merge(self.tests, on=keys, how="left")
        lowest = cells.groupby("problem")["compared"].transform("min")
        return cells.assign(lowest=(cells["compared"] == lowest) & (lowest < float("inf"))).set_index(keys)


def _success_targets(table: pd.DataFrame) -> list[float]:
    functions = list(zip(table["suite"], table["function"], strict=True))
    targets = {function: protocol_of(*function).success_error for function in set(functions)}
    return [targets[function] for function in functions]
