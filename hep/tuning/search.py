"""The search: a batch of trials is asked for, run in stages, and told in full before the next is asked for."""

from collections.abc import Iterator
from typing import Any

from hep.campaign.runs import RunResult, VariantSpec
from hep.core.arrays import Floats
from hep.core.errors import InputError
from hep.tuning.bench import Bench, first_failure
from hep.tuning.plan import TuningPlan
from hep.tuning.proposer import Proposer
from hep.tuning.record import Trial
from hep.tuning.score import Yardstick, checkpoints, is_hopeless, projected


def search(plan: TuningPlan, proposer: Proposer, bench: Bench, yardstick: Yardstick) -> Iterator[list[Trial]]:
    """Yields the trials batch by batch, the defaults first and alone.

    A trial is judged against earlier batches only, so a last batch that is cut short by `tune.trials` holds the same
    trials as the start of the full one.
    """
    defaults = Trial(0, proposer.ask_defaults(), "complete", 0.0, len(plan.train))
    proposer.tell(defaults)
    yield [defaults]
    complete = [yardstick.own_scores()]
    for start in range(1, plan.trials, plan.config.batch):
        asked = {number: proposer.ask() for number in range(start, min(start + plan.config.batch, plan.trials))}
        trials, scores = _race(plan, bench, yardstick, asked, complete)
        complete += scores
        for trial in trials:
            proposer.tell(trial)
        yield trials


def _race(
    plan: TuningPlan, bench: Bench, yardstick: Yardstick, asked: dict[int, dict[str, Any]], complete: list[Floats]
) -> tuple[list[Trial], list[Floats]]:
    """The batch's trials in order, and the run scores of those that went the whole way."""
    ended: dict[int, Trial] = {}
    running: dict[int, VariantSpec] = {}
    for number, settings in asked.items():
        try:
            running[number] = plan.space.variant(settings)
        except InputError as error:
            ended[number] = Trial(number, settings, "failed", None, 0, str(error))
    results: dict[int, list[RunResult]] = {number: [] for number in running}
    finished = []
    done = 0
    for runs in checkpoints(len(plan.train), plan.config.prune):
        stage = bench.run(list(running.values()), plan.train[done:runs])
        for number, new in zip(list(running), stage, strict=True):
            results[number] += new
            scores = yardstick.scores(results[number])
            if failure := first_failure(new):
                ended[number] = Trial(number, asked[number], "failed", None, runs, failure.partition("\n")[0])
            elif runs == len(plan.train):
                ended[number] = Trial(number, asked[number], "complete", float(scores.mean()), runs)
                finished.append(scores)
            elif is_hopeless(scores, complete):
                ended[number] = Trial(number, asked[number], "pruned", projected(scores, complete), runs)
        running = {number: variant for number, variant in running.items() if number not in ended}
        done = runs
    return [ended[number] for number in asked], finished
