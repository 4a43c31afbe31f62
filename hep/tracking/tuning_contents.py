"""What a tuning study's experiment should hold: the study, under it the trials, and under those their runs."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hep.algorithms.editions import is_retired
from hep.core.runs import without_folder
from hep.store.folder import REPORT, TUNING_RECORD, TUNING_WINNER
from hep.tracking.contents import Contents, RunRow, entry_digest, span
from hep.tracking.entries import MirrorEntry, with_settings_as_params
from hep.tracking.ui import LEVEL_TAG, saved_views

PRODUCTS = (TUNING_RECORD, REPORT, "trials.csv", "validation.csv", TUNING_WINNER)
VALIDATION = "validation"
PATH = "ablation path"
OTHERS = "other runs"


def tuning_contents(folder: Path, *, final: bool) -> Contents:
    """List the entries of a tuning study.

    Unless the pass is `final`, runs wait until their trial has ended, so that they are logged only once.
    """
    record = json.loads((folder / TUNING_RECORD).read_bytes())
    contents = Contents(folder)
    searched = [key.removeprefix("tune.space.") for key in record["setup"] if key.startswith("tune.space.")]
    contents.views = saved_views("trial", "score", ["score", "runs"], searched, "best_score", "a12")
    if not contents.rows:
        return contents
    trials = record["trials"]
    winner = min((trial for trial in trials if trial["state"] == "complete"), key=lambda t: t["score"], default=None)
    study = _study(contents, record, winner)
    contents.add_parent(study)
    contents.report_key = study.key if study.files[REPORT] else None
    homes = _homes(contents, record, winner)
    for trial in trials:
        runs = homes.pop(trial["number"], {})
        entry = _trial(contents, trial, study, [row for rows in runs.values() for row in rows])
        _add(contents, entry, study, runs)
    for name in (VALIDATION, PATH, OTHERS) if final else (VALIDATION,):
        if runs := homes.get(name, {}):
            rows = [row for rows in runs.values() for row in rows]
            labels = json.dumps([contents.variants[number].label for number, _ in runs]).encode()
            entry = MirrorEntry(
                key=f"{study.key}-{entry_digest(name)}",
                name=name,
                **span(rows),
                metrics={"runs": len(rows)},
                tags=contents.origin,
                files={"variants.json": labels},
            )
            _add(contents, entry, study, runs)
    return contents


Runs = dict[tuple[int, str], list[RunRow]]
"""The runs under one parent, by their variant's row and the ending of their names."""


def _add(contents: Contents, entry: MirrorEntry, study: MirrorEntry, runs: Runs) -> None:
    contents.add_parent(entry, study.key)
    for (_, ending), rows in runs.items():
        contents.add_runs(rows, entry.key, ending)


def _homes(contents: Contents, record: dict[str, Any], winner: dict[str, Any] | None) -> dict[int | str, Runs]:
    """Group the runs by a trial's number or a group's name. Of trials with equal settings, the first gets the runs."""
    defaults: dict[str, Any] = record.get("defaults") or next((trial["settings"] for trial in record["trials"]), {})

    def changes(settings: Mapping[str, Any]) -> frozenset[tuple[str, object]]:
        found = {name: without_folder(settings.get(name, default)) for name, default in defaults.items()}
        return frozenset(
            (name, value)
            for name, value in found.items()
            if value != without_folder(defaults[name]) and not isinstance(value, list | dict)
        )

    numbers = {changes(trial["settings"]): trial["number"] for trial in reversed(record["trials"])}
    training_seeds = set(record["setup"]["seeds"].split(", "))
    best = changes(winner["settings"]) if winner and record["validation"] else frozenset()
    changed = {number: changes(variant.settings) for number, variant in contents.variants.items()}
    newest = max(variant.edition for variant in contents.variants.values())
    superseded = {number for number, each in contents.variants.items() if each.edition < newest and is_retired(each)}
    homes: dict[int | str, Runs] = defaultdict(lambda: defaultdict(list))
    for row in contents.rows:
        own = changed[row.variant]
        label = contents.variants[row.variant].label
        home: int | str
        if row.variant in superseded:  # the record is of the search that started again
            home, ending = OTHERS, f", {label}"
        elif str(row.seed) not in training_seeds:
            home = VALIDATION
            ending = f", trial {numbers[own]}" if own in numbers else f", {label}"
        elif own in numbers:
            home, ending = numbers[own], ""
        elif own < best:
            home, ending = PATH, f", {'+'.join(sorted(name for name, _ in own))}"
        else:
            home, ending = OTHERS, f", {label}"
        homes[home][row.variant, ending].append(row)
    return homes


def _study(contents: Contents, record: dict[str, Any], winner: dict[str, Any] | None) -> MirrorEntry:
    validation = record["validation"] or {}
    folder = contents.folder
    metrics = {"trials": len(record["trials"]), "best_score": winner["score"] if winner else 0.0}
    if validation:
        metrics |= {name: validation[name] for name in ("a12", "a12_low", "a12_high")}
    return MirrorEntry(
        key=f"{contents.uid}-{entry_digest(record['setup'])}",
        name=folder.name,
        **span(contents.rows),
        params=record["setup"],
        metrics=metrics,
        tags={**contents.origin, "hep.verdict": validation.get("verdict", "none yet")},
        files={name: folder / name if (folder / name).is_file() else None for name in PRODUCTS},
        status="FINISHED" if validation else "RUNNING",
    )


def _trial(contents: Contents, trial: dict[str, Any], study: MirrorEntry, rows: Sequence[RunRow]) -> MirrorEntry:
    params = {"trial": trial["number"], "variant": study.params["variant"]}
    return MirrorEntry(
        key=f"{study.key}-{entry_digest(trial)}",
        name=f"trial {trial['number']}",
        **(span(rows) if rows else {"start": study.start, "end": study.start}),
        params=with_settings_as_params(params, trial["settings"]),
        metrics={name: trial[name] for name in ("score", "runs") if trial[name] is not None},
        tags={**contents.origin, LEVEL_TAG: "trial", "hep.state": trial["state"], "hep.failure": trial["failure"]},
        files={"trial.json": json.dumps(trial).encode()},
        status="FAILED" if trial["state"] == "failed" else "FINISHED",
    )
