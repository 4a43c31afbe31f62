"""Whether a user's objectives are still those that the stored runs were made on."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from hep.core.arrays import Floats
from hep.core.identity import CodeStamp, digest
from hep.core.messages import log
from hep.core.runs import ProblemSpec, RunResult, without_folder
from hep.core.wording import count, some
from hep.execution.compute import TEST_POINTS, examination_run
from hep.execution.launchers import Launcher, results_of
from hep.store.database import decode_point
from hep.store.writer import Writer
from hep.usercode.fingerprint import SAME_VALUE, Fingerprint, captured_data, code_digest, joint_digest

CHECK_SECONDS = 30.0
"""What evaluating stored best points may take in all, going by what the stored runs took."""
FEWEST_POINTS, MOST_POINTS = 3, 10_000
_ROUNDING = 1e-13
"""Of the objective's usual size. A value near its minimum is often a small difference of large terms."""


@dataclass
class ObjectiveCheck:
    """What became known of one objective."""

    name: str
    fingerprint: Fingerprint
    version: str
    causes: dict[str, str] = field(default_factory=dict)
    """For each other version that has runs, what has changed since."""
    suspect: int | None = None
    """A run whose best point gave another value, or a crash. Repeating it tells a change from rare noise."""
    seconds: float = 0.0
    """The least that an evaluation took."""
    seen_before: bool = False
    """Whether an earlier command found this version too, even if it finished no run."""


class _BestPoint(NamedTuple):
    run: int
    code: str
    value: float
    point: Floats


def check_objectives(
    store: Writer, launcher: Launcher, problems: Mapping[int, ProblemSpec], *, best_points: bool
) -> dict[int, ObjectiveCheck]:
    """Examine each objective, by its row in the store, and say what agrees with the stored runs."""
    if not problems:
        return {}
    stored = {
        row: _best_points(store, row, CHECK_SECONDS / len(problems)) if best_points else ([], 0) for row in problems
    }
    results = _examine(launcher, {row: (problems[row], sample) for row, (sample, _) in stored.items()})
    # The best points may have taken longer than `launcher.timeout`, which must not hide a change to the data.
    again = [row for row, result in results.items() if result.examined is None and stored[row][0]]
    results |= _examine(launcher, {row: (problems[row], []) for row in again})
    checks, said = {}, _Messages()
    for row, problem in problems.items():
        result = results[row]
        check = checks[row] = _recognise(store, row, problem, result)
        sample, total = stored[row]
        still = [
            place
            for place, best in enumerate(sample)
            if (code := CodeStamp.parse(best.code, problem).objective) and code.version in ("", check.version)
        ]
        if still:
            said.add(check, result, _compare(check, result, sample, still), total)
            if row in again and check.fingerprint.repeatable:
                check.suspect = sample[still[0]].run
    said.tell()
    return checks


def _examine(launcher: Launcher, work: Mapping[int, tuple[ProblemSpec, list[_BestPoint]]]) -> dict[int, RunResult]:
    specs = [examination_run(problem, np.array([best.point for best in sample])) for problem, sample in work.values()]
    return dict(zip(work, results_of(launcher, specs), strict=True))


def declare_changed(store: Writer, check: ObjectiveCheck, cause: str) -> None:
    """A run has shown a change that the fingerprint does not, so the objective needs a version of its own."""
    check.causes |= {check.version: cause, "": cause}
    check.version = digest(check.version, "changed")
    store.save_fingerprint(check.version, check.fingerprint)


def _best_points(store: Writer, problem: int, seconds: float) -> tuple[list[_BestPoint], int]:
    """As many as there is time for, from all over the campaign, and how many there are."""
    runs = store.rows("id", "seconds", "evaluations", problem=problem, failure=None)
    if not runs:
        return [], 0
    each = sum(run[1] for run in runs) / sum(run[2] for run in runs)
    size = int(min(len(runs), MOST_POINTS, max(FEWEST_POINTS, seconds / each if each else math.inf)))
    rows = [
        store.rows("id", "code", "best_f", "best_x", id=runs[place][0])[0]
        for place in np.linspace(0, len(runs) - 1, size).round().astype(int)
    ]
    return [_BestPoint(run, code, value, decode_point(point)) for run, code, value, point in rows], len(runs)


def problem_code_name(problem: ProblemSpec) -> str:
    """For messages about changes, which an objective and its constraints share."""
    return str(without_folder(problem.objective)) + " with its constraints" * bool(problem.constraints)


def _recognise(store: Writer, row: int, problem: ProblemSpec, result: RunResult) -> ObjectiveCheck:
    name, code = problem_code_name(problem), joint_digest(code_digest, problem.references)
    captured = captured_data(problem.references)
    now = Fingerprint(code, captured, [], [[math.nan]], repeatable=True)
    if examined := result.examined:
        now = Fingerprint(code, examined.data | captured, examined.outputs, examined.values, examined.repeatable)
    known = store.fingerprints(row, problem)
    changes = {version: now.change_since(old, name) for version, old in known.items()}
    version = next((version for version, change in changes.items() if change is None), now.version())
    while changes.get(version):  # too slight a change to show in the digits that a version is made of
        version = digest(version, "changed")
    if (old := known.get(version)) and old.evaluated:
        now = replace(old, outputs=sorted({*old.outputs, *now.outputs}))
    seen_before = store.fingerprint(version) is not None
    store.save_fingerprint(version, now)
    causes = {other: change or f"the values of {name}" for other, change in changes.items() if other != version}
    seconds = result.examined.seconds if result.examined else 0.0
    return ObjectiveCheck(name, now, version, causes, seconds=seconds, seen_before=seen_before)


def _compare(check: ObjectiveCheck, result: RunResult, sample: list[_BestPoint], places: list[int]) -> int:
    """Notes the first best point that gives another value. Returns how many could be evaluated."""
    if result.examined is None or not result.examined.asked:
        return 0
    sizes = np.abs(check.fingerprint.values[0][:TEST_POINTS])
    slack = _ROUNDING * min(sizes[np.isfinite(sizes)], default=0.0)
    pairs = [(sample[place], value) for place in places if not math.isnan(value := result.examined.asked[place])]
    pairs = [(best, value) for best, value in pairs if best.value is not None]  # NaN, at an infeasible point
    check.suspect = next(
        (best.run for best, value in pairs if not math.isclose(best.value, value, rel_tol=SAME_VALUE, abs_tol=slack)),
        None,
    )
    return len(pairs)


class _Messages:
    """One line for each kind of result, however many objectives there are."""

    def __init__(self) -> None:
        self._names: dict[str, dict[str, None]] = {}
        self._points = self._stored = 0

    def add(self, check: ObjectiveCheck, result: RunResult, points: int, stored: int) -> None:
        examined = result.examined
        if check.suspect is not None:
            kind = "a stored best point of {} no longer gives its stored value"
        elif points:
            kind, self._points, self._stored = "", self._points + points, self._stored + stored
        elif examined and not examined.repeatable:
            kind = (
                "{} has noise that no seed fixes, so stored runs are kept without being repeated: the code and the "
                "data files show no change, and the values no large one"
            )
        elif examined and examined.noisy:
            kind = "{} is noisy, so stored best points were not evaluated; seeded test points show no change"
        else:
            cause = (examined.failure if examined else result.failure) or "it crashed or timed out"
            kind = f"could not evaluate {{}} at the stored best points ({cause.splitlines()[0][:200]})"
        self._names.setdefault(kind, {})[check.name] = None

    def tell(self) -> None:
        points = count(self._points, "stored best point")
        if self._points < self._stored:
            points = f"{self._points:,} of the {self._stored:,} stored best points"
        for kind, names in self._names.items():
            (log.warning if kind else log.info)(
                (kind or f"checked {{}} at {points}: the values are unchanged").replace("{}", some(list(names), 4), 1)
            )
