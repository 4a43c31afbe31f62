"""What a tuning study's experiment should hold: the study, under it the trials, and under those their runs."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from hep.algorithms.editions import is_retired
from hep.core.runs import without_folder
from hep.store.folder import REPORT, TUNING_RECORD, TUNING_TABLES, TUNING_WINNER
from hep.tracking.contents import Contents, RunRow, entry_digest, span
from hep.tracking.entries import MirrorEntry, with_settings_as_params
from hep.tracking.ui import LEVEL_TAG, saved_views

VALIDATION = "validation"
PATH = "ablation path"
OTHERS = "other runs"
Runs = dict[tuple[int, str], list[RunRow]]
"""The runs under one parent, by their variant's row and the ending of their names."""


def tuning_contents(folder: Path, *, final: bool) -> Contents:
    """List the entries of a tuning study. Of several variants, each has an entry between the study and its trials.

    Unless the pass is `final`, runs wait until their trial has ended, so that they are logged only once.
    """
    record = json.loads((folder / TUNING_RECORD).read_bytes())
    contents = Contents(folder)
    if "searches" in record:
        contents.views = saved_views("variant", "mean_rank", ["mean_rank", "mean_rank_defaults", "a12"], [], "score")
    else:
        searched = [key.removeprefix("tune.space.") for key in record["setup"] if key.startswith("tune.space.")]
        contents.views = saved_views("trial", "score", ["score", "runs"], searched, "best_score", "a12")
    if not contents.rows:
        return contents
    products = (TUNING_RECORD, REPORT, *TUNING_TABLES[: None if "searches" in record else 2], TUNING_WINNER)
    files = {name: folder / name if (folder / name).is_file() else None for name in products}
    key = f"{contents.uid}-{entry_digest(record['setup'])}"
    contents.report_key = key if files[REPORT] else None
    if "searches" in record:
        _add_contest(contents, record, key, files, final=final)
    else:
        study = replace(_search_entry(contents, record, contents.rows, key), name=folder.name, files=files)
        contents.add_parent(study)
        _add_trials(contents, record, study, contents.rows, final=final)
    return contents


def _add_contest(
    contents: Contents, record: dict[str, Any], key: str, files: Mapping[str, Path | None], *, final: bool
) -> None:
    standing, searches = record["standing"], record["searches"]
    study = MirrorEntry(
        key=key,
        name=contents.folder.name,
        **span(contents.rows),
        # A label may hold any character, and a param's key may not. Each variant's entry has its own set-up.
        params={"variants": ", ".join(record["variants"])}
        | {k: v for k, v in record["setup"].items() if ": " not in k},
        metrics={"trials": sum(len(each["trials"]) for each in searches.values()), "allowance": record["allowance"]},
        tags=contents.origin,
        files=files,
        status="FINISHED" if standing else "RUNNING",
    )
    contents.add_parent(study)
    owners = {trial.get("label"): label for label, search in searches.items() for trial in search["trials"]}
    owners |= {label: label for label in record["variants"]}
    by_owner: dict[str | None, list[RunRow]] = defaultdict(list)
    for row in contents.rows:
        by_owner[owners.get(contents.variants[row.variant].label)].append(row)
    for label in record["variants"]:
        rows, own_key = by_owner[label], f"{key}-{entry_digest('variant', label)}"
        if label in searches:
            entry = _search_entry(contents, searches[label], rows or contents.rows, own_key)
        else:
            entry = replace(study, key=own_key, params={"variant": label}, metrics={})
        figures = _standing_of(label, standing) if standing else {}
        summary = json.dumps({"variant": label, **entry.metrics, **figures}).encode()
        tags = {**entry.tags, LEVEL_TAG: "variant"}
        entry = replace(
            entry, name=label, metrics={**entry.metrics, **figures}, tags=tags, files={"summary.json": summary}
        )
        contents.add_parent(entry, key)
        if label in searches:
            _add_trials(contents, searches[label], entry, rows, final=final)
        elif rows:
            contents.add_runs(rows, own_key)
    if final and by_owner[None]:
        runs: Runs = defaultdict(list)
        for row in by_owner[None]:
            runs[row.variant, f", {contents.variants[row.variant].label}"].append(row)
        _add_group(contents, OTHERS, study, runs)


def _standing_of(label: str, standing: dict[str, Any]) -> dict[str, float]:
    """A variant's mean rank among the variants, after and before tuning, and the evaluations that it used for that."""
    before, *_, after = standing["stages"]
    used = standing["efforts"].get(label, {}).get("used", 0)
    ranks = {"mean_rank": after["mean_ranks"][label], "mean_rank_defaults": before["mean_ranks"][label]}
    return ranks | {"tuning_evaluations": used}


def _add_trials(
    contents: Contents, record: dict[str, Any], search: MirrorEntry, rows: Sequence[RunRow], *, final: bool
) -> None:
    """List a search's trials under its entry, and the `rows` of its runs under those."""
    homes = _homes(contents, record, rows) if rows else {}
    for trial in record["trials"]:
        runs = homes.pop(trial["number"], {})
        entry = _trial(contents, trial, search, [row for own in runs.values() for row in own])
        _add(contents, entry, search, runs)
    for name in (VALIDATION, PATH, OTHERS) if final else (VALIDATION,):
        if runs := homes.get(name, {}):
            _add_group(contents, name, search, runs)


def _add_group(contents: Contents, name: str, parent: MirrorEntry, runs: Runs) -> None:
    rows = [row for own in runs.values() for row in own]
    labels = json.dumps([contents.variants[number].label for number, _ in runs]).encode()
    entry = MirrorEntry(
        key=f"{parent.key}-{entry_digest(name)}",
        name=name,
        **span(rows),
        metrics={"runs": len(rows)},
        tags=contents.origin,
        files={"variants.json": labels},
    )
    _add(contents, entry, parent, runs)


def _add(contents: Contents, entry: MirrorEntry, study: MirrorEntry, runs: Runs) -> None:
    contents.add_parent(entry, study.key)
    for (_, ending), rows in runs.items():
        contents.add_runs(rows, entry.key, ending)


def _homes(contents: Contents, record: dict[str, Any], rows: Sequence[RunRow]) -> dict[int | str, Runs]:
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
    best = changes(winner["settings"]) if (winner := _winner(record)) and record["validation"] else frozenset()
    variants = {row.variant: contents.variants[row.variant] for row in rows}
    changed = {number: changes(variant.settings) for number, variant in variants.items()}
    newest = max(variant.edition for variant in variants.values())
    superseded = {number for number, each in variants.items() if each.edition < newest and is_retired(each)}
    homes: dict[int | str, Runs] = defaultdict(lambda: defaultdict(list))
    for row in rows:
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


def _winner(record: dict[str, Any]) -> dict[str, Any] | None:
    complete = [trial for trial in record["trials"] if trial["state"] == "complete"]
    return min(complete, key=lambda trial: trial["score"], default=None)


def _search_entry(contents: Contents, record: dict[str, Any], rows: Sequence[RunRow], key: str) -> MirrorEntry:
    validation, winner = record["validation"] or {}, _winner(record)
    metrics = {"trials": len(record["trials"]), "best_score": winner["score"] if winner else 0.0}
    if validation:
        metrics |= {name: validation[name] for name in ("a12", "a12_low", "a12_high")}
    return MirrorEntry(
        key=key,
        name=record["setup"]["variant"],
        **span(rows),
        params=record["setup"],
        metrics=metrics,
        tags={**contents.origin, "hep.verdict": validation.get("verdict", "none yet")},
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
