"""Putting back the variants, problems and labels that a damaged store has lost, where it is certain what they were.

A run names its variant and its problem only by their rows. Two things tell what a lost row held: the indexes, which
repeat its identity, and the commands, which entered their variants and problems in the order of their plans.
"""

import json
import sqlite3
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache
from itertools import product
from pathlib import Path
from typing import NamedTuple

from hep.algorithms.registry import is_reconstructed
from hep.core.command import PROGRAM, Command, is_program
from hep.core.errors import InputError
from hep.core.identity import problem_key, problem_place, variant_key
from hep.core.runs import ProblemSpec, VariantSpec, is_reference
from hep.core.version import VERSION
from hep.problems.suites import SUITES, problem_facts, problem_name
from hep.store.database import decode_problem, decode_variant, encode_problem, encode_variant, unique_text
from hep.store.lost_sessions import LOST_COMMAND
from hep.store.reader import Session, Store
from hep.store.salvage import LABEL_TEXTS, LABEL_VARIANTS, PLACES, PROBLEM_IDENTITIES, VARIANT_IDENTITIES, Salvage
from hep.store.soundness import UNATTRIBUTED, UNDECODABLE, Row


class Asked(NamedTuple):
    """What a command's config asks for today, in the order of its plan."""

    variants: Sequence[VariantSpec]
    budgets: Sequence[tuple[ProblemSpec, int]]
    seeds: Sequence[int]
    versions: Mapping[str, str]
    """By label, the version of the user's code in a variant, whose signature gives some of its settings."""


Planner = Callable[[Session], Asked | None]
"""Works out what a command asked for. It gives None for tuning, and where a file of the study is gone."""
Entries = Mapping[str, Mapping[int, object]]
"""By index and row, what the index repeats of that row."""


class _Rows(NamedTuple):
    """What some rows held."""

    variants: dict[int, VariantSpec]
    problems: dict[int, ProblemSpec]


class LostSpecs:
    """Completes the store that is being built in `folder`, whose runs are still in the table `found_runs`."""

    def __init__(self, db: sqlite3.Connection, folder: Path, salvage: Salvage, entries: Entries, plan: Planner) -> None:
        self._db = db
        self._folder = folder
        self._salvage = salvage
        self._entries = entries
        with self._store() as store:
            sessions = store.sessions()
        # A shard enters nothing: the command that gathers it does, in the order of its own plan.
        self._sessions = {
            number: session
            for number, session in sessions.items()
            if session.provenance["command"] != LOST_COMMAND and "shard" not in session.provenance
        }
        self._with_runs = {number for (number,) in db.execute("SELECT DISTINCT session FROM found_runs")}
        # Planning imports the user's files, so it waits until a row is lacking.
        self._asked = cache(lambda number: plan(self._sessions[number]) if number in self._sessions else None)
        self._restored = _Rows({}, {})

    @contextmanager
    def _store(self) -> Iterator[Store]:
        self._db.commit()
        with Store(self._folder) as store:
            yield store

    def restore(self, labels: Sequence[Row]) -> None:
        """Enter what can be told, and those of the `labels` that were found which the indexes bear out."""
        self._enter(_Rows(self._variants_in_index(), self._problems_in_indexes()))
        for evidence in (self._rows_in_stored_plan, self._rows_in_order_of_entry):
            if self._lacks_rows() and (rows := evidence()):
                self._enter(rows)
        if self._restored.variants or self._restored.problems:
            self._complete_from_commands()
        self._restore_labels(labels)
        self._restore_plan()

    def _lacks_rows(self) -> bool:
        return self._db.execute(f"SELECT 1 FROM found_runs WHERE {UNATTRIBUTED}").fetchone() is not None

    def _missing(self, table: str, index: str) -> dict[int, str]:
        """The text that an index has for each row that its table lacks."""
        present = {row for (row,) in self._db.execute(f"SELECT id FROM {table}")}
        return {row: str(text) for row, text in self._entries[index].items() if text and row not in present}

    def _variants_in_index(self) -> dict[int, VariantSpec]:
        variants = {}
        for row, text in self._missing("variants", VARIANT_IDENTITIES).items():
            with suppress(*UNDECODABLE):
                name, optimizer, namesake, settings = json.loads(text)
                method, _, edition = name.partition("@")
                if method == PROGRAM:  # an identity has no folder
                    optimizer = Command.parse(f"cd /lost && {optimizer}").reference
                fields = {"method": method, "optimizer": _as_reference(optimizer), "namesake": namesake}
                variants[row] = decode_variant(
                    json.dumps(fields | {"edition": int(edition or 1), "settings": settings})
                )
        return variants

    def _problems_in_indexes(self) -> dict[int, ProblemSpec]:
        problems = {}
        for row, text in self._missing("problems", PLACES).items():
            with suppress(*UNDECODABLE):
                problem = ProblemSpec(*json.loads(text))
                if not SUITES[problem.suite].describe(problem.function).noisy:  # then its place says all
                    problems[row] = problem
        for row, text in self._missing("problems", PROBLEM_IDENTITIES).items():
            with suppress(*UNDECODABLE):
                problems[row] = _problem_of_identity(text)
        return problems

    def _rows_in_stored_plan(self) -> _Rows | None:
        """The rows that the stored plan names, if all the commands that may have stored it ask for the same."""
        stored = self._db.execute("SELECT value FROM meta WHERE key = 'plan'").fetchone()
        if stored is None:
            return None
        plan = json.loads(stored[0])
        answers = []
        for number in [number for number in self._sessions if number >= max(self._with_runs)]:
            if (asked := self._asked_then(number)) is None:
                return None
            pairs = list(product(asked.budgets, asked.variants))
            if len(pairs) == len(plan["blocks"]) and list(asked.seeds) == plan["seeds"]:
                rows = _Rows({}, {})
                for ((problem, _), variant), (variant_row, problem_row, _) in zip(pairs, plan["blocks"], strict=True):
                    rows.variants[variant_row] = variant
                    rows.problems[problem_row] = problem
                if _groups(asked, rows) == plan["blocks"] and self._fits(rows):
                    answers.append(self._with_same_code(rows, asked))
        return answers[0] if answers and all(each == answers[0] for each in answers) else None

    def _rows_in_order_of_entry(self) -> _Rows | None:
        """The rows that the first commands entered, as far as each is known and has runs to show that it did."""
        rows = _Rows({}, {})
        certain = _Rows({}, {})
        number = 1
        while asked := self._asked_then(number):
            variants = {variant_key(each): each for each in (*rows.variants.values(), *asked.variants)}
            problems = {problem_key(each): each for each in (*rows.problems.values(), *dict(asked.budgets))}
            adds_rows = len(variants) > len(rows.variants) or len(problems) > len(rows.problems)
            if adds_rows and number not in self._with_runs:
                break
            rows = _Rows(dict(enumerate(variants.values(), 1)), dict(enumerate(problems.values(), 1)))
            own = self._db.execute("SELECT variant, problem, budget FROM found_runs WHERE session = ?", (number,))
            if not set(own) <= set(map(tuple, _groups(asked, rows))):
                return None
            entered = {row: variant for row, variant in rows.variants.items() if variant in asked.variants}
            certain.variants.update(self._with_same_code(_Rows(entered, {}), asked).variants)
            certain.problems.update(rows.problems)
            number += 1
        return certain if self._fits(rows) else None

    def _asked_then(self, number: int) -> Asked | None:
        """What a command asked for when it was given. Another release may have had other defaults."""
        is_of_this_release = number in self._sessions and self._sessions[number].provenance.get("version") == VERSION
        return self._asked(number) if is_of_this_release else None

    def _with_same_code(self, rows: _Rows, asked: Asked) -> _Rows:
        """Leave out each variant whose code, and so perhaps its defaults, no run of its row has."""
        stamps = self._db.execute("SELECT DISTINCT variant, code FROM found_runs").fetchall()
        same = {
            row
            for row, code in stamps
            if row in rows.variants and code.endswith(asked.versions[rows.variants[row].label])
        }
        return _Rows({row: variant for row, variant in rows.variants.items() if row in same}, rows.problems)

    def _fits(self, rows: _Rows) -> bool:
        """Whether the store has each of these in that row, or else has neither it nor the row."""
        with self._store() as store:
            variants = zip(rows.variants, map(store.find_variant, rows.variants.values()), strict=True)
            problems = zip(rows.problems, store.find_problems(rows.problems.values()), strict=True)
            for table, pairs in (("variants", variants), ("problems", problems)):
                present = {row for (row,) in self._db.execute(f"SELECT id FROM {table}")}
                if any(found != (row if row in present else None) for row, found in pairs):
                    return False
        return True

    def _enter(self, rows: _Rows) -> None:
        for row, variant in rows.variants.items():
            identity = self._entries[VARIANT_IDENTITIES].get(row) or unique_text(variant)
            values = row, identity, encode_variant(variant), is_reconstructed(variant.method)
            if self._db.execute("INSERT OR IGNORE INTO variants VALUES (?, ?, ?, ?)", values).rowcount:
                self._restored.variants[row] = variant
        for row, problem in rows.problems.items():
            with suppress(InputError):  # its suite's data or package is not at hand
                f_opt = problem.f_opt if problem.objective else problem_facts(problem).f_opt
                about = row, unique_text(problem), encode_problem(problem), problem_name(problem), f_opt
                if self._db.execute("INSERT OR IGNORE INTO problems VALUES (?, ?, ?, ?, ?, NULL)", about).rowcount:
                    self._restored.problems[row] = problem

    def _complete_from_commands(self) -> None:
        """Give the restored rows what no index has, such as the folders of their files."""
        commands = list(filter(None, map(self._asked, self._sessions)))
        variants = [variant for asked in commands for variant in asked.variants]
        problems = [problem for asked in commands for problem, _ in asked.budgets]
        with self._store() as store:
            found = _Rows(
                {row: each for each in variants if (row := store.find_variant(each))},
                {row: each for row, each in zip(store.find_problems(problems), problems, strict=True) if row},
            )
        for row in found.variants.keys() & self._restored.variants.keys():
            self._db.execute("UPDATE variants SET spec = ? WHERE id = ?", (encode_variant(found.variants[row]), row))
        for row in found.problems.keys() & self._restored.problems.keys():
            about = encode_problem(found.problems[row]), problem_name(found.problems[row]), row
            self._db.execute("UPDATE problems SET spec = ?, name = ? WHERE id = ?", about)
        self._show_problems(problems)

    def _show_problems(self, asked: Sequence[ProblemSpec]) -> None:
        """Give the restored problems their places. `asked` has those of all commands, the latest last."""
        known = [decode_problem(spec) for (spec,) in self._db.execute("SELECT spec FROM problems")]
        places = Counter(map(problem_place, known))
        unknown = "SELECT 1 FROM found_runs WHERE problem NOT IN (SELECT id FROM problems)"
        all_known = not self._db.execute(unknown).fetchone()
        if all_known:  # then one without a row is of a command that the damage has stopped
            keys = set(map(problem_key, known))
            asked = [problem for problem in asked if problem_key(problem) in keys]
        last_asked = {problem_place(problem): problem_key(problem) for problem in asked}
        for row, problem in self._restored.problems.items():
            place = problem_place(problem)
            if row in self._entries[PLACES]:
                is_shown = self._entries[PLACES][row] is not None
            elif place in last_asked:
                is_shown = last_asked[place] == problem_key(problem)
            else:  # a problem loses its place only to another
                is_shown = all_known and places[place] == 1
            if is_shown:
                self._db.execute("UPDATE OR IGNORE problems SET place = ? WHERE id = ?", (place, row))

    def _restore_labels(self, found: Sequence[Row]) -> None:
        texts, owners = self._entries[LABEL_TEXTS], self._entries[LABEL_VARIANTS]
        indexed = (LABEL_TEXTS, 1), (LABEL_VARIANTS, 2)
        labels = [row for row in found if all(self._bears_out(index, row[0], row[at]) for index, at in indexed)]
        known = {row for (row,) in self._db.execute("SELECT id FROM variants")}
        if len(labels) < len(found) or not self._salvage.is_whole("labels"):
            asked = self._labels_asked_for()
            factors = {(label, variant): levels for _, label, variant, levels in asked}
            for row in (texts.keys() & owners.keys()) - {row[0] for row in found}:
                labels.append((row, texts[row], owners[row], factors.get((texts[row], owners[row]), "{}")))
            labelled = {variant for _, _, variant, _ in labels}
            labels += [row for row in asked if row[2] not in labelled]
        self._db.executemany("INSERT OR IGNORE INTO labels VALUES (?, ?, ?, ?)", [r for r in labels if r[2] in known])

    def _bears_out(self, index: str, row: int, value: object) -> bool:
        entries = self._entries[index]
        return entries[row] == value if row in entries else not self._salvage.is_whole(index)

    def _labels_asked_for(self) -> list[Row]:
        """A row of `labels` for each variant that the latest commands have left under a label, oldest first.

        It goes back no further than to a command that is not known, which may have given a label to other settings.
        """
        labels: list[Row] = []
        taken: set[str] = set()
        with self._store() as store:
            number = max(store.sessions(), default=0)
            while asked := self._asked(number):
                labelled = {variant for _, _, variant, _ in labels}
                labels[:0] = [
                    (None, variant.label, row, json.dumps(dict(variant.factors)))
                    for variant in asked.variants
                    if (row := store.find_variant(variant)) and row not in labelled and variant.label not in taken
                ]
                taken |= {variant.label for variant in asked.variants}
                number -= 1
        return labels

    def _restore_plan(self) -> None:
        """Without a plan, `hep status` would call a campaign finished that has lost runs."""
        if self._db.execute("SELECT 1 FROM meta WHERE key = 'plan'").fetchone() or self._salvage.is_whole("meta"):
            return
        if asked := self._asked(max(self._sessions, default=0)):
            with self._store() as store:
                groups = list(dict.fromkeys(store.find_groups(asked.variants, asked.budgets).values()))
            plan = json.dumps({"blocks": groups, "seeds": list(asked.seeds)})
            self._db.execute("INSERT INTO meta VALUES ('plan', ?)", (plan,))


def _groups(asked: Asked, rows: _Rows) -> list[list[int]]:
    """The variant's row, the problem's row and the budget of each group that is asked for. A row not given is 0."""
    variants = {variant_key(variant): row for row, variant in rows.variants.items()}
    problems = {problem_key(problem): row for row, problem in rows.problems.items()}
    own = [variants.get(variant_key(variant), 0) for variant in asked.variants]
    return [[row, problems.get(problem_key(problem), 0), budget] for problem, budget in asked.budgets for row in own]


def _as_reference(name: str | None) -> str | None:
    """An identity has only the name of a function that was passed from Python."""
    return name if name is None or is_reference(name) or is_program(name) else f"<python lost>:{name}"


def _problem_of_identity(text: str) -> ProblemSpec:
    """The inverse of `unique_text`, but for the folders of the user's files and the problem's name."""
    place, end = json.JSONDecoder().raw_decode(text)
    (noise, objective, bounds, f_opt, vectorized), end = json.JSONDecoder().raw_decode(text, end)
    beyond = json.loads(text[end:] or "{}")
    beyond["constraints"] = [*map(_as_reference, beyond.get("constraints", ()))]
    problem = replace(ProblemSpec(*place), noise=noise, objective=_as_reference(objective), bounds=bounds)
    return decode_problem(encode_problem(replace(problem, f_opt=f_opt, vectorized=vectorized, **beyond)))
