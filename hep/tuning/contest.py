"""A study of several variants from start to end: their searches side by side, and then the held-out rankings."""

from collections.abc import Iterable, Mapping
from contextlib import closing
from itertools import accumulate
from typing import cast

from hep.analysis.anytime import AnytimeScores
from hep.analysis.comparison import compare_sources
from hep.analysis.overview import Analysis
from hep.analysis.ranking import Ranking, rank
from hep.core.messages import log
from hep.core.runs import VariantSpec
from hep.execution.runner import Runner
from hep.execution.stream import RunStream
from hep.results.campaign import StoredCampaign
from hep.results.merge import merge_campaigns
from hep.store.reader import Store
from hep.study.schema import ANYTIME
from hep.tuning.contest_plan import ContestPlan
from hep.tuning.held_out import held_out_runs, labels_in_store
from hep.tuning.race import first_failure, runs_on
from hep.tuning.record import ContestRecord, Effort, Stage, Standing, Trial, best_of, save_record, tuned_label
from hep.tuning.resume import set_aside_if_retired
from hep.tuning.search import OnTrial, Search, carry_out, new_record

Picks = dict[str, Trial]
"""A trial of each variant that is tuned, by the variant's label."""


def run_contest(
    plan: ContestPlan, runner: Runner, store: Store, earlier: ContestRecord | None, on_trial: OnTrial
) -> tuple[ContestRecord, bool]:
    """Runs the study, or what is left of the earlier one. Says also whether any of its runs failed."""
    folder = store.folder
    records = {label: new_record(search) for label, search in plan.searches.items()}
    labels = [variant.label for variant in plan.variants]
    record = ContestRecord(plan.setup, list(plan.cautions), labels, plan.allowance, records)
    if earlier:
        records |= {
            label: kept
            for label, kept in earlier.searches.items()
            if not set_aside_if_retired(folder, plan.searches[label].space.base)
        }
    else:
        save_record(record, folder)

    def note(search: Search) -> None:
        records[search.plan.label] = search.record
        on_trial(record, search)

    with closing(runner.stream()) as stream:
        searches = {label: Search(own, stream, folder, records[label]) for label, own in plan.searches.items()}
        records |= {label: search.record for label, search in searches.items()}
        defaults = [spec for variant in plan.variants for spec in runs_on(variant, plan.test)]
        carry_out(list(searches.values()), stream, defaults, note)
        picks = {effort: _best_after(effort, searches) for effort in (0, *plan.efforts())}
        efforts = {label: _effort(search, stream) for label, search in searches.items()}
        failed = _test(plan, stream, searches, picks.values())
    record.standing = _standing(plan, store, record, picks, efforts)
    return record, failed


def _best_after(effort: int, searches: Mapping[str, Search]) -> Picks:
    """Each search's winner, had it been given only so many evaluations. With none, that is the defaults."""
    picks = {}
    for label, search in searches.items():
        trials, costs = search.record.trials, search.plan.costs()
        spent = accumulate(costs[trial.runs] for trial in trials)
        picks[label] = best_of([trials[0], *(trial for trial, by in zip(trials, spent, strict=True) if by <= effort)])
    return picks


def _with_picks(plan: ContestPlan, picks: Picks) -> dict[str, VariantSpec]:
    """Every variant by its label, each of the tuned ones with the settings of its trial."""
    tuned = {label: plan.searches[label].space.variant(trial.settings) for label, trial in picks.items()}
    return {variant.label: variant for variant in plan.variants} | tuned


def _test(plan: ContestPlan, stream: RunStream, searches: Mapping[str, Search], picks: Iterable[Picks]) -> bool:
    """Make the test runs of all these picks, and conclude each search. Says whether any run has failed."""
    log.info("running the defaults, the winners and the best trials on the way to them on the test set")
    variants = {variant.label: variant for each in picks for variant in _with_picks(plan, each).values()}
    tickets = {label: stream.order(runs_on(variant, plan.test)) for label, variant in variants.items()}
    stream.wait([ticket for own in tickets.values() for ticket in own])
    results = {label: stream.collect(own) for label, own in tickets.items()}
    failed = any(map(first_failure, results.values()))
    for label, search in searches.items():
        winner = search.plan.space.variant(search.record.winner.settings)
        failed |= search.conclude(results[winner.label], results[label])
    return failed


def winners(plan: ContestPlan, record: ContestRecord) -> dict[str, VariantSpec]:
    """Each tuned variant with the settings of its best trial, by the variant's label."""
    return {label: plan.searches[label].space.variant(own.winner.settings) for label, own in record.searches.items()}


def _standing(
    plan: ContestPlan, store: Store, record: ContestRecord, picks: Mapping[int, Picks], efforts: dict[str, Effort]
) -> Standing:
    campaign = StoredCampaign.without_arrays(store.folder)
    seeds = plan.test_seeds()

    def analysis_of(labels: Mapping[str, str]) -> Analysis:
        return Analysis(merge_campaigns([held_out_runs(campaign, labels, seeds)], details=False))

    stages = []
    for effort, own in picks.items():
        ranking = _ranking(analysis_of(labels_in_store(store, _with_picks(plan, own))), plan.config.score)
        pairs = ranking.tests.dropna(subset="better").itertuples()
        ahead = [[pair.better, pair.b if pair.better == pair.a else pair.a] for pair in pairs]
        numbers = {label: trial.number for label, trial in own.items()}
        stages.append(Stage(effort, numbers, ranking.mean_ranks.to_dict(), ahead))
    best, both = winners(plan, record), {}
    for variant in plan.variants:
        both[variant.label] = variant
        if variant.label in best:
            both[tuned_label(variant.label)] = best[variant.label]
    labels = labels_in_store(store, both)
    return Standing(labels, seeds, stages, efforts, compare_sources(analysis_of(labels)).cautions)


def _ranking(analysis: Analysis, score: str) -> Ranking:
    """The ranking by what the study has tuned. There is one, since all variants have the same test runs."""
    if score == ANYTIME:
        return cast(Ranking, rank(-cast(AnytimeScores, analysis.anytime).by_problem))
    return cast(Ranking, analysis.ranking)


def _effort(search: Search, stream: RunStream) -> Effort:
    plan, trials, costs = search.plan, search.record.trials, search.plan.costs()
    used = 0
    for trial in trials:
        tickets = stream.order(runs_on(plan.space.variant(trial.settings), plan.train[: trial.runs]))
        used += sum(each.result.outcome.evaluations for each in tickets if each.result and each.result.outcome)
    given = sum(costs[trial.runs] for trial in trials)
    return Effort(given, used, trials[-1].state != "unfinished" and search.race.affordable() > 0)
