"""A campaign's results as a table, one row a run."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hep.campaign import database, records
from hep.campaign.provenance import EXACT_CHECKPOINTS
from hep.campaign.runs import ProblemSpec
from hep.campaign.store import Ids, Session, Store
from hep.core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_PLACE = {"suite": "str", "function": "int64", "dim": "int64", "instance": "int64", "shift": "float64"}
_KEY = {"variant": "str", **_PLACE, "seed": "int64", "budget": "int64"}
_IDS = {"variant_id": "str", "problem_id": "str"}
_COLUMNS = {
    **_KEY,
    **{"best_f": "float64", "error": "float64", "evaluations": "int64", "seconds": "float64", "status": "str"},
    **{"best_x": "object", "method": "str", "settings": "object", "reconstructed": "bool", "function_name": "str"},
    **{"f_opt": "float64", "failure": "object", "factors": "object", **_IDS},
}
_CEC_SUITES = ("cec2005", "cec2017")
_DETAILS = {"trace": "object", "curves": "object"}


@dataclass(frozen=True)
class Campaign:
    folder: Path
    sessions: list[Session]
    """Every command that drove it, oldest first."""

    @property
    def name(self) -> str:
        return self.folder.resolve().name

    @property
    def config(self) -> dict[str, Any]:
        """The resolved config of the latest command."""
        return self.sessions[-1].config if self.sessions else {}

    @property
    def provenance(self) -> dict[str, Any]:
        return self.sessions[-1].provenance if self.sessions else {}

    def table(self, details: bool = False) -> "pd.DataFrame":
        """See `load_results`."""
        with Store(self.folder) as store, store.snapshot():
            labels = store.query(
                "SELECT variant, label, spec, factors, reconstructed FROM labels l JOIN variants v ON v.id = variant "
                "ORDER BY l.id"
            )
            problems, ids = _problem_cells(store), store.identities()
            runs = store.query(
                "SELECT variant, problem, seed, budget, best_f, error, evaluations, seconds, failure, best_x"
                f"{', trace, curve_rows, curves' if details else ''} FROM shown LEFT JOIN arrays ON run = id"
            )
        runs.sort(key=lambda run: (problems[run[1]][0], run[3], run[2]))
        by_variant: dict[int, list[Any]] = {}
        for run in runs:
            by_variant.setdefault(run[0], []).append(run)
        rows = []
        for number, label, spec, factors, reconstructed in labels:
            variant = records.decode_variant(spec, label, factors)
            for _, problem, seed, budget, best_f, error, spent, seconds, failure, x, *rest in by_variant.get(
                number, []
            ):
                place, name, f_opt = problems[problem]
                ok = failure is None
                found = best_f, error, spent or 0, seconds, "ok" if ok else "failed", x and records.decode_point(x)
                about = variant.method, variant.settings, reconstructed, name, f_opt, failure, variant.factors
                own = ids.variants[number], ids.problems[problem]
                rows.append((label, *place, seed, budget, *found, *about, *own, *(_details(*rest) if details else ())))
        return _frame(rows, _COLUMNS | _DETAILS if details else _COLUMNS)

    def identities(self) -> tuple[Ids, dict[str, ProblemSpec]]:
        """Its variants' and problems' ids, and the problem behind each `problem_id`."""
        with Store(self.folder) as store, store.snapshot():
            ids = store.identities()
            return ids, {ids.problems[row]: spec for row, spec in store.problems().items()}

    def without_checkpoints(self) -> int:
        """How many finished runs have a trace that is not exact at the CEC checkpoints."""
        with Store(self.folder) as store, store.snapshot():
            sessions, problems = store.sessions(), store.problems()
            counts = store.query("SELECT session, problem, count(*) FROM shown WHERE failure IS NULL GROUP BY 1, 2")
        return sum(
            runs
            for session, problem, runs in counts
            if EXACT_CHECKPOINTS not in sessions[session].provenance and problems[problem].suite not in _CEC_SUITES
        )

    def missing(self) -> "pd.DataFrame":
        """The runs that the latest `hep run` planned and has not stored."""
        rows = []
        with Store(self.folder) as store, store.snapshot():
            variants, problems = store.variants(), _problem_cells(store)
            for block, seeds in store.planned():
                if block.variant in variants and block.problem in problems:
                    stored = store.seeds(block)
                    start = variants[block.variant].label, *problems[block.problem][0]
                    rows += [(*start, seed, block.budget) for seed in seeds if seed not in stored]
        return _frame(rows, _KEY)


def load_results(path: str | Path, details: bool = False) -> "pd.DataFrame":
    """The runs of the campaign in a folder, by variant, problem and seed. It may still be running.

    With `details`, the columns `trace` and `curves` hold each run's convergence and what its optimiser recorded.
    A failed run has NaN for `best_f` and `error`, None for its arrays, and its cause in `failure`.
    """
    return open_campaign(path).table(details)


def open_campaign(path: str | Path) -> Campaign:
    folder = find_campaign(path)
    with Store(folder) as store:
        return Campaign(folder, list(store.sessions().values()))


def find_campaign(path: str | Path) -> Path:
    """The folder meant by a path to it or to its store, or by the name of a campaign in `outputs`."""
    given = Path(path).expanduser()
    for folder in (given.parent if given.name == database.FILE_NAME else given, "outputs" / given):
        if (folder / database.FILE_NAME).is_file():
            return folder
    near = next((folder for folder in (given, given.parent) if folder.is_dir()), Path())
    stores = [*near.glob(f"*/{database.FILE_NAME}")] or [*Path("outputs").glob(f"*/{database.FILE_NAME}")]
    hint = f"; there are {', '.join(sorted(str(store.parent) for store in stores)[:10])}" if stores else ""
    raise InputError(f"{path} is not a campaign (a folder with {database.FILE_NAME}){hint}")


def _problem_cells(store: Store) -> dict[int, tuple[tuple[Any, ...], str, float | None]]:
    rows = store.query("SELECT id, place, name, f_opt FROM problems WHERE place IS NOT NULL")
    return {number: (tuple(json.loads(place)), name, f_opt) for number, place, name, f_opt in rows}


def _details(trace: bytes | None, curve_rows: str, curves: bytes) -> tuple[Any, Any]:
    return (None, {}) if trace is None else (records.decode_rows(trace), records.decode_curves(curve_rows, curves))


def _frame(rows: list[tuple[Any, ...]], types: dict[str, str]) -> "pd.DataFrame":
    import pandas as pd

    columns = zip(*rows, strict=True) if rows else [()] * len(types)
    named = zip(types.items(), columns, strict=True)
    return pd.DataFrame({name: pd.Series(values, dtype=kind) for (name, kind), values in named})
