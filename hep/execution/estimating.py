"""Fresh evaluations of each run's final point on a user's noisy objective, by which the runs are then ranked.

A new run makes them as it ends. For a stored run they travel as a run of their own, and give the same values.
"""

from collections.abc import Mapping
from dataclasses import replace

from hep.core.messages import log
from hep.core.noise import USUAL_REPEATS, Estimate, differ
from hep.core.runs import REPEAT, ProblemSpec, RunResult, RunSpec, VariantSpec
from hep.core.wording import count, some
from hep.execution.launchers import Launcher, results_of
from hep.execution.objective_check import problem_code_name
from hep.execution.pending import Repeats
from hep.execution.staleness import Staleness
from hep.store.database import decode_point
from hep.store.stamped import RunGroup
from hep.store.writer import Writer

_LOOKED_AT = 3
"""So many of the best final points are evaluated again, to find noise that the test points have not shown."""


class Estimating:
    """Serves one command. `repeats` is its `suite.repeats`: None asks for the usual number wherever there is noise."""

    def __init__(self, store: Writer, launcher: Launcher, staleness: Staleness, repeats: int | None) -> None:
        self._store, self._launcher, self._staleness, self._asked = store, launcher, staleness, repeats
        self._repeats: dict[int, int] = {}
        """How many the runs on each problem get, by its row."""
        self._problems: dict[int, ProblemSpec] = {}
        self._sizes: dict[int, float] = {}
        """Those of their usual values. One near the minimum is often a small difference of terms as large."""

    def applied(self, group: RunGroup, spec: RunSpec) -> RunSpec:
        """The run with its number of fresh evaluations. Its group must have been through `take_stock`."""
        repeats = self._repeats.get(group.problem, 0)
        return replace(spec, repeats=repeats) if repeats else spec

    def take_stock(self, asked: Mapping[RunGroup, Repeats]) -> set[int]:
        """Settle how many the runs on each new problem get, and return those problems' rows.

        The groups must have been through `Staleness.refresh`.
        """
        noisy, known = [], set(self._repeats)
        for group, each in asked.items():
            if (problem := each.like.problem).objective and group.problem not in self._repeats:
                check = self._staleness.objective(group)
                is_noisy = (check is not None and check.fingerprint.noisy) or self._store.has_shown_noise(group.problem)
                self._problems[group.problem] = problem
                self._sizes[group.problem] = check.usual_size if check else 0.0
                usual = USUAL_REPEATS if is_noisy else 0
                self._repeats[group.problem] = usual if self._asked is None else self._asked
                self._store.heed_estimates(group.problem, self._asked != 0)
                if is_noisy:
                    noisy.append(problem)
        self._mention(noisy)
        return self._repeats.keys() - known

    def fill_in(self, problems: set[int]) -> None:
        """Give the stored runs on these problems the fresh evaluations that they lack."""
        jobs = {
            run: _job(self._problems[row], point, seed, repeats)
            for row in sorted(problems)
            if (repeats := self._repeats.get(row))
            for run, seed, point, had, feasible in self._store.rows(
                "id", "seed", "best_x", "repeats", "feasible", problem=row, failure=None
            )
            if had != repeats and feasible != 0
        }
        if not jobs:
            return
        log.info(f"evaluating the final points of {count(len(jobs), 'stored run')} afresh")
        runs = {id(spec): run for run, spec in jobs.items()}
        failures = []
        for batch in self._launcher.run(list(jobs.values())):
            self._store.add_estimates({runs[id(each.spec)]: found for each in batch if (found := _estimate(each))})
            failures += [each.failure for each in batch if each.failure]
        if failures:
            cause = failures[0].splitlines()[0][:200]
            log.warning(f"that failed for {count(len(failures), 'run')} ({cause}); the same command tries again")

    def look_for_hidden_noise(self) -> None:
        """Evaluate the best of this command's final points again where no noise has shown. Luck would be among them.

        Only a run that has drawn from `np.random` or `random` gives cause, so an exact objective is mostly spared.
        """
        quiet = [row for row, repeats in self._repeats.items() if not repeats and self._asked is None]
        best = [
            (row, value, _job(self._problems[row], point, seed, 1))
            for row in quiet
            for seed, value, point in self._store.best_random_runs(row, self._problems[row].sign, _LOOKED_AT)
        ]
        if not best:
            return
        noisy = set()
        for (row, value, _), result in zip(best, results_of(self._launcher, [job for *_, job in best]), strict=True):
            if (found := _estimate(result)) and differ(value, found.value, self._sizes[row]):
                noisy.add(row)
        self._repeats |= dict.fromkeys(noisy, USUAL_REPEATS)
        self._mention([self._problems[row] for row in sorted(noisy)])
        self.fill_in(noisy)

    def _mention(self, noisy: list[ProblemSpec]) -> None:
        if noisy and self._asked != 0:
            names = list(dict.fromkeys(map(problem_code_name, noisy)))
            repeats = count(self._asked or USUAL_REPEATS, "fresh evaluation")
            log.info(
                f"{some(names, 4)} {'is' if len(names) == 1 else 'are'} noisy, so each run is ranked by {repeats} of "
                "its final point, outside its budget (suite.repeats)"
            )


def _job(problem: ProblemSpec, point: bytes, seed: int, repeats: int) -> RunSpec:
    return RunSpec(VariantSpec(REPEAT, REPEAT, {"point": decode_point(point)}), problem, repeats, seed, repeats=repeats)


def _estimate(result: RunResult) -> Estimate | None:
    return result.outcome.estimate if result.outcome else None
