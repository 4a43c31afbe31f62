"""The order of variants over problems, and which pairs the data can tell apart."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd

from hep.analysis.bayesian import CHANCES, FEWEST_PROBLEMS, log_ratios, signed_rank_chances
from hep.analysis.rank_tests import Friedman, friedman, holm, rank_sum, signed_rank_p_values, signed_ranks
from hep.analysis.values import SIGNIFICANCE
from hep.core.arrays import Floats
from hep.problems.suite import Suite

MAX_ALL_PAIRS = 60
"""Past this many variants, only the pairs that hold the best-ranked one are tested."""


@dataclass(frozen=True, eq=False)
class Ranking:
    """Variants in order of mean rank, with the tests between them."""

    means: pd.DataFrame
    """The means that were ranked: a row for each problem that all variants have, and the best variant's column first.
    """
    left_out: list[str]
    """The problems that were not ranked, because some variant lacks them."""
    mean_ranks: pd.Series
    """Each variant's place averaged over the problems, indexed by its label. The lowest is best, and comes first."""
    friedman: Friedman | None
    """Friedman's test of whether the variants differ at all, or None with only one problem or one variant."""
    tests: pd.DataFrame
    """`pairwise` without the Bayesian test's columns, which take far longer than the rest."""
    runs: Mapping[str, Floats] | None
    """Each variant's runs, if the pairs were tested on those."""
    by_ratios: bool = False
    """Whether the signed-rank tests weigh ratios of means and not differences, since units are the user's own."""

    @cached_property
    def pairwise(self) -> pd.DataFrame:
        """The tests between variants, with a row for each pair.

        `a` is ranked above `b`. `wins`, `ties` and `losses` count the problems on which a's mean is better, equal and
        worse. `p_holm` is `p_value` after Holm's correction. `better` names the significantly better one, or is None.
        `p_better`, `p_same` and `p_worse` are the chances of `a` on problems like these, by the Bayesian signed-rank
        test. They are NaN with fewer than six problems.
        """
        return self.tests.join(self._chances(list(zip(self.tests["a"], self.tests["b"], strict=True))))

    def chances_against(self, reference: str) -> pd.DataFrame:
        """Return the Bayesian test's columns of `pairwise` for each other variant, from that one's own side."""
        place = self.variants.index(reference)
        above, below = self.variants[:place], self.variants[place + 1 :]
        # Each pair is tested as `pairwise` has it, so that the two agree to the last draw.
        table = self._chances([*((a, reference) for a in above), *((reference, b) for b in below)])
        table.iloc[place:] = table.iloc[place:, ::-1].to_numpy()
        return table.set_axis(above + below)

    def _chances(self, pairs: list[tuple[str, str]]) -> pd.DataFrame:
        if len(self.means) < FEWEST_PROBLEMS:
            return pd.DataFrame(np.nan, index=range(len(pairs)), columns=CHANCES)
        own_floors = self.means.attrs.get("floors", {})
        floors = np.array([own_floors.get(problem, Suite.error_floor) for problem in self.means.index])
        columns = dict(zip(self.means.columns, self.means.to_numpy().T, strict=True))
        gaps = [log_ratios(columns[a], columns[b], floors) for a, b in pairs]
        return pd.DataFrame(signed_rank_chances(gaps), columns=CHANCES)

    @property
    def variants(self) -> list[str]:
        """The variants' labels, the best-ranked first."""
        return list(self.mean_ranks.index)

    @property
    def over_runs(self) -> bool:
        """Whether the pairwise tests are rank-sum tests of the runs, as they are when there is only one problem."""
        return self.runs is not None

    @property
    def all_pairs(self) -> bool:
        """Whether every pair was tested."""
        return len(self.mean_ranks) <= MAX_ALL_PAIRS

    @property
    def untied(self) -> int:
        """The number of problems on which not all variants tie. Only they are evidence."""
        return int((self.means.nunique(axis=1) > 1).sum())

    @property
    def too_few_problems(self) -> bool:
        """Whether even a pair in which one side wins every problem would not be significant."""
        return not self.over_runs and 2.0 ** (1 - self.untied) * len(self.tests) >= SIGNIFICANCE

    def cliques(self) -> list[tuple[int, int]]:
        """Find each longest stretch of the ranking in which no two variants differ significantly.

        Returns the first and the last index into `variants` of each, and nothing unless all pairs were tested.
        """
        if not self.all_pairs:
            return []
        significant = self.tests[self.tests["better"].notna()]
        differ = set(zip(significant["a"], significant["b"], strict=True))
        names = self.variants
        stretches: list[tuple[int, int]] = []
        for first in range(len(names)):
            last = first
            while last + 1 < len(names) and not any((a, names[last + 1]) in differ for a in names[first : last + 1]):
                last += 1
            if last > first and (not stretches or last > stretches[-1][1]):
                stretches.append((first, last))
        return stretches


def rank(means: pd.DataFrame, samples: Mapping[str, Mapping[str, Floats]] | None = None) -> Ranking | None:
    """Rank variants by their means on each problem, and test the differences between them.

    `means` has a row for each problem and a column for each variant, as `summary.mean_matrix` returns it. Lower is
    better. A problem that has NaN for any variant is left out.

    `samples` has the values of the runs by variant and then by problem, as `summary.samples` returns them. It is used
    only if a single problem is ranked: the pairs are then tested on their runs, and not over problems.

    Returns a `Ranking`, or None if no problem has a mean for every variant.
    """
    complete = means.dropna()
    if complete.empty:
        return None
    mean_ranks = mean_ranks_of(complete)
    complete = complete[mean_ranks.index]
    by_ratios = not means.attrs.get("own_units", frozenset()).isdisjoint(complete.index)
    runs = None
    if samples is not None and len(complete) == 1 and all(complete.index[0] in samples[name] for name in complete):
        runs = {variant: samples[variant][complete.index[0]] for variant in complete}
    left_out = [problem for problem in means.index if problem not in complete.index]
    control = complete.columns[0] if len(complete.columns) > MAX_ALL_PAIRS else None
    tests = pairwise_tests(complete, runs, by_ratios, control)
    return Ranking(complete, left_out, mean_ranks, friedman(complete), tests, runs, by_ratios)


def mean_ranks_of(means: pd.DataFrame) -> pd.Series:
    """Return the mean rank of each column of `means`, the best first.

    Variants with equal mean ranks are ordered by their results, and not by their labels or by which came first.
    """
    ranks = means.rank(axis=1)
    mean_ranks = ranks.mean()
    return mean_ranks[sorted(ranks, key=lambda variant: (mean_ranks[variant], ranks[variant].tolist()))]


def leaders(mean_ranks: pd.Series) -> list[str]:
    """Return the variants that share first place."""
    return list(mean_ranks.index[mean_ranks == mean_ranks.min()])


def pairwise_tests(
    means: pd.DataFrame, runs: Mapping[str, Floats] | None, by_ratios: bool, control: str | None
) -> pd.DataFrame:
    """Return the table of `Ranking.tests`: for every pair, or for those that hold the variant `control`."""
    columns = {name: means[name].to_numpy() for name in means}
    pairs = list(combinations(columns, 2)) if control is None else [(control, b) for b in columns if b != control]
    if runs is None:
        signed = [signed_ranks(columns[a], columns[b], ratios=by_ratios) for a, b in pairs]
        tests = list(zip(signed_rank_p_values(signed), (ranks.sum() for ranks in signed), strict=True))
    else:
        tests = [rank_sum(runs[a], runs[b]) for a, b in pairs]
    rows = []
    for (a, b), (p_value, lead) in zip(pairs, tests, strict=True):
        x, y = columns[a], columns[b]
        rows.append((a, b, np.sum(x < y), np.sum(x == y), np.sum(x > y), p_value, a if lead > 0 else b))
    table = pd.DataFrame(rows, columns=["a", "b", "wins", "ties", "losses", "p_value", "better"])
    table.insert(6, "p_holm", holm(table["p_value"]))
    table["better"] = table["better"].astype(object).where(table["p_holm"] < SIGNIFICANCE, None)
    return table
