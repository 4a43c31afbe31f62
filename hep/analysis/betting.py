"""A test by betting, after Waudby-Smith and Ramdas, that may be looked at after any number of rounds.

A score is 1 for a win, 1/2 for a tie and 0 for a loss, and the share is their mean. A round has one score from each of
some independent streams. To test "the share is at most m", a bettor's wealth is multiplied by 1 + g (x - m)/m for each
score x. A round's expected factor is then a product over its streams. That is at most 1 if their shares average m or
less, since a geometric mean is never above the arithmetic one. By Ville's inequality the wealth then ever reaches 1/α
with a chance of at most α. This holds at the ends of rounds only, and not within one.
"""

import math
from collections.abc import Sequence
from functools import cache, cached_property
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from hep.core.arrays import Floats
from hep.study.schema import VerdictConfig

BETTER, WORSE, EQUIVALENT, UNDECIDED = "better", "worse", "equivalent", "undecided"
STAKES = np.array([0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 0.95])
"""The values of g. The evidence is the mean wealth of a bettor for each, so that no size of gap is favoured."""
MOST_FORESEEN = 1_000_000
"""The most further rounds for which `rounds_needed` looks ahead."""
_FUTURES = 41
_HALVINGS = 24


class Scores:
    """The scores of one comparison, with a row for each round and a column for each stream."""

    def __init__(self, scores: Floats) -> None:
        self._scores = scores
        self.rounds = len(scores)
        self.share = float(scores.mean()) if self.rounds else math.nan
        # Scores take few values, so their counts stand for them.
        self._values, places = np.unique(scores.ravel(), return_inverse=True)
        cells = places.reshape(scores.shape) + len(self._values) * np.arange(self.rounds)[:, None]
        counts = np.bincount(cells.ravel(), minlength=self.rounds * len(self._values))
        self._counts_so_far = counts.reshape(self.rounds, len(self._values)).cumsum(axis=0, dtype=np.float64)

    def log_wealth(self, m: float, *, above: bool) -> Floats:
        """Return the logarithm of each stake's wealth after each round, with shape (rounds, stakes).

        With `above` the bet is that the share is above `m`, and otherwise that it is below.
        """
        return self._counts_so_far @ _log_factors(self._values, m, above=above)

    @property
    def deviation(self) -> float:
        """The standard deviation of the sum of a round's scores. After one round the streams have to stand in."""
        if self.rounds == 1:
            return math.sqrt(self._scores.size * self._scores.var())
        return math.sqrt(self._scores.var(axis=0, ddof=1).sum())

    def log_evidence(self, m: float, *, above: bool) -> Floats:
        """Return the logarithm of the evidence, after each round, that the share is above `m`, or else below."""
        return _log_mean(self.log_wealth(m, above=above))

    def most_so_far(self, m: float, *, above: bool) -> Floats:
        """Return the largest `log_evidence` so far. Its first entry is for before the first round, and is 0."""
        return np.maximum.accumulate(np.concatenate([[0.0], self.log_evidence(m, above=above)]))

    @cached_property
    def for_a_difference(self) -> tuple[Floats, Floats]:
        """`most_so_far` for a share above 1/2, and for one below."""
        return self.most_so_far(0.5, above=True), self.most_so_far(0.5, above=False)

    def for_equivalence(self, margin: float) -> Floats:
        """Return the lesser of `most_so_far` for a share above 1/2 - `margin`, and for one below 1/2 + `margin`."""
        return np.minimum(self.most_so_far(0.5 - margin, above=True), self.most_so_far(0.5 + margin, above=False))

    @property
    def p_value(self) -> float:
        """The two-sided p-value of a share of 1/2. It holds whenever one stops."""
        return min(1.0, 2 * math.exp(-max(side[-1] for side in self.for_a_difference)))

    def interval(self, level: float) -> tuple[float, float]:
        """Return the ends of the shares against which neither side's evidence has ever reached 2/`level`.

        An early run of luck can rule out the share that the scores end with. The interval is then widened to hold it.
        """
        if not self.rounds:
            return 0.0, 1.0
        return self._last_ruled_out(0.0, level), self._last_ruled_out(1.0, level)

    def _last_ruled_out(self, end: float, level: float) -> float:
        """Bisect between one `end` of the range and the share. The evidence falls steadily on that way."""
        ruled_out, held = end, self.share
        if ruled_out == held:
            return end
        for _ in range(_HALVINGS):
            middle = (ruled_out + held) / 2
            if self.log_evidence(middle, above=end == 0).max() >= math.log(2 / level):
                ruled_out = middle
            else:
                held = middle
        return ruled_out


def _log_factors(x: Floats, m: float, *, above: bool) -> Floats:
    """Return the logarithm of what each score multiplies each stake's wealth by, with shape (scores, stakes)."""
    x, m = (x, m) if above else (1 - x, 1 - m)
    return np.log1p(np.outer((x - m) / m, STAKES))


def _log_mean(log_wealth: Floats) -> Floats:
    """Return the logarithm of the mean wealth along the last axis, which itself may be too large for a float."""
    most = log_wealth.max(axis=-1)
    return np.asarray(most + np.log(np.exp(log_wealth - most[..., None]).mean(axis=-1)))


class Decision(NamedTuple):
    """The first verdict that a comparison has reached. Later rounds never change it."""

    verdict: str
    after: int | None
    """How many of its rounds that took, or None if it is undecided."""


def decide(comparisons: Sequence[Scores], rule: VerdictConfig, others: int = 0) -> list[Decision]:
    """Go through the rounds of several comparisons side by side, and return the decision on each.

    Holm's correction is made once for the differences and once for the equivalences. `others` counts further
    comparisons, whose scores are not at hand, that it has to allow for.
    """
    rounds = max((each.rounds for each in comparisons), default=0)

    def side_by_side(rows: Sequence[Floats]) -> Floats:
        table = np.empty((len(rows), rounds + 1))
        for place, row in enumerate(rows):
            table[place, : len(row)], table[place, len(row) :] = row, row[-1]
        return table

    above, below = (side_by_side([each.for_a_difference[side] for each in comparisons]) for side in (0, 1))
    differ = np.maximum(above, below)
    alike = side_by_side([each.for_equivalence(rule.margin) for each in comparisons])
    decisions = [Decision(UNDECIDED, None)] * len(comparisons)
    is_open = np.ones(len(comparisons), dtype=bool)
    now = 0
    while True:
        for_difference, for_equivalence = _thresholds(decisions, rule.level, others)
        is_different = is_open[:, None] & (differ[:, now:] >= for_difference)
        is_alike = is_open[:, None] & (alike[:, now:] >= for_equivalence)
        if not (reached := (is_different | is_alike).any(axis=0)).any():
            return decisions
        wait = int(reached.argmax())
        now += wait
        # A difference goes first, and lowers the bar for the other differences of the same round.
        any_differs = is_different[:, wait].any()
        for place in np.flatnonzero((is_different if any_differs else is_alike)[:, wait]).tolist():
            side = BETTER if above[place, now] > below[place, now] else WORSE
            decisions[place] = Decision(side if any_differs else EQUIVALENT, min(now, comparisons[place].rounds))
            is_open[place] = False


def _thresholds(decisions: Sequence[Decision], level: float, others: int) -> tuple[float, float]:
    """Return the logarithms of the evidence that the next difference needs, and the next equivalence."""
    verdicts = [decision.verdict for decision in decisions]
    size = len(verdicts) + others
    not_different = max(1, size - verdicts.count(BETTER) - verdicts.count(WORSE))
    not_equivalent = max(1, size - verdicts.count(EQUIVALENT))
    return math.log(2 * not_different / level), math.log(not_equivalent / level)


def rounds_needed(scores: Scores, decisions: Sequence[Decision], rule: VerdictConfig, others: int = 0) -> float:
    """Estimate the further rounds that an undecided comparison needs, as the median over some simulated futures.

    `decisions` and `others` are as for `decide`. It is NaN without a round, and inf past `MOST_FORESEEN`.
    """
    if not scores.rounds:
        return math.nan
    # A future's scores add up to more or less than those so far: by chance, and since the true share is not known.
    further, by_chance, by_share = _futures()
    surplus = scores.deviation * (by_chance + by_share / math.sqrt(scores.rounds))

    def reaches(m: float, threshold: float, *, above: bool) -> Floats:
        if scores.most_so_far(m, above=above)[-1] >= threshold:
            return np.zeros(_FUTURES)
        loss, win = _log_factors(np.array([0.0, 1.0]), m, above=above)
        expected = np.outer(1 + further / scores.rounds, scores.log_wealth(m, above=above)[-1])
        is_enough = _log_mean(expected + surplus[..., None] * (win - loss)) >= threshold
        return np.where(is_enough.any(axis=1), further[is_enough.argmax(axis=1)], np.inf)

    for_difference, for_equivalence = _thresholds(decisions, rule.level, others)
    different = np.minimum(reaches(0.5, for_difference, above=True), reaches(0.5, for_difference, above=False))
    over_lower = reaches(0.5 - rule.margin, for_equivalence, above=True)
    under_upper = reaches(0.5 + rule.margin, for_equivalence, above=False)
    return float(np.median(np.minimum(different, np.maximum(over_lower, under_upper))))


@cache
def _futures() -> tuple[Floats, Floats, Floats]:
    """Return some numbers of further rounds, and each future's standard random walk and normal drift up to those."""
    further = np.unique(np.geomspace(1, MOST_FORESEEN, 150).round())
    steps = np.random.default_rng(0).standard_normal((_FUTURES, len(further))) * np.sqrt(np.diff(further, prepend=0))
    drifts = [NormalDist().inv_cdf((place + 0.5) / _FUTURES) for place in range(_FUTURES)]
    return further, steps.cumsum(axis=1), np.outer(drifts, further)
