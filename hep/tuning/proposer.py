"""Optuna, which proposes the settings and keeps its own journal. This is the one module that imports it."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.storages.journal import JournalFileBackend
from optuna.trial import TrialState

from hep.tuning.record import Trial
from hep.tuning.space import Choices, Dimension, Range, Space

JOURNAL = "optuna_journal.log"
MIN_IMPORTANCE_TRIALS = 4


class Proposer:
    """Always starts from the first trial: a resumed study is played again, with its runs taken from the store.

    So no state of Optuna's has to survive a crash, and a study cannot depend on where it was interrupted.
    """

    def __init__(self, folder: Path, space: Space, sampler: str, seed: int) -> None:
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        self._space, self._sampler, self._seed = space, sampler, seed
        self._distributions = {name: _distribution(dimension) for name, dimension in space.dimensions.items()}
        self._grid = space.grid(seed)
        self._asked: list[optuna.Trial] = []
        for leftover in (JOURNAL, f"{JOURNAL}.lock"):
            (folder / leftover).unlink(missing_ok=True)
        storage = optuna.storages.JournalStorage(JournalFileBackend(str((folder / JOURNAL).absolute())))
        self._study = optuna.create_study(storage=storage, study_name=folder.name, direction="minimize")

    def ask_defaults(self) -> dict[str, Any]:
        """The first trial. Optuna is not told of a default that lies outside the space."""
        space = self._space
        inside = {name: value for name, value in space.defaults.items() if value in space.dimensions[name]}
        self._study.enqueue_trial(inside)
        self._asked.append(self._study.ask({name: self._distributions[name] for name in inside}))
        return dict(space.defaults)

    def ask(self) -> dict[str, Any]:
        """The next trial's settings. They depend only on the seed and on what has been told."""
        seed = int(np.random.SeedSequence([self._seed, len(self._asked)]).generate_state(1)[0])
        if self._sampler == "grid":
            # Optuna's own grid sampler skips a point after an enqueued trial, and holds the whole grid in memory.
            self._study.enqueue_trial(next(self._grid))
        kind = optuna.samplers.TPESampler if self._sampler == "tpe" else optuna.samplers.RandomSampler
        self._study.sampler = kind(seed=seed)
        self._asked.append(self._study.ask(self._distributions))
        settings = self._asked[-1].params
        return {
            name: each.snap(settings[name]) if isinstance(each, Range) else settings[name]
            for name, each in self._space.dimensions.items()
        }

    def tell(self, trial: Trial) -> None:
        """Give Optuna the end of a trial."""
        asked = self._asked[trial.number]
        if trial.score is None:
            asked.set_user_attr("failure", trial.failure)
            self._study.tell(asked, state=TrialState.FAIL)
        elif trial.state == "pruned":
            asked.report(trial.score, step=trial.runs)
            self._study.tell(asked, state=TrialState.PRUNED)
        else:
            self._study.tell(asked, trial.score)

    def importances(self, trials: Sequence[Trial]) -> dict[str, float]:
        """Each setting's share by fANOVA, largest first; none if there is nothing to explain.

        Pruned trials count with their projected scores, or the settings that ruin a run would seem not to matter.
        """
        scored = [
            optuna.trial.create_trial(params=params, distributions=self._distributions, value=trial.score)
            for trial, asked in zip(trials, self._asked, strict=True)
            if trial.score is not None and len(params := asked.params) == len(self._distributions)
        ]
        if len(scored) < MIN_IMPORTANCE_TRIALS or len({trial.value for trial in scored}) == 1:
            return {}
        study = optuna.create_study()
        study.add_trials(scored)
        with warnings.catch_warnings(action="ignore"):
            evaluator = optuna.importance.FanovaImportanceEvaluator(n_trees=32, max_depth=10, seed=0)
            shares = optuna.importance.get_param_importances(study, evaluator=evaluator)
        return {name: float(share) for name, share in shares.items()}


def _distribution(dimension: Dimension) -> BaseDistribution:
    if isinstance(dimension, Choices):
        return CategoricalDistribution(dimension.values)
    if dimension.whole:
        return IntDistribution(int(dimension.low), int(dimension.high), dimension.log, int(dimension.step or 1))
    return FloatDistribution(dimension.low, dimension.high, dimension.log, dimension.step)
