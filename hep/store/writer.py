"""Writing to a campaign's store. Every method is one transaction, and no run is ever deleted."""

import json
import math
import sqlite3
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, NamedTuple

from hep.algorithms.editions import is_retired, retired_label, why_retired
from hep.algorithms.registry import is_reconstructed
from hep.core.arrays import Ints
from hep.core.identity import CodeStamp, files_key_of, problem_place, with_files_key
from hep.core.messages import log
from hep.core.noise import Estimate
from hep.core.runs import InputFile, Machine, ProblemSpec, RunResult, VariantSpec, without_folder
from hep.core.wording import extend_label, listing
from hep.problems.suites import problem_facts
from hep.store import database
from hep.store.database import decode_variant, encode_arrays, encode_problem, encode_variant, unique_text
from hep.store.dropped import RunIds
from hep.store.hiding import HIDE_FAILURE, hide_dropped, hide_stale, show_again, show_dropped
from hep.store.holdings import Holdings, taken_key
from hep.store.reader import Session, check_key
from hep.store.shard_file import files_key
from hep.store.stamped import RunGroup, StampedRuns
from hep.usercode.fingerprint import Fingerprint


class Arrival(NamedTuple):
    """A finished run that a shard has computed, and how it enters the store."""

    group: RunGroup
    code: str
    result: RunResult
    finished: float
    shown: bool
    """If not, it is set aside as a stale run is, and comes back like one."""
    in_place_of: int | None
    """The id of a finished run that is hidden to make way for it."""
    also_holds: CodeStamp | None
    """A stamp besides its own for which it is known to hold."""


class _Author(NamedTuple):
    """The command that has computed some runs."""

    session: int
    machine: Machine


def _session_texts(session: Session) -> tuple[str, str]:
    return json.dumps(session.provenance), json.dumps(session.config)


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


class Writer(Holdings):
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
            self.begin_session(session)

    def begin_session(self, session: Session) -> None:
        """Record the command that adds the runs from now on."""
        with self._transaction() as db:
            number = db.execute("INSERT INTO sessions VALUES (NULL, ?, ?)", _session_texts(session)).lastrowid
        self._author = _Author(number or 0, session.machine)
        self._first_session = self._author.session
        """The row of this command, or of the first shard that it takes in."""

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
                run = self._insert(group, code, result, now, self._author, shown=not spare)
                if run and spare and result.outcome:
                    self._set_meta(_spare_key(*group, result.spec.seed, code), run)

    def _insert(
        self, group: RunGroup, code: str, result: RunResult, finished: float, author: _Author, *, shown: bool
    ) -> int | None:
        """Insert a run and return its id, or None if it is to be shown and its seed already has a finished run."""
        db = self._db
        key = (*group, result.spec.seed)
        outcome = result.outcome
        if shown:
            db.execute(HIDE_FAILURE, key)
        found: tuple[object, ...]
        if outcome is None:
            # A message may quote a file name that is not valid Unicode.
            found = ((result.failure or "failed").encode(errors="replace").decode(), None, None, None)
        else:
            found = (None, float(outcome.best_f), float(outcome.error), int(outcome.evaluations))
        cursor = db.execute(
            "INSERT INTO runs VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING",
            (*key, shown, self._whole_stamp(code, result), author.session, finished, result.seconds, *found),
        )
        if not cursor.rowcount:
            return None
        run = cursor.lastrowid
        if result.machine and result.machine != author.machine:
            database.upgrade(db, database.WITH_MACHINES)
            db.execute("INSERT INTO elsewhere VALUES (?, ?, ?)", (run, *result.machine))
        if outcome is not None:
            db.execute("INSERT INTO arrays VALUES (?, ?, ?, ?, ?)", (run, *encode_arrays(outcome)))
            if outcome.maxcv:
                db.execute("INSERT INTO violations VALUES (?, ?, ?)", (run, outcome.maxcv, outcome.feasible))
            if outcome.inherited:
                database.upgrade(db, database.WITH_EDITIONS)
                db.execute("INSERT INTO continued VALUES (?, ?)", (run, outcome.inherited))
            if outcome.clipped:
                database.add_side_table(db, "clipping")
                db.execute("INSERT INTO clipping VALUES (?, ?, ?)", (run, outcome.clipped, outcome.evaluations))
            if outcome.drew_from:
                database.add_side_table(db, "global_draws")
                db.execute("INSERT INTO global_draws VALUES (?, ?)", (run, outcome.drew_from))
            if outcome.constraint_calls:
                database.add_side_table(db, "constraint_calls")
                db.execute(
                    "INSERT INTO constraint_calls VALUES (?, ?, ?)",
                    (run, outcome.constraint_calls, outcome.evaluations),
                )
            if outcome.estimate:
                self._insert_estimate(run, outcome.estimate)
        return run

    def _insert_estimate(self, run: int | None, estimate: Estimate) -> None:
        database.add_side_table(self._db, "estimates")
        error = math.inf if math.isnan(estimate.error) else estimate.error
        self._db.execute("REPLACE INTO estimates VALUES (?, ?, ?, ?, ?, 1)", (run, *estimate._replace(error=error)))

    def add_estimates(self, estimates: Mapping[int, Estimate]) -> None:
        """Give the runs with these ids their estimates, in place of any that they have."""
        with self._transaction():
            for run, estimate in estimates.items():
                self._insert_estimate(run, estimate)

    def heed_estimates(self, problem: int, heeded: bool) -> None:
        """Say whether the runs on a problem are ranked by their estimates from now on. Those are kept either way."""
        with self._transaction() as db:
            if "estimates" in database.side_tables_of(db):
                runs = "SELECT id FROM runs WHERE problem = ?"
                db.execute(
                    f"UPDATE estimates SET heeded = ? WHERE heeded != ? AND run IN ({runs})", (heeded, heeded, problem)
                )

    def best_random_runs(self, problem: int, sign: float, most: int) -> list[tuple[int, float, bytes]]:
        """The seed, the value and the point of this command's best feasible runs that drew from a global generator."""
        return self._query(
            f"SELECT seed, best_f, best_x FROM {self._joined('shown')} WHERE problem = ? AND session >= ? "
            "AND drew_from NOT NULL AND best_f NOT NULL AND feasible IS NOT 0 ORDER BY ? * best_f, id LIMIT ?",
            *(problem, self._first_session, sign, most),
        )

    def _whole_stamp(self, code: str, result: RunResult) -> str:
        """The stamp with the key to the files that the run has read, which are listed under it."""
        files = result.outcome.files if result.outcome else ()
        return with_files_key(code, self._list_files(files)) if files else code

    def add_from_shard(self, uid: str, session: Session, arrivals: Iterable[Arrival]) -> int:
        """Store runs of the shard file with this `uid`, under that shard's own session. Returns the session's row.

        This command must not have added a run of its own yet, since its session gets another row.
        """
        with self._transaction() as db:
            author = _Author(self._shards_session(uid, session), session.machine)
            checks: dict[str, dict[str, object]] = defaultdict(dict)
            for each in arrivals:
                if each.in_place_of:
                    db.execute("UPDATE runs SET current = 0 WHERE id = ?", (each.in_place_of,))
                self._insert(each.group, each.code, each.result, each.finished, author, shown=each.shown)
                if each.also_holds or not each.shown:
                    check = checks[check_key(each.group, self._whole_stamp(each.code, each.result))]
                    if each.also_holds:
                        check["holds"] = [str(each.also_holds)]
                    if not each.shown:
                        check["set_aside"] = True
            for key, check in checks.items():
                self._set_meta(key, check | self._meta(key, {}))  # what a repeat has found counts for more
        self._author = self._author._replace(session=self._query("SELECT max(id) FROM sessions")[0][0])
        return author.session

    def _shards_session(self, uid: str, session: Session) -> int:
        """The row of a shard's session. A new one goes in before this command's own, which has to stay the latest."""
        if (number := self._meta(f"shard {uid}")) is None:
            number = self._author.session
            self._db.execute("UPDATE sessions SET id = id + 1 WHERE id = ?", (number,))
            self._db.execute("INSERT INTO sessions VALUES (?, ?, ?)", (number, *_session_texts(session)))
            self._set_meta(f"shard {uid}", number)
        return int(number)

    def note_taken_in(self, file: Path, state: tuple[int, int] | None) -> None:
        """Record that the store has all the runs of a shard file, for as long as that keeps this time and size."""
        with self._transaction():
            self._set_meta(taken_key(self.folder, file), state)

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
        self._set_meta(key, self._meta(key, {}) | found)

    def _list_files(self, files: Iterable[InputFile]) -> str:
        """Keep a list of files and return its key."""
        files = sorted(files)
        if key := files_key(files):
            self._set_meta(f"files {key}", files)
        return key

    def _meta(self, key: str, default: Any = None) -> Any:
        rows = self._query("SELECT value FROM meta WHERE key = ?", key)
        return json.loads(rows[0][0]) if rows else default

    def _set_meta(self, key: str, value: object) -> None:
        self._db.execute("REPLACE INTO meta VALUES (?, ?)", (key, json.dumps(value)))

    def save_fingerprint(self, version: str, fingerprint: Fingerprint, files: Sequence[InputFile] = ()) -> None:
        """Keep what was found out about one version of a user's objective, and where its data files were."""
        with self._transaction():
            self._set_meta(f"objective {version}", asdict(fingerprint))
            if files:
                self._set_meta(f"files {version}", files)
