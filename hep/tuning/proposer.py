"""Optuna's samplers, which propose the settings, and its estimate of which of them matter."""

import logging
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.trial import TrialState

from hep.tuning.dimensions import Choices, Dimension
from hep.tuning.plan import TuningPlan
from hep.tuning.record import Trial
from hep.tuning.space import Space

RANDOM_TRIALS = 10
MIN_RESULTS = 4
"""TPE takes over after the random trials, but not before it has been told the results of this many."""
MIN_IMPORTANCE_TRIALS = 4
FURTHER_PROPOSALS, RANDOM_DRAWS = 4, 50
"""What is drawn in place of a proposal that will not do: first by the same sampler, and then at random."""


@contextmanager
def quiet_optuna() -> Iterator[None]:
    """Silence Optuna's log and warnings. Use it only around our own calls: the user's code may call Optuna too."""
    logger = logging.getLogger("optuna")
    before = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore", category=optuna.exceptions.ExperimentalWarning):
            yield
    finally:
        logger.setLevel(before)


class Proposer:
    """Proposes the settings of each trial in turn, after the `earlier` trials of a study that is resumed.

    Trial n is proposed from the scores of the trials up to n - batch, and the settings of those since. That is all it
    depends on, so neither the order in which runs end nor a resume can change it.

    A search with an allowance of evaluations passes over settings that it has tried, and those that do not go together.
    Such a trial would cost nothing, so the search might never end.
    """

    @quiet_optuna()
    def __init__(self, plan: TuningPlan, earlier: Sequence[Trial]) -> None:
        self._space = plan.space
        self._config = plan.config
        self._batch = plan.batch
        self._axes = {name: _axis(dimension) for name, dimension in plan.space.dimensions.items()}
        self._has_allowance = plan.allowance is not None
        self._grid = plan.space.grid(plan.config.seed)
        self._tried: set[tuple[Any, ...]] = set()
        self._study = optuna.create_study(direction="minimize")
        self._entered: list[optuna.Trial] = []
        self._told = 0
        for trial in earlier:
            self._enter(trial.settings)

    @quiet_optuna()
    def ask(self, ended: Sequence[Trial]) -> dict[str, Any] | None:
        """Return the active settings of the next trial, n, or None if no new ones are left. The defaults come first.

        `ended` has the trials that have ended, in order, at least up to trial n - batch.
        """
        number = len(self._entered)
        while self._told <= number - self._batch:
            self._tell(ended[self._told])
            self._told += 1
        for settings in map(self._space.active, self._candidates(number)):
            if self._will_do(settings):
                self._enter(settings)
                return settings
        return None

    def _will_do(self, settings: Mapping[str, Any]) -> bool:
        is_new = self._space.key(settings) not in self._tried
        if self._has_allowance:
            return is_new and self._space.is_valid(settings)
        return is_new or self._config.sampler != "grid"

    def _candidates(self, number: int) -> Iterator[dict[str, Any]]:
        """The points that trial `number` may take, in the order of preference."""
        if number == 0:
            yield self._space.defaults
        if self._config.sampler != "grid":
            yield self._draw(number)  # which leaves its sampler in place
            yield from (self._sampled() for _ in range(FURTHER_PROPOSALS))
            self._study.sampler = optuna.samplers.RandomSampler(seed=self._seed(number))
            yield from (self._sampled() for _ in range(RANDOM_DRAWS))
        # Optuna's own grid sampler skips a point after an enqueued trial, and holds the whole grid in memory.
        for point in self._grid:  # noqa: UP028 (`yield from` would close the grid along with this generator)
            yield point

    def _seed(self, number: int) -> int:
        return int(np.random.SeedSequence([self._config.seed, number]).generate_state(1)[0])

    def _draw(self, number: int) -> dict[str, Any]:
        seed = self._seed(number)
        if self._config.sampler == "tpe":
            startup = max(RANDOM_TRIALS - self._batch + 1, MIN_RESULTS)
            grouped = bool(self._space.conditions)
            self._study.sampler = optuna.samplers.TPESampler(
                seed=seed, n_startup_trials=startup, constant_liar=True, multivariate=True, group=grouped
            )
        else:
            self._study.sampler = optuna.samplers.RandomSampler(seed=seed)
        return self._sampled()

    def _sampled(self) -> dict[str, Any]:
        drawn = self._study.ask(self._axes)
        # Samplers ignore a failed trial. The active settings are entered afresh, just as a resume enters them.
        self._study.tell(drawn, state=TrialState.FAIL)
        return {
            name: each.grid_value(drawn.params[name]) if _is_counted(each) else drawn.params[name]
            for name, each in self._space.dimensions.items()
        }

    def _enter(self, settings: Mapping[str, Any]) -> None:
        self._tried.add(self._space.key(settings))
        dimensions = self._space.dimensions
        places = {name: _place(dimensions[name], value) for name, value in within(self._space, settings).items()}
        self._study.enqueue_trial(places)
        self._entered.append(self._study.ask({name: self._axes[name] for name in places}))

    def _tell(self, trial: Trial) -> None:
        entered = self._entered[trial.number]
        if trial.state == "complete":
            self._study.tell(entered, trial.score)
            return
        # Pruned with no value, a failure ranks last. Told as failed it would be ignored, and draw TPE to its region.
        if trial.score is not None:
            entered.report(trial.score, step=trial.runs)
        self._study.tell(entered, state=TrialState.PRUNED)


def _is_counted(dimension: Dimension) -> bool:
    """Whether the sampler sees a dimension's values by their index, which no rounding can change."""
    return isinstance(dimension, Choices) or dimension.step is not None


def _axis(dimension: Dimension) -> BaseDistribution:
    if isinstance(dimension, Choices):
        return CategoricalDistribution(range(dimension.grid_size()))
    return IntDistribution(0, dimension.grid_size() - 1) if dimension.step else distribution(dimension)


def _place(dimension: Dimension, value: Any) -> float:
    if isinstance(dimension, Choices):
        return dimension.values.index(value)
    return round((value - dimension.low) / dimension.step) if dimension.step else value


def within(space: Space, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings that lie inside the space, since Optuna cannot be told of a default that lies outside it."""
    return {name: value for name, value in settings.items() if value in space.dimensions[name]}


def distribution(dimension: Dimension) -> BaseDistribution:
    """Return Optuna's distribution for a dimension of the search space."""
    if isinstance(dimension, Choices):
        return CategoricalDistribution(dimension.values)
    if dimension.whole:
        return IntDistribution(int(dimension.low), int(dimension.high), dimension.log, int(dimension.step or 1))
    return FloatDistribution(dimension.low, dimension.high, dimension.log, dimension.step)


@quiet_optuna()
def importances(space: Space, trials: Sequence[Trial]) -> dict[str, float]:
    """Return each setting's share of the variation in score, by fANOVA, the largest first.

    The result is empty if there is nothing to explain. Pruned trials count with their projected scores, or the settings
    that ruin a run would seem not to matter. An inactive setting gets a random value, since any value of it would have
    given the same score.
    """
    rng = np.random.default_rng(0)
    distributions = {name: distribution(dimension) for name, dimension in space.dimensions.items()}
    scored = [
        optuna.trial.create_trial(
            params=space.random_point(rng) | trial.settings, distributions=distributions, value=trial.score
        )
        for trial in trials
        if trial.score is not None and within(space, trial.settings) == trial.settings
    ]
    if len(scored) < MIN_IMPORTANCE_TRIALS or len({trial.value for trial in scored}) == 1:
        return {}
    study = optuna.create_study()
    study.add_trials(scored)
    with warnings.catch_warnings(action="ignore"):
        evaluator = optuna.importance.FanovaImportanceEvaluator(n_trees=32, max_depth=10, seed=0)
        shares = optuna.importance.get_param_importances(study, evaluator=evaluator)
    return {name: float(share) for name, share in shares.items()}
