"""The score by which the CEC2017 competition ranked its entries."""

import numpy as np
import pandas as pd

from hep.analysis.values import LOST

WEIGHTS = {10: 0.1, 30: 0.2, 50: 0.3, 100: 0.4}
FULL_SIZE = 29 * len(WEIGHTS)
_UNSTABLE_FUNCTION = 2


def cec2017_score(means: pd.DataFrame, problems: pd.DataFrame) -> pd.DataFrame | None:
    """Score = 50 SEmin/SE + 50 SRmin/SR over the competition's problems in `means`; None if it has none.

    SE is the weighted sum of mean errors and SR that of ranks. `problems` gives each row's suite, function, dim and
    budget. A function that ran with several budgets counts once, with the largest.
    """
    problems = problems.loc[means.index]
    counted = problems[
        (problems["suite"] == "cec2017") & (problems["function"] != _UNSTABLE_FUNCTION) & problems["dim"].isin(WEIGHTS)
    ]
    if counted.empty:
        return None
    if "budget" in counted:
        by_budget = counted.iloc[np.argsort(counted["budget"].to_numpy(dtype=float), kind="stable")]
        counted = counted.loc[by_budget.drop_duplicates(["function", "dim"], keep="last").index]
    weights = counted["dim"].map(WEIGHTS).astype(float)
    errors = means.loc[counted.index]
    table = pd.DataFrame(
        {
            "se": errors.where(errors < LOST, np.inf).mul(weights, axis=0).sum(),
            "sr": errors.rank(axis=1).mul(weights, axis=0).sum(),
        }
    )
    return table.assign(score=_points(table["se"]) + _points(table["sr"]), problems=len(counted))


def _points(sums: pd.Series) -> pd.Series:
    return pd.Series(np.where(sums == sums.min(), 50.0, 50 * sums.min() / sums), index=sums.index)
