"""A campaign's results as a table, one row a run."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd

from hep.algorithms.packages import PACKAGES, packages_behind
from hep.core.machine import EXACT_MILESTONES
from hep.core.messages import log
from hep.core.runs import ProblemSpec, RunSpec, failure_kind
from hep.core.wording import count, some
from hep.problems.choosing import function_class
from hep.problems.suites import SUITES
from hep.store.database import decode_curves, decode_point, decode_rows
from hep.store.dropped import count_runs
from hep.store.folder import find_campaign
from hep.store.holdings import waiting_notes
from hep.store.reader import RunGroup, Session, Store, StoreIds

_PLACE = {"suite": "str", "function": "int64", "dim": "int64", "instance": "int64", "shift": "float64"}
_KEY = {"variant": "str", **_PLACE, "seed": "int64", "budget": "int64"}
_IDS = {"variant_id": "str", "problem_id": "str"}
RESULT_COLUMNS = {
    **_KEY,
    "best_f": "float64",
    "error": "float64",
    "evaluations": "int64",
    "seconds": "float64",
    "status": "str",
    "best_x": "object",
    "method": "str",
    "settings": "object",
    "reconstructed": "bool",
    "function_name": "str",
    "f_opt": "float64",
    "failure": "object",
    "factors": "object",
    **_IDS,
}
_LATER = {
    "library": "str",
    "maxcv": "float64",
    "feasible": "bool",
    "maximize": "bool",
    "inherited": "int64",
    "host": "str",
    "processor": "str",
}
"""Columns that are kept out of `RESULT_COLUMNS`, since a table that an earlier release made lacks them."""
_STORED = "variant", "problem", "seed", "budget", "best_f", "error", "evaluations", "seconds", "failure", "best_x"
_DETAILS = {"trace": "object", "curves": "object"}


@dataclass(frozen=True, eq=False, repr=False)
class StoredCampaign:
    """What a campaign's store held at one moment."""

    folder: Path
    sessions: list[Session]
    """Every command that added to it, oldest first."""
    results: pd.DataFrame
    """A row for each run, with the columns that `load_results` describes."""
    missing: pd.DataFrame
    """A row for each run that the latest `hep run` planned and has not stored: its variant, problem, seed and budget.
    """
    ids: StoreIds
    """What identifies its variants and problems, in any campaign and under any label."""
    problems: dict[str, ProblemSpec]
    """The description of each problem, by its `problem_id`."""
    dropped: int = 0
    """How many runs `hep drop` has hidden."""
    dropped_seeds: int = 0
    """How many of those have runs beside them that differ only in the seed, and are shown."""

    @property
    def name(self) -> str:
        """The campaign's name, which is that of its folder."""
        return self.folder.resolve().name

    @property
    def config(self) -> dict[str, Any]:
        """The resolved config of the latest command."""
        return self.sessions[-1].config if self.sessions else {}

    @property
    def view(self) -> dict[str, Any]:
        """The keys of the view that its studies have given."""
        return kept_view(self.sessions)

    @classmethod
    def read(cls, path: str | Path, details: bool = False) -> Self:
        """Read the campaign in the folder `path`, or of that name in `outputs`. It may still be running.

        With `details`, the results have the columns `trace` and `curves` too.
        """
        folder = find_campaign(path)
        with Store(folder) as store, store.snapshot():
            sessions = store.sessions()
            ids = store.identities()
            labels = store.labels()
            specs = store.problems()
            problems = {ids.problems[row]: spec for row, spec in specs.items()}
            columns = store.problem_columns()
            missing = _missing(store)
            dropped = store.dropped()
            thinned = {group: dropped[group] for group in store.groups() if group in dropped} if dropped else {}
            arrays = ("trace", "curve_rows", "curves") if details else ()
            runs = store.rows(*_STORED, "session", "maxcv", "feasible", "inherited", "host", "processor", *arrays)

        def order(run: tuple[Any, ...]) -> tuple[Any, ...]:
            _, problem, seed, budget, *_ = run
            return columns[problem][0], budget, seed

        by_variant = defaultdict(list)
        for run in sorted(runs, key=order):
            by_variant[run[0]].append(run)
        rows = []
        libraries = {}
        for row, variant, reconstructed in labels:
            for _, problem, seed, budget, best_f, error, spent, seconds, failure, x, session, *rest in by_variant[row]:
                if (case := (row, problem, session)) not in libraries:
                    packages = sessions[session].provenance.get(PACKAGES, {})
                    libraries[case] = packages_behind(RunSpec(variant, specs[problem], budget, seed), packages)
                place, name, f_opt = columns[problem]
                status = "ok" if failure is None else "failed"
                found = best_f, error, spent or 0, seconds, status, x and decode_point(x)
                about = variant.method, variant.settings, reconstructed, name, f_opt, failure, variant.factors
                maxcv, feasible, inherited, host, processor, *blobs = rest
                machine = sessions[session].machine if host is None else (host, processor)
                violation = (maxcv or 0.0, feasible != 0) if failure is None else (None, False)
                later = libraries[case], *violation, specs[problem].maximize, inherited or 0, *machine
                identities = ids.variants[row], ids.problems[problem]
                history = _details(*blobs) if details else ()
                rows.append((variant.label, *place, seed, budget, *found, *about, *identities, *later, *history))
        table = with_function_classes(_frame(rows, RESULT_COLUMNS | _LATER | (_DETAILS if details else {})))
        hidden = count_runs(dropped), count_runs(thinned)
        return cls(folder, list(sessions.values()), table, _frame(missing, _KEY), ids, problems, *hidden)

    @classmethod
    def of_table(cls, table: pd.DataFrame, name: str) -> Self:
        """Wrap a results table that a user holds, or some of its rows, so that it can stand in for a campaign."""
        table = table.assign(library=table.get("library", ""))
        return cls(Path(name), [], table.reset_index(drop=True), _frame([], _KEY), StoreIds({}, {}, {}, {}, 0), {})


def load_results(path: str | Path, details: bool = False) -> pd.DataFrame:
    """Return the runs of a campaign as a table with a row for each, ordered by variant, problem, budget and seed.

    `path` is the campaign's folder, or its name in `outputs`. The campaign may still be running. The columns are:
    - `variant`: the label, such as `hep[kappa=10]`. `method` is the optimiser's name, `settings` a dict of its
      settings, and `factors` a dict of its level of each factor.
    - `reconstructed`: whether the algorithm's rule is our reconstruction. `library` names the library or plug-in behind
      the run, with its version, and is otherwise empty.
    - `suite`, `function`, `function_name`, `dim`, `instance`, `shift`, `f_opt` and `maximize`: the problem.
    - `function_class`: the function's class in the words of its suite, such as `hybrid`. It is empty if there are none.
    - `variant_id` and `problem_id`: what the variant and the problem are, in any campaign and under any label.
    - `seed` and `budget`: the rest of what identifies the run.
    - `best_x`, an array of shape (dim,), and `best_f`: the best point that was evaluated, and its value.
    - `error`: `best_f - f_opt`, the reverse for a maximisation, or NaN where no optimum is known.
    - `maxcv` and `feasible`: the largest violation of a constraint at `best_x`, and whether all are met.
    - `evaluations` and `seconds`: what the run spent. `inherited` counts the evaluations that it took over from a
      checkpoint which could not be replayed, and is usually 0.
    - `host` and `processor`: where the run was computed. Processors whose names end in different marks give other last
      bits. Both are empty for the runs of releases that did not record them.
    - `status`: `ok` or `failed`. A failed run has NaN for `best_f`, `error` and `maxcv`, None for its arrays, and its
      cause in `failure`.

    `details` adds two columns. `trace` is an array of shape (n, 2), whose rows are an evaluation's number and the best
    f so far. `curves` is a dict of what the optimiser recorded, with such an array for each name.
    """
    campaign = StoredCampaign.read(path, details)
    for note in waiting_notes(campaign.folder):
        log.warning(note)
    return campaign.results


def kept_view(sessions: Iterable[Session]) -> dict[str, Any]:
    """Return the keys of a campaign's view. Each holds until a later command sets it again, or to null."""
    keys = {key: value for session in sessions for key, value in (session.config.get("view") or {}).items()}
    return {key: value for key, value in keys.items() if value is not None}


def with_function_classes(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table that has the columns `suite` and `function` with the column `function_class` too."""
    functions = list(zip(table["suite"], table["function"], strict=True))
    classes = {function: function_class(*function) for function in set(functions)}
    return table.assign(function_class=pd.Series([classes[each] for each in functions], table.index, dtype="str"))


def without_milestones(folder: Path) -> int:
    """Count the finished runs whose trace is not exact at the milestones, where competitions record the error."""
    with Store(folder) as store, store.snapshot():
        sessions = store.sessions()
        problems = store.problems()
        exact = {name for name, suite in SUITES.items() if suite.traces_always_exact}
        return sum(
            EXACT_MILESTONES not in sessions[session].provenance and problems[problem].suite not in exact
            for session, problem in store.rows("session", "problem", failure=None)
        )


def describe_failures(store: Store, groups: Iterable[tuple[RunGroup, Sequence[int] | None]]) -> str | None:
    """Describe the failed runs by cause, with one traceback, or return None if no run failed.

    `groups` pairs each group of runs with the seeds to look at, where None stands for all its seeds.
    """
    variants = store.variants()
    problems = store.problems()
    causes: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for group, seeds in groups:
        if rows := store.failures(group):
            problem = problems[group.problem]
            wanted = None if seeds is None else set(seeds)
            where = f"{variants[group.variant].label} on {problem.suite} F{problem.function}"
            for seed, failure in rows:
                if wanted is None or seed in wanted:
                    causes[failure_kind(failure)].append((f"{where} seed {seed}", failure))
    if not causes:
        return None
    commonest = sorted(causes.values(), key=len, reverse=True)
    lines = [f"{count(sum(map(len, commonest)), 'run')} failed, and will be tried again by the same command"]
    for runs in commonest[:5]:
        lines += [f"  {len(runs):,} x {runs[0][1].splitlines()[0][:300]}", f"      {some([at for at, _ in runs], 3)}"]
    if len(commonest) > 5:
        lines.append(f"  and {count(len(commonest) - 5, 'other cause')}: see the column `failure` of hep.load_results")
    return "\n".join([*lines, *commonest[0][0][1].splitlines()[1:]])


def _missing(store: Store) -> list[tuple[Any, ...]]:
    variants = store.variants()
    columns = store.problem_columns()
    rows = []
    for group, seeds in store.planned():
        if group.variant in variants and group.problem in columns:
            start = (variants[group.variant].label, *columns[group.problem][0])
            stored = store.seeds(group)
            rows += [(*start, seed, group.budget) for seed in seeds if seed not in stored]
    return rows


def _details(trace: bytes | None, curve_rows: str, curves: bytes) -> tuple[Any, Any]:
    return (None, {}) if trace is None else (decode_rows(trace), decode_curves(curve_rows, curves))


def _frame(rows: list[tuple[Any, ...]], types: dict[str, str]) -> pd.DataFrame:
    columns = zip(*rows, strict=True) if rows else [()] * len(types)
    named = zip(types.items(), columns, strict=True)
    return pd.DataFrame({name: pd.Series(values, dtype=kind) for (name, kind), values in named})
