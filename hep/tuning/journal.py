"""The trials in Optuna's own storage, for optuna-dashboard. It is a copy: the search never depends on it."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import optuna
from optuna.storages.journal import JournalFileBackend, JournalFileOpenLock
from optuna.trial import FrozenTrial, TrialState

from hep.tuning.plan import TuningPlan
from hep.tuning.proposer import distribution, quiet_optuna, within
from hep.tuning.record import Trial

JOURNAL = "optuna_journal.log"
_STATES = {"complete": TrialState.COMPLETE, "pruned": TrialState.PRUNED, "failed": TrialState.FAIL}


class Journal:
    """Optuna's journal of the trials, in a campaign's folder.

    It has a study for each variant. One that is already there is carried on if it holds the first of the `earlier`
    trials, and is otherwise started again.
    """

    @quiet_optuna()
    def __init__(self, folder: Path, plan: TuningPlan, earlier: Sequence[Trial]) -> None:
        self._path = (folder / JOURNAL).absolute()
        alone = plan.allowance is None
        self._name = folder.name if alone else plan.label
        self._space = plan.space
        Path(f"{self._path}.lock").unlink(missing_ok=True)  # a killed driver's
        try:
            kept = self._reopen(earlier)
        except Exception:  # Optuna raises all kinds of errors on a damaged journal
            kept = None
            self._path.unlink(missing_ok=True)
        if kept is None:
            if alone:
                self._path.unlink(missing_ok=True)
            self._study = optuna.create_study(storage=self._storage(), study_name=self._name, direction="minimize")
        for trial in earlier[kept:]:
            self.add(trial, datetime.now())

    @quiet_optuna()
    def add(self, trial: Trial, started: datetime) -> None:
        """Append a trial that has just ended. An unfinished one is left out, since a longer study finishes it."""
        if trial.state == "unfinished":
            return
        frozen = self._frozen(trial)
        frozen.datetime_start = min(started, frozen.datetime_complete or started)
        self._study.add_trial(frozen)

    def _reopen(self, earlier: Sequence[Trial]) -> int | None:
        """Open the journal and return how many trials the study holds. None if it has to be started again."""
        with self._path.open("rb+") as file:
            file.truncate(file.read().rfind(b"\n") + 1)  # Optuna cannot append to half a line
        storage = self._storage()
        if self._name not in optuna.get_all_study_names(storage):
            return None
        self._study = optuna.load_study(study_name=self._name, storage=storage)
        held = self._study.get_trials(deepcopy=False)
        theirs, ours = (
            [(each.state, each.value, each.distributions, _rounded(each)) for each in trials]
            for trials in (held, map(self._frozen, earlier[: len(held)]))
        )
        if theirs == ours:
            return len(held)
        optuna.delete_study(study_name=self._name, storage=storage)
        return None

    def _storage(self) -> optuna.storages.JournalStorage:
        # The usual lock is a symlink, which some file systems do not have.
        backend = JournalFileBackend(str(self._path), lock_obj=JournalFileOpenLock(str(self._path)))
        return optuna.storages.JournalStorage(backend)

    def _frozen(self, trial: Trial) -> FrozenTrial:
        params = within(self._space, trial.settings)
        return optuna.trial.create_trial(
            state=_STATES[trial.state],
            value=trial.score,
            params=params,
            distributions={name: distribution(self._space.dimensions[name]) for name in params},
            intermediate_values={} if trial.score is None else {trial.runs: trial.score},
            user_attrs={"failure": trial.failure} if trial.failure else {},
        )


def _rounded(trial: FrozenTrial) -> dict[str, object]:
    """Return a trial's settings with floats rounded, since Optuna's third step of 0.1 is not quite our 0.3."""
    return {name: f"{value:.12g}" if isinstance(value, float) else value for name, value in trial.params.items()}
