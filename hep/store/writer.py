"""Writing to a campaign's store. Every method is one transaction, and no run is ever deleted."""

import json
import sqlite3
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path

from hep.algorithms.editions import is_retired, retired_label, why_retired
from hep.algorithms.registry import is_reconstructed
from hep.core.arrays import Ints
from hep.core.identity import CodeStamp, digest, files_key_of, problem_place, with_files_key
from hep.core.messages import log
from hep.core.runs import InputFile, ProblemSpec, RunResult, VariantSpec, without_folder
from hep.core.wording import extend_label, listing
from hep.problems.suites import problem_facts
from hep.store import database
from hep.store.database import decode_variant, encode_arrays, encode_problem, encode_variant, unique_text
from hep.store.dropped import RunIds
from hep.store.hiding import HIDE_FAILURE, hide_dropped, hide_stale, show_again, show_dropped
from hep.store.reader import Session, Store, check_key
from hep.store.stamped import RunGroup, StampedRuns
from hep.usercode.fingerprint import Fingerprint


def _spare_key(*run: object) -> str:
    """The key in the table `meta` that tells a spare run from a stale one, which is not current either."""
    return " ".join(map(str, ["spare", *run]))


def _label_aside(spec: str, successor: VariantSpec) -> str | None:
    """Another label for a stored optimiser whose label goes to a different one; None if only settings differ."""
    earlier = decode_variant(spec)
    label = successor.label
    if is_retired(earlier):  # nobody could ask for its runs again, and so bring them back
        return extend_label(label, {"edition": earlier.edition})
    if without_folder(earlier.optimizer) not in (None, without_folder(successor.optimizer)):
        return extend_label(label, {"optimizer": without_folder(earlier.optimizer)})
    if earlier.method != successor.method == json.loads(spec)["method"]:  # its name has passed to a new algorithm
        if label.partition("[")[0] == successor.method:
            return label.replace(successor.method, earlier.method, 1)
        return extend_label(label, {"name": earlier.method})
    return None


class Writer(Store):
    """The driver's view of the store. The campaign's lock sees to it that there is only one.

    A command that adds no runs has no `session`, so the campaign keeps the config of the last one that did.
    """

    def __init__(self, folder: Path, session: Session | None) -> None:
        if not (folder / database.STORE_FILE).exists():
            database.create(folder / database.STORE_FILE)
        super().__init__(folder)
        self._methods_shown: set[str] = set()
        with self._transaction() as db:
            database.start_writing(db, self.path)
            if session is not None:
                row = json.dumps(session.provenance), json.dumps(session.config)
                self._session = db.execute("INSERT INTO sessions VALUES (NULL, ?, ?)", row).lastrowid
                self._machine = session.machine

    def close(self) -> None:
        """Leave the store as one file, and close it."""
        database.stop_writing(self._db)
        super().close()

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with database.explained(self.path), self._db:
            yield self._db

    def show_variants(self, variants: Sequence[VariantSpec]) -> list[int]:
        """Enter the variants, and show them under these labels from now on. Gives their ids.

        A variant keeps its level of a factor that this command does not declare.
        """
        declared = {factor for variant in variants for factor in variant.factors}
        with self._transaction() as db:
            self._make_way_for(variants)
            ids = [self._enter_variant(variant) for variant in variants]
            earlier = {
                number: {factor: level for factor, level in json.loads(text).items() if factor not in declared}
                for number in ids
                for (text,) in self._query("SELECT factors FROM labels WHERE variant = ? ORDER BY id DESC", number)
            }
            db.executemany("DELETE FROM labels WHERE variant = ?", [(number,) for number in ids])
            for number, variant in zip(ids, variants, strict=True):
                self._vacate_label(variant)
                row = variant.label, number, json.dumps({**earlier.get(number, {}), **variant.factors})
                db.execute("INSERT INTO labels VALUES (NULL, ?, ?, ?)", row)
        return ids

    def _make_way_for(self, variants: Sequence[VariantSpec]) -> None:
        """Give the retired editions of these methods labels of their own. Tuning asks often, so each is done once."""
        new = [variant for variant in variants if variant.method not in self._methods_shown]
        self._methods_shown |= {variant.method for variant in new}
        renamed = defaultdict(list)
        for old in self.retired_beside(new) if new else []:
            if (label := retired_label(old)) != old.label:
                self._db.execute("UPDATE OR REPLACE labels SET label = ? WHERE label = ?", (label, old.label))
                renamed[why_retired(old)].append(label)
        for why, labels in renamed.items():
            log.warning(
                f"some stored runs are of a retired edition ({why}). They stay in view as {listing(labels, 5)}, and "
                "are neither computed again nor pooled with new ones"
            )

    def _enter_variant(self, variant: VariantSpec) -> int:
        if variant.edition > 1:  # an older release would take it for the first
            database.upgrade(self._db, database.WITH_EDITIONS)
        spec = encode_variant(variant)
        if (number := self.find_variant(variant)) is not None:
            self._db.execute("UPDATE variants SET spec = ? WHERE id = ?", (spec, number))
            return number
        text = unique_text(variant)
        while self._query("SELECT 1 FROM variants WHERE identity = ?", text):  # a row whose settings have grown since
            text += " "
        row = text, spec, is_reconstructed(variant.method)
        return int(self._db.execute("INSERT INTO variants VALUES (NULL, ?, ?, ?)", row).lastrowid or 0)

    def _vacate_label(self, variant: VariantSpec) -> None:
        """Take the label from any other variant that has it, since different settings must never be pooled."""
        label = variant.label
        for (spec,) in self._query("SELECT spec FROM labels JOIN variants v ON v.id = variant WHERE label = ?", label):
            if renamed := _label_aside(spec, variant):
                self._db.execute("UPDATE OR REPLACE labels SET label = ? WHERE label = ?", (renamed, label))
                log.warning(f"{label} now names another optimiser; the earlier one is shown as {renamed}")
            else:
                self._db.execute("DELETE FROM labels WHERE label = ?", (label,))
                log.warning(
                    f"the settings of {label} have changed; its earlier runs stay in the store but are no longer shown"
                )

    def show_problems(self, problems: Sequence[ProblemSpec]) -> list[int]:
        """Enter the problems, each in place of any other with its suite, number and size. Gives their ids."""
        ids, replaced = [], []
        with self._transaction() as db:
            if not all(problem_facts(problem).is_plain for problem in problems):
                database.upgrade(db, database.WITH_VIOLATIONS)
            for problem, number in zip(problems, self.find_problems(problems), strict=True):
                place = problem_place(problem)
                spec = encode_problem(problem)
                about = problem_facts(problem)
                if number is None:
                    row = unique_text(problem), spec, about.name, about.f_opt
                    db.execute("INSERT OR IGNORE INTO problems VALUES (NULL, ?, ?, ?, ?, NULL)", row)
                    number = self._query("SELECT id FROM problems WHERE identity = ?", row[0])[0][0]
                if db.execute("UPDATE problems SET place = NULL WHERE place = ? AND id != ?", (place, number)).rowcount:
                    replaced.append(f"{problem.suite} F{problem.function}")
                shown = spec, about.name, place, number
                db.execute("UPDATE problems SET spec = ?, name = ?, place = ? WHERE id = ?", shown)
                ids.append(number)
        if replaced:
            log.warning(
                f"the objective, bounds, constraints, flags, optimum or noise of {', '.join(dict.fromkeys(replaced))} "
                "changed; the earlier runs stay in the store but are no longer shown"
            )
        return ids

    def set_plan(self, groups: Sequence[RunGroup], seeds: Sequence[int]) -> None:
        """Record what was asked for, so that readers can tell what is missing."""
        with self._transaction():
            self._set_meta("plan", {"blocks": groups, "seeds": list(seeds)})

    def add(
        self,
        results: Iterable[tuple[RunGroup, str, RunResult]],
        *,
        spare: bool = False,
        in_place_of: Iterable[int] = (),
    ) -> None:
        """Store results, each with its group and its stamp, in place of failed attempts.

        A run that has already succeeded is left as it is, so a batch can safely be added twice. `spare` runs were
        computed ahead of need, and are not shown until they are claimed. A stamp gains the key to its run's files.
        `in_place_of` has the ids of finished runs that are hidden to make way for these.
        """
        now = time.time()
        with self._transaction() as db:
            db.executemany("UPDATE runs SET current = 0 WHERE id = ?", [(run,) for run in in_place_of])
            for group, code, result in results:
                key = (*group, result.spec.seed)
                outcome = result.outcome
                if not spare:
                    db.execute(HIDE_FAILURE, key)
                found: tuple[object, ...]
                if outcome is None:
                    # A message may quote a file name that is not valid Unicode.
                    found = ((result.failure or "failed").encode(errors="replace").decode(), None, None, None)
                else:
                    found = (None, float(outcome.best_f), float(outcome.error), int(outcome.evaluations))
                stamp = with_files_key(code, self._list_files(outcome.files)) if outcome and outcome.files else code
                cursor = db.execute(
                    "INSERT INTO runs VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING",
                    (*key, not spare, stamp, self._session, now, result.seconds, *found),
                )
                if cursor.rowcount and result.machine and result.machine != self._machine:
                    database.upgrade(db, database.WITH_MACHINES)
                    db.execute("INSERT INTO elsewhere VALUES (?, ?, ?)", (cursor.lastrowid, *result.machine))
                if outcome is not None and cursor.rowcount:
                    row = cursor.lastrowid, *encode_arrays(outcome)
                    db.execute("INSERT INTO arrays VALUES (?, ?, ?, ?, ?)", row)
                    if outcome.maxcv:
                        violation = cursor.lastrowid, outcome.maxcv, outcome.feasible
                        db.execute("INSERT INTO violations VALUES (?, ?, ?)", violation)
                    if outcome.inherited:
                        database.upgrade(db, database.WITH_EDITIONS)
                        db.execute("INSERT INTO continued VALUES (?, ?)", (cursor.lastrowid, outcome.inherited))
                    if spare:
                        self._set_meta(_spare_key(*key, code), cursor.lastrowid)

    def spare_run(self, group: RunGroup, seed: int, code: str) -> tuple[int, tuple[InputFile, ...]] | None:
        """The id of a run that the code with this stamp computed ahead of need, and the files that it read."""
        found = "SELECT id, code FROM runs WHERE id = (SELECT value FROM meta WHERE key = ?)"
        rows = self._query(found, _spare_key(*group, seed, code))
        return (rows[0][0], self.files(files_key_of(rows[0][1]))) if rows else None

    def claim(self, runs: Iterable[tuple[RunGroup, int, str]]) -> None:
        """Show these spare runs, each given by its group, seed and stamp."""
        with self._transaction() as db:
            for group, seed, code in runs:
                db.execute(HIDE_FAILURE, (*group, seed))
                key = (_spare_key(*group, seed, code),)
                db.execute(
                    "UPDATE OR IGNORE runs SET current = 1 WHERE id = (SELECT value FROM meta WHERE key = ?)", key
                )
                db.execute("DELETE FROM meta WHERE key = ?", key)

    def confirm(self, runs: StampedRuns, stamp: CodeStamp, files: Iterable[InputFile]) -> None:
        """Record that the runs hold for this stamp too, and have read these files. They keep their own stamp."""
        with self._transaction():
            latest = str(replace(stamp, files=self._list_files(files)))
            earlier = [text for text in map(str, runs.stamps[1:]) if text != latest]
            self._note_check(runs.group, runs.code, holds=[*earlier, latest])

    def change_view(
        self,
        stale: Iterable[StampedRuns],
        refuted: Iterable[tuple[RunGroup, str]],
        returning: Mapping[StampedRuns, Ints],
    ) -> None:
        """Hide the stale runs, and show again these seeds of the returning ones.

        `refuted` has the group and code of the runs whose repeat differed, which no later repeat may bring back.
        """
        with self._transaction() as db:
            for runs in stale:
                hide_stale(db, runs)
                self._note_check(runs.group, runs.code, set_aside=True)
            for group, code in refuted:
                self._note_check(group, code, set_aside=False)
            for runs, seeds in returning.items():
                show_again(db, runs, seeds)

    def drop(self, runs: RunIds) -> None:
        """Hide these runs until they are taken back."""
        with self._transaction() as db:
            hide_dropped(db, runs)

    def take_back(self, runs: RunIds) -> None:
        """Show these dropped runs again."""
        with self._transaction() as db:
            show_dropped(db, runs)

    def _note_check(self, group: RunGroup, code: str, **found: object) -> None:
        key = check_key(group, code)
        rows = self._query("SELECT value FROM meta WHERE key = ?", key)
        self._set_meta(key, json.loads(rows[0][0]) | found if rows else found)

    def _list_files(self, files: Iterable[InputFile]) -> str:
        """Keep a list of files and return its key, which is the same wherever the project is. No files need none."""
        files = sorted(files)
        if not files:
            return ""
        key = digest([each._replace(full_path="") for each in files], length=12)
        self._set_meta(f"files {key}", files)
        return key

    def _set_meta(self, key: str, value: object) -> None:
        self._db.execute("REPLACE INTO meta VALUES (?, ?)", (key, json.dumps(value)))

    def save_fingerprint(self, version: str, fingerprint: Fingerprint, files: Sequence[InputFile] = ()) -> None:
        """Keep what was found out about one version of a user's objective, and where its data files were."""
        with self._transaction():
            self._set_meta(f"objective {version}", asdict(fingerprint))
            if files:
                self._set_meta(f"files {version}", files)
