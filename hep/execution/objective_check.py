"""Whether a user's objectives are still those that the stored runs were made on."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from hep.core.arrays import Floats
from hep.core.identity import digest
from hep.core.messages import log
from hep.core.processor import is_other_kind, processor_of
from hep.core.runs import ProblemSpec, RunResult, without_folder
from hep.core.wording import count, some
from hep.execution.examination import TEST_POINTS, examination_run
from hep.execution.launchers import Launcher, results_of
from hep.store.database import decode_point
from hep.store.processors import runs_by_processor
from hep.store.reader import Store
from hep.store.stamped import RunGroup
from hep.store.writer import Writer
from hep.usercode.fingerprint import (
    SAME_VALUE,
    Fingerprint,
    captured_data,
    code_digest,
    input_digest,
    joint_digest,
    value_tolerance,
)
from hep.usercode.inputs import digests_by_name, files_named_by, find_again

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

    @property
    def usual_size(self) -> float:
        """The size of its values at the test points: the smaller one, or 0 if none is finite."""
        sizes = np.abs(self.fingerprint.values[0][:TEST_POINTS])
        return float(min(sizes[np.isfinite(sizes)], default=0.0))


class _BestPoint(NamedTuple):
    run: int
    version: str
    """That of the objective when the run was computed. Empty for the runs of the first release."""
    value: float
    point: Floats
    processor: str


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
    checks = {}
    said = _Messages()
    for row, problem in problems.items():
        result = results[row]
        check = checks[row] = _recognise(store, row, problem, result)
        sample, total = stored[row]
        still = [place for place, best in enumerate(sample) if best.version in ("", check.version)]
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
    """Give the objective a new version, since a run has shown a change that its fingerprint does not."""
    check.causes |= {check.version: cause, "": cause}
    check.version = digest(check.version, "changed")
    store.save_fingerprint(check.version, check.fingerprint)


def _best_points(store: Writer, problem: int, seconds: float) -> tuple[list[_BestPoint], int]:
    """As many stored best points as there is time for, from all over the campaign, and how many there are in all."""
    runs = store.rows("id", "seconds", "evaluations", problem=problem, failure=None)
    if not runs:
        return [], 0
    each = sum(run[1] for run in runs) / sum(run[2] for run in runs)
    size = int(min(len(runs), MOST_POINTS, max(FEWEST_POINTS, seconds / each if each else math.inf)))
    objectives = {(each.group, each.code): each.stamp.objective for each in store.stamped(problem)}
    usual = {number: session.machine.processor for number, session in store.sessions().items()}
    points = []
    for place in np.linspace(0, len(runs) - 1, size).round().astype(int):
        run = runs[place][0]
        columns = "variant", "budget", "code", "best_f", "best_x", "session", "processor"
        ((variant, budget, code, value, x, session, processor),) = store.rows(*columns, id=run)
        if objective := objectives[RunGroup(variant, problem, budget), code]:
            points.append(_BestPoint(run, objective.version, value, decode_point(x), processor or usual[session]))
    return points, len(runs)


def problem_code_name(problem: ProblemSpec) -> str:
    """What messages about changes call an objective and its constraints, which share one version."""
    name = str(without_folder(problem.objective))
    return f"{name} with its constraints" if problem.constraints else name


def _unevaluated(problem: ProblemSpec) -> Fingerprint:
    """What is known of an objective before it is called: its code, and the values that it captures."""
    code = joint_digest(code_digest, problem.references)
    return Fingerprint(code, captured_data(problem.references), [], [[math.nan]], repeatable=True)


def foresee_objective(store: Store, row: int, problem: ProblemSpec) -> ObjectiveCheck:
    """What `check_objectives` would find from the objective's code and data files alone. Nothing is evaluated."""
    name, now = problem_code_name(problem), _unevaluated(problem)
    check = ObjectiveCheck(name, now, version="unknown")
    for version, old in reversed(store.fingerprints(row).items()):
        found = find_again(store.files(version), problem.references) or files_named_by(problem.references)
        data = digests_by_name((file, input_digest(file)) for file in found if file.name in old.data)
        if change := replace(old, code=now.code, data=old.data | data | now.data).change_since(old, name):
            check.causes[version] = change
        else:
            check.version = _after_declared_changes(store, version, old)
            check.fingerprint = old
    return check


def _after_declared_changes(store: Store, version: str, now: Fingerprint) -> str:
    """The latest version that `declare_changed` has made of this one. Its runs may all be hidden or still to come."""
    while (later := store.fingerprint(digest(version, "changed"))) and not now.change_since(later, ""):
        version = digest(version, "changed")
    return version


def _recognise(store: Writer, row: int, problem: ProblemSpec, result: RunResult) -> ObjectiveCheck:
    name, now = problem_code_name(problem), _unevaluated(problem)
    if examined := result.examined:
        now = Fingerprint(now.code, examined.data | now.data, examined.outputs, examined.values, examined.repeatable)
    known = store.fingerprints(row)
    elsewhere = any(is_other_kind(other, processor_of(result)) for other in runs_by_processor(store, row))
    tolerance = value_tolerance(elsewhere)
    changes = {version: now.change_since(old, name, tolerance) for version, old in known.items()}
    version = next((version for version, change in changes.items() if change is None), now.version())
    while changes.get(version):  # too slight a change to show in the digits that a version is made of
        version = digest(version, "changed")
    version = _after_declared_changes(store, version, now)
    if (old := known.get(version)) and old.evaluated:
        # A file that an earlier release did not watch, such as a shared library, is watched from now on.
        now = replace(old, data=now.data | old.data, outputs=sorted({*old.outputs, *now.outputs}))
    seen_before = store.fingerprint(version) is not None
    store.save_fingerprint(version, now, examined.files if examined else ())
    causes = {other: change or f"the values of {name}" for other, change in changes.items() if other != version}
    # A repair may have lost a fingerprint. Then its version is all there is to go by.
    stamped = {runs.stamp.objective.version for runs in store.stamped(row) if runs.stamp.objective}
    causes |= dict.fromkeys(stamped - {"", version, *causes}, f"the code, data or values of {name}")
    seconds = result.examined.seconds if result.examined else 0.0
    return ObjectiveCheck(name, now, version, causes, seconds=seconds, seen_before=seen_before)


def _compare(check: ObjectiveCheck, result: RunResult, sample: list[_BestPoint], places: list[int]) -> int:
    """Notes the first best point that gives another value. Returns how many could be evaluated."""
    if result.examined is None or not result.examined.asked:
        return 0
    slack = _ROUNDING * check.usual_size

    def agrees(best: _BestPoint, value: float) -> bool:
        tolerance = value_tolerance(is_other_kind(best.processor, processor_of(result)))
        return math.isclose(best.value, value, rel_tol=tolerance, abs_tol=slack * tolerance / SAME_VALUE)

    pairs = [(sample[place], value) for place in places if not math.isnan(value := result.examined.asked[place])]
    pairs = [(best, value) for best, value in pairs if best.value is not None]  # NaN, at an infeasible point
    check.suspect = next((best.run for best, value in pairs if not agrees(best, value)), None)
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
            kind = ""
            self._points += points
            self._stored += stored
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
            if kind:
                log.warning(kind.replace("{}", some(list(names), 4), 1))
            else:
                log.info(f"checked {some(list(names), 4)} at {points}: the values are unchanged")
