"""A campaign's results as a table, one row a run."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd

from hep.core.machine import EXACT_MILESTONES
from hep.core.messages import log
from hep.core.runs import ProblemSpec, failure_kind
from hep.core.wording import count
from hep.problems.suites import SUITES
from hep.results.table import Holding, ShownRuns, missing_table
from hep.store.dropped import count_runs
from hep.store.folder import find_campaign
from hep.store.holdings import waiting_notes
from hep.store.in_bulk import BulkReader
from hep.store.reader import RunGroup, Session, Store, StoreIds

_NAMED_RUNS = 3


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
    has_gained_seeds: bool = False
    """Whether a later command has given some variant more seeds on a problem than the first had asked for."""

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
        return cls._read(path, "all arrays" if details else "points")

    @classmethod
    def without_arrays(cls, path: str | Path) -> Self:
        """Read a campaign as `read` does, but leave the runs' arrays in the store, for `arrays.py` to fetch."""
        return cls._read(path, "no arrays")

    @classmethod
    def _read(cls, path: str | Path, holding: Holding) -> Self:
        folder = find_campaign(path)
        with BulkReader(folder) as store:
            with store.snapshot():
                shown = ShownRuns(store)
                dropped = store.dropped()
            table, missing, groups, is_extended = shown.tables(holding)
        problems = {shown.ids.problems[row]: spec for row, spec in shown.problems.items()}
        thinned = {group: runs for group, runs in dropped.items() if group in groups}
        hidden = count_runs(dropped), count_runs(thinned)
        return cls(folder, list(shown.sessions.values()), table, missing, shown.ids, problems, *hidden, is_extended)

    @classmethod
    def of_table(cls, table: pd.DataFrame, name: str) -> Self:
        """Wrap a results table that a user holds, or some of its rows, so that it can stand in for a campaign."""
        table = table.assign(library=table.get("library", ""))
        return cls(Path(name), [], table.reset_index(drop=True), missing_table(), StoreIds({}, {}, {}, {}, 0), {})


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
    - `aocc`: the score of the whole run, from 0 to 1, for errors from 1e2 down to 1e-8. Higher is better. It is 0 for a
      failed or infeasible run, and NaN where no optimum is known.
    - `maxcv` and `feasible`: the largest violation of a constraint at `best_x`, and whether all are met.
    - `evaluations` and `seconds`: what the run spent. `inherited` counts the evaluations that it took over from a
      checkpoint which could not be replayed, and is usually 0.
    - `clipped`: how many of the evaluated points it asked for outside the box. It is 0 for the runs of releases that
      did not record it.
    - `drew_from`: which of `np.random` and `random` a user's code has drawn from in the run. It is usually empty.
    - `ncev`: how often it called the constraints. It is 0 for the runs of releases that did not record it.
    - `host` and `processor`: where the run was computed. Processors whose names end in different marks give other last
      bits. Both are empty for the runs of releases that did not record them.
    - `status`: `ok` or `failed`. A failed run has NaN for `best_f`, `error` and `maxcv`, None for its arrays, and its
      cause in `failure`.

    On your own noisy objective `best_x` is the run's final point, and `best_f` and `error` come from fresh evaluations
    of it. Then there are four more columns: the number of `fresh_evaluations`; `fresh_left_out`, those that failed or
    were outliers; `best_f_error`, the standard error, which is NaN without them; and `luckiest_f`, the best draw.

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


def without_milestones(folder: Path) -> int:
    """Count the finished runs whose trace is not exact at the milestones, where competitions record the error."""
    with BulkReader(folder) as store, store.snapshot():
        sessions = store.sessions()
        problems = store.problems()
        exact = {name for name, suite in SUITES.items() if suite.traces_always_exact}
        return sum(
            runs
            for session, problem, runs in store.finished_by_origin()
            if EXACT_MILESTONES not in sessions[session].provenance and problems[problem].suite not in exact
        )


def describe_failures(store: Store, groups: Iterable[tuple[RunGroup, Sequence[int] | None]]) -> str | None:
    """Describe the failed runs by cause, with one traceback, or return None if no run failed.

    `groups` pairs each group of runs with the seeds to look at, where None stands for all its seeds.
    """
    variants = store.variants()
    problems = store.problems()
    sizes = Counter[str]()
    first_failures: dict[str, str] = {}
    first_runs: dict[str, list[str]] = defaultdict(list)
    for group, seeds in groups:
        if rows := store.failures(group):
            problem = problems[group.problem]
            wanted = None if seeds is None else set(seeds)
            where = f"{variants[group.variant].label} on {problem.suite} F{problem.function}"
            for seed, failure in rows:
                if wanted is None or seed in wanted:
                    cause = failure_kind(failure)
                    sizes[cause] += 1
                    first_failures.setdefault(cause, failure)
                    if sizes[cause] <= _NAMED_RUNS:
                        first_runs[cause].append(f"{where} seed {seed}")
    if not sizes:
        return None
    commonest = sizes.most_common(5)
    lines = [f"{count(sizes.total(), 'run')} failed, and will be tried again by the same command"]
    for cause, size in commonest:
        others = f" and {size - _NAMED_RUNS:,} more" if size > _NAMED_RUNS else ""
        lines.append(f"  {size:,} x {first_failures[cause].splitlines()[0][:300]}")
        lines.append(f"      {', '.join(first_runs[cause])}{others}")
    if len(sizes) > 5:
        lines.append(f"  and {count(len(sizes) - 5, 'other cause')}: see the column `failure` of hep.load_results")
    return "\n".join([*lines, *first_failures[commonest[0][0]].splitlines()[1:]])
