"""The tables of a tuning study, and its winner as a variant."""

from dataclasses import asdict
from pathlib import Path

import pandas as pd
import yaml

from hep.campaign.file_names import REPORT, TUNING_WINNER
from hep.campaign.runs import VariantSpec
from hep.report.files import write_csv, write_text
from hep.tuning.findings import verdict
from hep.tuning.record import Record

_ABOUT_A_TRIAL = ("trial", "score", "state", "runs", "failure")


def write_progress(record: Record, folder: Path) -> None:
    """The trials so far. What an earlier, shorter study concluded no longer holds, and goes."""
    for name in ("validation.csv", TUNING_WINNER, REPORT):
        (folder / name).unlink(missing_ok=True)
    _write_trials(record, folder)


def write_outcome(record: Record, winner: VariantSpec, folder: Path) -> None:
    assert record.validation is not None
    write_csv(pd.DataFrame(map(asdict, record.validation.problems)), folder / "validation.csv")
    variant = {"name": winner.method, "label": f"{winner.method}_tuned"}
    variant |= {"optimizer": winner.optimizer} if winner.optimizer else {}
    # In a study a list is a sweep, so a setting that is a list is written as a sweep of that one value.
    settings = {name: [value] if isinstance(value, list) else value for name, value in winner.settings.items()}
    text = yaml.safe_dump({"variant": {**variant, **settings}}, sort_keys=False, allow_unicode=True)
    write_text(folder / TUNING_WINNER, f"# The winner is trial {record.winner.number}.\n# {verdict(record)}\n{text}")
    _write_trials(record, folder)


def _write_trials(record: Record, folder: Path) -> None:
    rows = [
        {
            "trial": trial.number,
            **{f"setting.{name}" if name in _ABOUT_A_TRIAL else name: value for name, value in trial.settings.items()},
            **{name: getattr(trial, name) for name in _ABOUT_A_TRIAL[1:]},
        }
        for trial in record.trials
    ]
    write_csv(pd.DataFrame(rows), folder / "trials.csv")
    record.save(folder)
