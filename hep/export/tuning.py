"""The files of a tuning study: its tables, its record, and its winners as variants."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from hep.core.command import COMMAND, PROGRAM, command_of
from hep.core.files import Tree, dump_yaml, write_text
from hep.core.runs import CUSTOM, VariantSpec
from hep.export.tables import write_csv
from hep.store.folder import REPORT, TUNING_TABLES, TUNING_WINNER
from hep.tuning.record import ContestRecord, Standing, TuningRecord, save_record, tuned_label

_TRIALS, _VALIDATION, _EFFORT = TUNING_TABLES
_OUTCOME = ("score", "state", "runs", "failure")
_TAKEN = ("trial", *_OUTCOME)


def write_trials_so_far(record: TuningRecord | ContestRecord, folder: Path) -> None:
    """Write the files of a tuning study that is under way, and delete what an earlier, shorter study concluded."""
    for name in (_VALIDATION, _EFFORT, TUNING_WINNER, REPORT):
        (folder / name).unlink(missing_ok=True)
    _write_trials(record, folder)


def write_outcome(
    record: TuningRecord | ContestRecord, winners: list[Tree], about: Sequence[str], folder: Path
) -> None:
    """Write the files of a finished study. `best.yaml` has the `winners`, under the lines `about` them as comments."""
    write_csv(_validation_table(record), folder / _VALIDATION)
    study: Tree = {"variant": winners[0]}
    if isinstance(record, ContestRecord):
        assert record.standing is not None
        write_csv(_effort_table(record, record.standing), folder / _EFFORT)
        study = {"variants": winners}
    # A setting's value may hold a line break, which must not end the comment.
    comments = "".join(f"# {' '.join(line.split())}\n" for line in about)
    write_text(folder / TUNING_WINNER, comments + dump_yaml(study))
    _write_trials(record, folder)


def as_entry(variant: VariantSpec, label: str, search: TuningRecord | None) -> Tree:
    """A variant as a study gives it. With the `search` that it has won, it is labelled as tuned."""
    entry = {"name": variant.method, "label": tuned_label(label) if search else label}
    if variant.method == CUSTOM:
        entry["optimizer"] = str(variant.optimizer)
    elif variant.method == PROGRAM:
        entry[COMMAND] = str(command_of(str(variant.optimizer)))
    inactive = search.defaults.keys() - search.winner.settings.keys() if search else set()
    # In a study a list is a sweep, so a setting that is a list is written as a sweep of that one value.
    settings = {name: [value] if isinstance(value, list) else value for name, value in variant.settings.items()}
    return entry | {name: value for name, value in settings.items() if name not in inactive}


def trials_table(record: TuningRecord | ContestRecord) -> pd.DataFrame:
    """Return the table of `trials.csv`, with a row for each trial. A setting is missing where it was inactive."""
    rows = [(label, trial) for label, search in record.searches.items() for trial in search.trials]
    columns: dict[str, Any] = {"variant": [label for label, _ in rows]} if isinstance(record, ContestRecord) else {}
    taken = (*columns, *_TAKEN)
    columns["trial"] = [trial.number for _, trial in rows]
    for name in dict.fromkeys(name for search in record.searches.values() for name in search.defaults):
        values = [trial.settings.get(name) for _, trial in rows]
        # Gaps would turn whole numbers into floats.
        gapped = None in values and {type(value) for value in values} == {int, type(None)}
        columns[f"setting.{name}" if name in taken else name] = pd.Series(values, dtype="Int64" if gapped else None)
    return pd.DataFrame(columns | {name: [getattr(trial, name) for _, trial in rows] for name in _OUTCOME})


def _write_trials(record: TuningRecord | ContestRecord, folder: Path) -> None:
    write_csv(trials_table(record), folder / _TRIALS)
    save_record(record, folder)


def _validation_table(record: TuningRecord | ContestRecord) -> pd.DataFrame:
    rows = [
        {"variant": label} | asdict(problem)
        for label, search in record.searches.items()
        if search.validation
        for problem in search.validation.problems
    ]
    return pd.DataFrame(rows) if isinstance(record, ContestRecord) else pd.DataFrame(rows).drop(columns="variant")


def _effort_table(record: ContestRecord, standing: Standing) -> pd.DataFrame:
    rows = [
        (stage.evaluations, label, stage.trials.get(label), stage.mean_ranks[label])
        for stage in standing.stages
        for label in record.variants
    ]
    return pd.DataFrame(rows, columns=["evaluations", "variant", "trial", "mean_rank"]).astype({"trial": "Int64"})
