"""Every variant against one reference, run by run."""

from collections.abc import Mapping

import pandas as pd

from hep.analysis.effect_size import a12, mean_a12
from hep.analysis.rank_tests import rank_sum
from hep.analysis.values import SIGNIFICANCE
from hep.core.arrays import Floats

Samples = Mapping[str, Mapping[str, Floats]]


def by_problem(samples: Samples, reference: str) -> pd.DataFrame:
    """A rank-sum test on each problem that a variant shares with the reference, seen from the variant's side."""
    rows = []
    for variant, problems in samples.items():
        for problem, runs in problems.items():
            if variant != reference and problem in samples[reference]:
                p_value, lead = rank_sum(runs, samples[reference][problem])
                outcome = "tie" if p_value >= SIGNIFICANCE else "win" if lead > 0 else "loss"
                rows.append((problem, variant, p_value, a12(runs, samples[reference][problem]), outcome))
    return pd.DataFrame(rows, columns=["problem", "variant", "p_value", "a12", "outcome"])


def overall(samples: Samples, reference: str, tests: pd.DataFrame) -> pd.DataFrame:
    """Each variant's wins, ties and losses in `tests`, and its mean A12 against the reference with an interval."""
    rows = []
    for variant, own in tests.groupby("variant", sort=False):
        counts = [int((own["outcome"] == outcome).sum()) for outcome in ("win", "tie", "loss")]
        pairs = [(samples[variant][problem], samples[reference][problem]) for problem in own["problem"]]
        rows.append((variant, *counts, *mean_a12(pairs)))
    columns = ["variant", "wins", "ties", "losses", "a12", "a12_low", "a12_high"]
    return pd.DataFrame(rows, columns=columns).set_index("variant")
