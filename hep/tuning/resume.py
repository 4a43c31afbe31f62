"""What a folder already holds of a tuning study, and how much of that still stands."""

import json
import math
import shutil
from collections.abc import Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

from hep.core.arrays import Floats
from hep.core.errors import InputError
from hep.core.messages import log
from hep.core.runs import RunResult, RunSpec, VariantSpec
from hep.core.wording import count, show_value
from hep.execution.stream import RunStream
from hep.store.database import STORE_FILE
from hep.store.folder import REPORT, TUNING_RECORD, TUNING_TABLES, TUNING_WINNER
from hep.store.reader import Store
from hep.tuning.plan import TuningPlan
from hep.tuning.race import Start, baseline_of, first_failure, runs_on
from hep.tuning.record import ContestRecord, Trial, TuningRecord, load_record
from hep.tuning.score import Baseline, BelowOptimum, projected

CHECKED_RUNS = 20_000
"""At most so many runs are held in memory at a time."""


def stored_record(folder: Path) -> TuningRecord | ContestRecord | None:
    """The folder's tuning record, or None if it has no trial yet. A campaign of `hep run` is refused."""
    if (folder / TUNING_RECORD).exists():
        record = load_record(folder)
        return record if any(each.trials for each in record.searches.values()) else None
    if (folder / STORE_FILE).exists():
        with Store(folder) as store:
            if not all("tune" in session.config for session in store.sessions().values()):
                raise InputError(f"{folder} is a campaign of `hep run`; give the tuning study another name=")
    return None


def set_aside_if_retired(folder: Path, base: VariantSpec) -> bool:
    """True if the folder's study tuned a retired edition. Its findings are then copied to a folder of their own."""
    with Store(folder) as store:
        retired = store.retired_beside([base]) if store.find_variant(base) is None else []
    if not retired:
        return False
    kept = folder / f"edition-{max(variant.edition for variant in retired)}"
    kept.mkdir(exist_ok=True)
    for name in (TUNING_RECORD, TUNING_WINNER, REPORT, *TUNING_TABLES):
        if (folder / name).exists():
            shutil.copy2(folder / name, kept)
    log.warning(f"the study tuned a retired edition, so the search starts again; the earlier findings are in {kept}")
    return True


def resume(plan: TuningPlan, stream: RunStream, record: TuningRecord) -> Start:
    """The recorded trials, up to the first whose runs no longer give its result. Failed runs are tried again."""
    if _shown(record.defaults) != _shown(plan.space.defaults):
        log.warning(f"{plan.prefix}the defaults have changed, so the search starts again")
        return Start(None, [], [])
    defaults = stream.results(runs_on(plan.space.base, plan.train))
    baseline = baseline_of(plan, defaults, {plan.train[place].problem for place in record.wrong_optima})
    start = Start(baseline, record.trials[:1], [baseline.own_scores()])
    ended = [trial for trial in record.trials if trial.state != "unfinished"]
    wanted = _within_limits(plan, ended)
    # The steps grow, so that little is computed for trials that a change of code has made void.
    while step := wanted[len(start.trials) :][: min(len(start.trials), 1 + CHECKED_RUNS // len(plan.train))]:
        results = iter(stream.results(_runs_of(plan, step)))
        for trial in step:
            if not _stands(trial, list(islice(results, trial.runs)), baseline, start.complete):
                log.warning(
                    f"{plan.prefix}the runs of trial {trial.number} no longer give its result, so the search goes on "
                    f"from there and replaces {count(len(wanted) - trial.number, 'trial')}"
                )
                wanted = start.trials
                break
            start.trials.append(trial)
    if len(start.trials) < len(ended) and record.wrong_optima:
        return Start(baseline_of(plan, defaults), [], [])  # the run that refuted an optimum may be among those dropped
    log.info(f"{plan.prefix}carrying on after {count(len(start.trials), 'trial')}")
    return start


def _within_limits(plan: TuningPlan, trials: list[Trial]) -> list[Trial]:
    """The first of the trials, as far as the plan would go. It may be a shorter one than that which made them."""
    costs, left = plan.costs(), plan.allowance or math.inf
    for place, trial in enumerate(trials[: plan.trials]):
        if left < costs[max(trial.runs, 1)]:
            return trials[:place]
        left -= costs[trial.runs]
    return trials[: plan.trials]


def _runs_of(plan: TuningPlan, trials: Sequence[Trial]) -> list[RunSpec]:
    """The runs that these trials made. Equal settings share one variant, since the store takes each label once."""
    variants: dict[str, VariantSpec] = {}
    specs = []
    for trial in trials:
        if trial.runs:
            variant = plan.space.variant(trial.settings)
            specs += runs_on(variants.setdefault(variant.label, variant), plan.train[: trial.runs])
    return specs


def _stands(trial: Trial, results: Sequence[RunResult], baseline: Baseline, complete: list[Floats]) -> bool:
    """Whether these results still give the trial's score. If so, a complete trial's scores join `complete`."""
    if (failed := bool(first_failure(results))) or trial.score is None:
        return trial.score is None and (failed or not results)
    try:
        scores = baseline.scores(results)
    except BelowOptimum:
        return False
    # A pruned trial was projected from the best at its time, which is not recorded.
    found = (projected(scores, [best]) for best in reversed(complete)) if trial.state == "pruned" else [scores.mean()]
    stands = any(math.isclose(score, trial.score, rel_tol=1e-9, abs_tol=1e-12) for score in found)
    if stands and trial.state == "complete":
        complete.append(scores)
    return stands


def _shown(settings: Mapping[str, Any]) -> dict[str, str]:
    """The settings as text, as `tuning.json` keeps them, and without the folder of a user's file."""
    return {name: show_value(value) for name, value in json.loads(json.dumps(settings, default=repr)).items()}
