"""The result files of the CEC competitions."""

from pathlib import Path

import numpy as np
import pandas as pd

from hep.analysis.runtime import error_trace, read_steps
from hep.analysis.values import Rule
from hep.core.errors import InputError
from hep.problems.suites import protocol_of
from hep.report.exports.folders import split_runs
from hep.report.files import file_names, write_text


def write_cec(runs: pd.DataFrame, to: Path) -> Path:
    """`Name_function_dim.txt` for each variant and problem: errors, a row a checkpoint and a column a run."""
    if not runs["known"].all():
        raise InputError(
            f"CEC files hold errors, and {runs.loc[~runs['known'], 'problem'].iloc[0]} has no known optimum; "
            "give its f_opt in the study, or export as csv or ioh"
        )
    names = file_names(runs["variant"].cat.categories)
    for folder, part in split_runs(runs, to):
        for (variant, suite, function, dim, budget), own in part.groupby(
            ["variant", "suite", "function", "dim", "budget"], observed=True
        ):
            checkpoints = np.array(_checkpoints(suite, function, budget))
            errors = np.column_stack([read_steps(error_trace(run), checkpoints) for run in own.itertuples()])
            errors = Rule.of(suite, own["f_opt"].min()).floored(errors)
            lines = (" ".join(f"{error:.10e}" for error in row) + "\n" for row in errors)
            write_text(folder / f"{names[variant]}_{function}_{dim}.txt", "".join(lines))
    return to


def _checkpoints(suite: str, function: int, budget: int) -> list[int]:
    protocol = protocol_of(suite, function)
    # One row for each fraction, also where a tiny budget makes two of them the same count.
    return [max(1, round(part * budget)) for part in protocol.checkpoint_fractions] or protocol.checkpoints(budget)
