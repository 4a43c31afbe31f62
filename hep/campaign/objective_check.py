"""Whether a user's objectives are still those that the stored runs were made on."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from hep.campaign import records
from hep.campaign.examine import examination
from hep.campaign.fingerprint import SAME_VALUE, Fingerprint, code_digest, digest
from hep.campaign.identity import Stamp, without_folder
from hep.campaign.launchers import Launcher, results_of
from hep.campaign.runs import ProblemSpec, RunResult
from hep.campaign.writer import Writer
from hep.core.arrays import Floats
from hep.core.messages import count, say, some

CHECK_SECONDS = 30.0
"""What evaluating stored best points may take in all, going by what the stored runs took."""
FEWEST_POINTS, MOST_POINTS = 3, 10_000
_ROUNDING = 1e-13
"""Of the objective's usual size. A value near its minimum is often a small difference of large terms."""


@dataclass
class Finding:
    """What became known of one objective."""

    name: str
    fingerprint: Fingerprint
    version: str
    causes: dict[str, str] = field(default_factory=dict)
    """For each other version that has runs, what has changed since."""
    suspect: int | None = None
    """A run whose best point gave another value, or a crash. Repeating it tells a change from rare noise."""


class _Best(NamedTuple):
    run: int
    code: str
    value: float
    point: Floats


def check_objectives(
    store: Writer, launcher: Launcher, problems: Mapping[int, ProblemSpec], *, best_points: bool
) -> dict[int, Finding]:
    """Examine each objective, by its row in the store, and say what agrees with the stored runs."""
    if not problems:
        return {}
    stored = {
        row: _best_points(store, row, CHECK_SECONDS / len(problems)) if best_points else ([], 0) for row in problems
    }
    results = _examine(launcher, {row: (problems[row], sample) for row, (sample, _) in stored.items()})
    # The best points may have taken longer than `launcher.timeout`, which must not hide a change to the data.
    again = [row for row, result in results.items() if result.reading is None and stored[row][0]]
    results |= _examine(launcher, {row: (problems[row], []) for row in again})
    findings, said = {}, _Said()
    for row, problem in problems.items():
        result = results[row]
        finding = findings[row] = _recognise(store, row, problem, result)
        sample, total = stored[row]
        still = [
            place
            for place, best in enumerate(sample)
            if (code := Stamp.parse(best.code, problem).objective) and code.version in ("", finding.version)
        ]
        if still:
            said.add(finding, result, _compare(finding, result, sample, still), total)
            if row in again and finding.fingerprint.repeatable:
                finding.suspect = sample[still[0]].run
    said.tell()
    return findings


def _examine(launcher: Launcher, work: Mapping[int, tuple[ProblemSpec, list[_Best]]]) -> dict[int, RunResult]:
    specs = [examination(problem, np.array([best.point for best in sample])) for problem, sample in work.values()]
    return dict(zip(work, results_of(launcher, specs), strict=True))


def declare_changed(store: Writer, finding: Finding, cause: str) -> None:
    """A run has shown a change that the fingerprint does not, so the objective needs a version of its own."""
    finding.causes |= {finding.version: cause, "": cause}
    finding.version = digest(finding.version, "changed")
    store.save_fingerprint(finding.version, finding.fingerprint)


def _best_points(store: Writer, problem: int, seconds: float) -> tuple[list[_Best], int]:
    """As many as there is time for, from all over the campaign, and how many there are."""
    runs = store.query(
        "SELECT id, seconds, evaluations FROM shown WHERE problem = ? AND failure IS NULL ORDER BY id", problem
    )
    if not runs:
        return [], 0
    each = sum(run[1] for run in runs) / sum(run[2] for run in runs)
    size = int(min(len(runs), MOST_POINTS, max(FEWEST_POINTS, seconds / each if each else math.inf)))
    rows = [
        store.query("SELECT id, code, best_f, best_x FROM runs JOIN arrays ON run = id WHERE id = ?", runs[place][0])[0]
        for place in np.linspace(0, len(runs) - 1, size).round().astype(int)
    ]
    return [_Best(run, code, value, records.decode_point(point)) for run, code, value, point in rows], len(runs)


def _recognise(store: Writer, row: int, problem: ProblemSpec, result: RunResult) -> Finding:
    name, code = without_folder(problem.objective), code_digest(str(problem.objective))
    now = Fingerprint(code, {}, [], [[math.nan]], repeatable=True)
    if reading := result.reading:
        now = Fingerprint(code, reading.data, reading.outputs, reading.values, reading.repeatable)
    known = store.fingerprints(row, problem)
    changes = {version: now.change_since(old, name) for version, old in known.items()}
    version = next((version for version, change in changes.items() if change is None), now.version())
    while changes.get(version):  # too slight a change to show in the digits that a version is made of
        version = digest(version, "changed")
    if (old := known.get(version)) and old.evaluated:
        now = replace(old, outputs=sorted({*old.outputs, *now.outputs}))
    store.save_fingerprint(version, now)
    causes = {other: change or f"the values of {name}" for other, change in changes.items() if other != version}
    return Finding(name, now, version, causes)


def _compare(finding: Finding, result: RunResult, sample: list[_Best], places: list[int]) -> int:
    """Notes the first best point that gives another value. Returns how many could be evaluated."""
    if result.reading is None or not result.reading.asked:
        return 0
    sizes = np.abs(finding.fingerprint.values[0])
    slack = _ROUNDING * min(sizes[np.isfinite(sizes)], default=0.0)
    pairs = [(sample[place], value) for place in places if not math.isnan(value := result.reading.asked[place])]
    finding.suspect = next(
        (best.run for best, value in pairs if not math.isclose(best.value, value, rel_tol=SAME_VALUE, abs_tol=slack)),
        None,
    )
    return len(pairs)


class _Said:
    """One line for each kind of finding, however many objectives there are."""

    def __init__(self) -> None:
        self._names: dict[str, dict[str, None]] = {}
        self._points = self._stored = 0

    def add(self, finding: Finding, result: RunResult, points: int, stored: int) -> None:
        reading = result.reading
        if finding.suspect is not None:
            kind = "a stored best point of {} no longer gives its stored value"
        elif points:
            kind, self._points, self._stored = "", self._points + points, self._stored + stored
        elif reading and not reading.repeatable:
            kind = (
                "{} has noise that no seed fixes, so stored runs are kept without being repeated: the code and the "
                "data files show no change, and the values no large one"
            )
        elif reading and reading.noisy:
            kind = "{} is noisy, so stored best points were not evaluated; seeded test points show no change"
        else:
            cause = (reading.failure if reading else result.failure) or "it crashed or timed out"
            kind = f"could not evaluate {{}} at the stored best points ({cause.splitlines()[0][:200]})"
        self._names.setdefault(kind, {})[finding.name] = None

    def tell(self) -> None:
        points = count(self._points, "stored best point")
        if self._points < self._stored:
            points = f"{self._points:,} of the {self._stored:,} stored best points"
        for kind, names in self._names.items():
            say((kind or f"checked {{}} at {points}: the values are unchanged").replace("{}", some(list(names), 4), 1))
