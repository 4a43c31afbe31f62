"""What an experiment should hold: a tree whose leaves are a campaign's runs. Here its parents are the variants."""

import json
import math
import re
import sys
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from hep.algorithms.packages import PACKAGES, packages_behind
from hep.core.identity import digest, variant_key
from hep.core.runs import ProblemSpec
from hep.store.folder import REPORT
from hep.store.in_bulk import BulkReader
from hep.store.reader import Store
from hep.tracking.entries import MirrorEntry, factor_tags, origin_tags, run_entry, variant_params
from hep.tracking.ui import LEVEL_TAG, saved_views

Figures = Mapping[str, Mapping[str, float | str]]
"""The summary figures of each variant, by its label, the best-ranked first. Those that are words become tags."""
MAX_REPORT_BYTES = 500_000_000
"""The limit for all the parents' copies of the report together. In a large sweep only the best-ranked get one."""
_PASSING_FIGURES = re.compile(
    r"mean_(error|best_f)\..+|wins|ties|losses|a12(_low|_high)?|against|infeasible|verdict(\..+)?"
)
"""The figures that a variant loses when a problem's runs are hidden, or those of its last rival."""


class Listed(NamedTuple):
    """An entry that MLflow should hold."""

    revision: str | None
    """It changes when the entry has to be logged again. None if whatever MLflow has of it will do for now."""
    parent: str | None
    """The key of an entry that is listed earlier."""


class RunRow(NamedTuple):
    """The columns of a stored run that say where it belongs."""

    id: int
    variant: int
    problem: int
    budget: int
    seed: int
    finished: float
    seconds: float


class Contents:
    """The entries that a campaign has at one moment. Its runs are read in full only when they are logged."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        with BulkReader(folder) as store:
            with store.snapshot():
                self.uid = store.uid
                self.variants = store.variants()
                self.ids = store.identities()
                problems = store.problems()
                self._optima = {number: f_opt for number, (_, _, f_opt) in store.problem_columns().items()}
                sessions = store.sessions()
                shown = store.shown_ids()
            self.rows = [RunRow._make(row) for rows in store.rows_of(shown, *RunRow._fields) for row in rows]
        self._places = _short_places(problems, {(row.problem, row.budget) for row in self.rows})
        self._packages = {key: each.provenance.get(PACKAGES, {}) for key, each in sessions.items()}
        self._origins = {key: origin_tags(self.uid, folder.name, each.provenance) for key, each in sessions.items()}
        self.origin = next(reversed(self._origins.values()), {})
        """The tags of the latest command."""
        self.listed: dict[str, Listed] = {}
        self.report_key: str | None = None
        """The entry whose report the experiment's description links to."""
        self.views: dict[str, str] = {}
        """The experiment's saved views, as tags."""
        self._parents: dict[str, MirrorEntry] = {}
        self.runs: dict[str, tuple[RunRow, str]] = {}

    def add_parent(self, entry: MirrorEntry, parent: str | None = None, *, settled: bool = True) -> None:
        """List an entry that stands above runs. One that is not `settled` is logged only if MLflow lacks it."""
        files = {name: _stamp(file) if isinstance(file, Path) else str(file) for name, file in entry.files.items()}
        tags = {name: value for name, value in entry.tags.items() if name not in self.origin}
        revision = entry_digest(entry.metrics, tags, entry.start, entry.end, entry.status, files)
        self._parents[entry.key] = entry
        self.listed[entry.key] = Listed(revision if settled else None, parent)

    def add_runs(self, rows: Sequence[RunRow], parent: str, ending: str = "") -> None:
        """List runs of one variant under `parent`. `ending` completes names that their siblings would else share."""
        variant = self.variants[rows[0].variant]
        # The label is a param, which MLflow cannot change. The time tells apart what two copies of a folder added.
        label = entry_digest(variant.label)[:8]
        shared: dict[tuple[int, int], Listed] = {}
        for row in rows:
            if (place := (row.problem, row.budget)) not in shared:
                revision = entry_digest(self._id_tags(row), dict(variant.factors), self._places[place], ending)
                shared[place] = Listed(revision, parent)
            key = sys.intern(f"{self.uid}-{row.id}-{row.finished:.3f}-{label}")  # the ledger has the same text
            self.runs[key] = (row, ending)
            self.listed[key] = shared[place]

    def load(self, keys: Sequence[str]) -> Iterator[MirrorEntry]:
        """Yield the entries of some keys, parents first. A run that the store has ceased to show is left out."""
        yield from (self._parents[key] for key in keys if key in self._parents)
        wanted = {self.runs[key][0].id: key for key in keys if key in self.runs}
        with Store(self.folder) as store:
            for run in store.read(sorted(wanted)):
                row, ending = self.runs[wanted[run.id]]
                name = f"{self._places[row.problem, row.budget]} seed {row.seed}{ending}"
                tags = {**self._origins[run.session], **self._id_tags(row)}
                tags["library"] = packages_behind(run.result.spec, self._packages[run.session]) or None
                entry = run_entry(wanted[run.id], name, run, tags, self._optima[row.problem])
                # In an experiment without parents, the first run carried the report.
                yield replace(entry, files={**entry.files, REPORT: None}) if row is self.rows[0] else entry

    def _id_tags(self, row: RunRow) -> dict[str, str]:
        """Return a run's ids. They are tags, since an older store's objective gets another once it is examined."""
        return {"variant_id": self.ids.variants[row.variant], "problem_id": self.ids.problems[row.problem]}


def campaign_contents(folder: Path, figures: Figures | None) -> Contents:
    """List a campaign's runs under a parent for each variant. Without `figures`, a new parent shows as running."""
    contents = Contents(folder)
    contents.views = saved_views(
        "variant", "mean_rank", ["mean_rank", "a12", "wins", "ties", "losses", "runs", "failed"], []
    )
    by_variant = defaultdict(list)
    for row in contents.rows:
        by_variant[row.variant].append(row)
    report = folder / REPORT
    places = {label: place for place, label in enumerate(figures or {})}
    copies = 1 + MAX_REPORT_BYTES // (1 + report.stat().st_size) if figures is not None and report.is_file() else 0
    ranked = sorted(by_variant, key=lambda number: places.get(contents.variants[number].label, len(places)))
    for place, number in enumerate(ranked):
        variant = contents.variants[number]
        rows = by_variant[number]
        own = (figures or {}).get(variant.label, {})
        metrics = {name: value for name, value in own.items() if not isinstance(value, str)}
        words = {name: value for name, value in own.items() if isinstance(value, str)}
        summary = {
            "variant": variant.label,
            **words,
            **{name: value for name, value in metrics.items() if math.isfinite(value)},
        }
        parent = MirrorEntry(
            key=f"{contents.uid}-variant-{entry_digest(variant.label, variant_key(variant))}",
            name=variant.label,
            **span(rows),
            params=variant_params(variant),
            metrics=metrics,
            tags={
                **contents.origin,
                "variant_id": contents.ids.variants[number],
                **factor_tags(variant),
                **words,
                LEVEL_TAG: "variant",
            },
            files={"summary.json": json.dumps(summary).encode(), REPORT: report if place < copies else None},
            status="RUNNING" if figures is None else "FINISHED",
            passing=None if figures is None else _PASSING_FIGURES,
        )
        contents.add_parent(parent, settled=figures is not None)
        contents.add_runs(rows, parent.key)
        if place == 0 and copies > 0:
            contents.report_key = parent.key
    return contents


def span(rows: Sequence[RunRow]) -> dict[str, Any]:
    """Return the `start` and `end` of the parent of these runs."""
    return {"start": min(row.finished - row.seconds for row in rows), "end": max(row.finished for row in rows)}


def entry_digest(*parts: object) -> str:
    """Return a hash of the parts, for a key or a revision."""
    return digest(*parts, length=24)  # the length of the keys that existing mirrors hold


def _stamp(file: Path) -> tuple[int, int] | None:
    with suppress(OSError):
        return (status := file.stat()).st_size, status.st_mtime_ns
    return None


def _short_places(problems: Mapping[int, ProblemSpec], pairs: set[tuple[int, int]]) -> dict[tuple[int, int], str]:
    """Name each pair of problem and budget, as in `F5` or `F5 30-D`, with no more than tells it from the others."""
    levels: dict[tuple[object, ...], set[object]] = defaultdict(set)
    parts = {}
    for number, budget in pairs:
        problem = problems[number]
        function = problem.suite, problem.function
        # Each part is listed with the runs among which it has to vary to be named.
        parts[number, budget] = [
            (problem.suite, ("suite",)),
            (f"F{problem.function}", None),
            (f"{problem.dim}-D", ("dim", *function)),
            (f"i{problem.instance}", ("instance", *function)),
            (f"shift {problem.shift:.15g}", ("shift", *function)),
            (f"budget {budget}", ("budget", number)),
        ]
        for text, among in parts[number, budget]:
            levels[among or ()].add(text)
    return {
        pair: " ".join(text for text, among in own if among is None or len(levels[among]) > 1)
        for pair, own in parts.items()
    }
