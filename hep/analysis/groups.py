"""Ranks and tests within each size, class of functions or other group of problems, and where the groups disagree."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from hep.analysis.rank_tests import Samples
from hep.analysis.ranking import Ranking, rank
from hep.analysis.summary import at_level, describe_axis, varying_axes
from hep.problems.choosing import classes_of

CLASS = "class"
ALL = "all"
"""Stands for the ranking on all problems, in a table that has those within groups too."""
PLURALS = {"dim": "sizes", "budget": "budgets", "shift": "shifts", "suite": "suites", CLASS: "classes of functions"}
"""What problems can be grouped by, and what a sentence calls the groups."""


@dataclass(frozen=True, eq=False)
class Group:
    """The ranking on the problems of one size, class of functions, budget, shift or suite."""

    by: str
    """What its problems have in common: `dim`, `class`, `budget`, `shift` or `suite`."""
    value: Any
    """Their size, class, budget, shift or suite."""
    suite: str | None
    """The suite whose class it is, and otherwise None."""
    label: str
    """What tables call it, such as `10-D` or `hybrid`."""
    ranking: Ranking
    """It has the variants that have results in the group, as a view of only these problems would."""

    @property
    def where(self) -> str:
        """The group as a sentence has it, such as `at 10-D`."""
        if self.by == CLASS:
            return f"on the {self.label} functions" if len(self.value.split()) < 3 else f"on the class “{self.label}”"
        if self.by == "shift" and not self.value:
            return "without a shift"
        preposition = {"dim": "at", "suite": "on"}.get(self.by, "with")
        return f"{preposition} {self.label}"


def rank_groups(problems: pd.DataFrame, means: pd.DataFrame, samples: Samples) -> list[Group]:
    """Rank within each size and each class, and within each budget, shift and suite if there are several.

    `problems` is from `describe_problems`, `means` from `mean_matrix`, and `samples` from `samples`. A group in which
    no two variants can be ranked is left out.
    """
    groups = []
    for by, value, suite, label, members in _members(problems):
        own = means.loc[members].dropna(axis=1, how="all")
        own.attrs = means.attrs
        if len(own.columns) > 1 and (ranking := rank(own, samples)):
            groups.append(Group(by, value, suite, label, ranking))
    return groups


def _members(problems: pd.DataFrame) -> Iterator[tuple[str, Any, str | None, str, pd.Index]]:
    """Yield what a `Group` says of itself, with the names of its problems."""
    for axis in dict.fromkeys(["dim", *varying_axes(problems)]):
        for level in sorted(set(problems[axis].tolist())):
            if level or axis == "shift":
                yield axis, level, None, describe_axis(axis, level), problems.index[at_level(problems, axis, level)]
    suites = problems["suite"].unique()
    for suite in suites:
        for name, functions in classes_of(suite).items():
            members = problems.index[(problems["suite"] == suite) & problems["function"].isin(functions)]
            if len(members):
                yield CLASS, name, suite, f"{suite} {name}" if len(suites) > 1 else name, members


class GroupDifference(NamedTuple):
    """A significant difference between two variants within a group."""

    group: Group
    better: str
    p_holm: float


@dataclass(frozen=True)
class Split:
    """A pair of variants whose test over all problems does not tell the whole story."""

    a: str
    b: str
    differences: list[GroupDifference]
    """The pair's significant differences, in groups of one kind."""
    overall: str | None
    """The significantly better one over all problems, if there is one."""

    @property
    def opposed(self) -> bool:
        """Whether each of the two is significantly better somewhere."""
        return len({self.overall, *(each.better for each in self.differences)} - {None}) > 1

    @property
    def winner_and_loser(self) -> tuple[str, str]:
        """The one that is better in the first group in which they differ, and the other."""
        return (self.a, self.b) if self.differences[0].better == self.a else (self.b, self.a)


def find_splits(ranking: Ranking, groups: Sequence[Group]) -> list[Split]:
    """Find the pairs that are each better somewhere, or that differ within a group and not over all problems.

    A suite has several classes, so one of them may well show a difference by chance. Classes count only if opposed.
    """
    found: dict[tuple[frozenset[str], str], list[GroupDifference]] = {}
    for group in groups:
        for pair in group.ranking.tests.itertuples():
            if pair.better is not None:
                difference = GroupDifference(group, pair.better, pair.p_holm)
                found.setdefault((frozenset([pair.a, pair.b]), group.by), []).append(difference)
    splits = []
    for pair in ranking.tests.itertuples():
        for by in PLURALS:
            if differences := found.get((frozenset([pair.a, pair.b]), by)):
                split = Split(pair.a, pair.b, differences, pair.better)
                if split.opposed or (split.overall is None and by != CLASS):
                    splits.append(split)
    return splits
