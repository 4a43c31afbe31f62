"""`seeds=auto`: the comparisons that a study commits itself to, and the referee that tells when each is decided."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hep.algorithms.registry import REFERENCES
from hep.analysis.answers import RELATIONS
from hep.analysis.betting import UNDECIDED, Scores, decide
from hep.analysis.matchups import Entrant, Matchup, matchups
from hep.analysis.pairing import Case, by_stream, pair_scores, streams_of
from hep.analysis.values import ValueRule
from hep.core.errors import InputError
from hep.core.identity import digest, problem_key, variant_id
from hep.core.messages import log
from hep.core.runs import RunResult, VariantSpec, variant_references
from hep.core.wording import count, listing
from hep.problems.suites import problem_facts, random_stream
from hep.results.campaign import kept_view
from hep.results.commitments import Commitment, commitments, declared_factors
from hep.results.view import printed_names
from hep.store.database import STORE_FILE
from hep.store.reader import Session, Store
from hep.study.plan import Plan
from hep.study.schema import Study, VerdictConfig
from hep.study.view import View


class Questions(NamedTuple):
    """What a study with `seeds=auto` is to decide."""

    reference: str
    matchups: list[Matchup]
    others: int
    """How many more comparisons the campaign has from earlier commands. The report corrects for them too."""

    def commitment(self, plan: Plan) -> Commitment:
        """Return what is stored of them before the first run."""
        cases = sorted((problem_key(problem), budget) for problem, budget in plan.problems_with_budgets())
        comparisons = [[matchup.variant, matchup.against] for matchup in self.matchups]
        return Commitment(self.reference, comparisons, len(cases), digest(cases))


def questions_of(study: Study, plan: Plan, folder: Path) -> Questions:
    """Return the comparisons of a study with `seeds=auto`, or refuse one that has none. Nothing is written."""
    sessions: list[Session] = []
    stored: list[VariantSpec] = []
    if (folder / STORE_FILE).exists():
        with Store(folder) as store:
            sessions = list(store.sessions().values())
            stored = [variant for _, variant, _ in store.labels()]
            _mention_other_problems(store, plan)
    view = View.of(kept_view(sessions) | study.view)
    reference = _reference(view, plan, sessions)
    declared: list[Mapping[str, Any]] = [asdict(study)["factors"]] if study.factors else []
    own = matchups(_entrants(plan.variants), reference, declared)
    labels = [variant.label for variant in plan.variants]
    if reference not in labels and not all(variant.factors for variant in plan.variants):
        raise InputError(
            f"seeds=auto adds seeds to the reference too, but {reference} is not among {listing(labels)}; add it to "
            "the variants, or choose one of them with view.against"
        )
    if not own:
        raise InputError(
            f"seeds=auto runs until a comparison is decided, but {labels[0]} is the only variant; add another, as in "
            "variant=hep,jso, or give a number of seeds"
        )
    hides_variants = view.variants and not {entry.label for entry in view.variants} >= set(labels)
    if hides_variants or view.functions or view.dims or view.budgets:
        log.warning("seeds=auto decides on all the variants and problems; the view's fewer may have other verdicts")
    in_campaign = matchups(_entrants([*stored, *plan.variants]), reference, declared + declared_factors(sessions))
    others = {matchup[:2] for matchup in in_campaign} - {matchup[:2] for matchup in own}
    return Questions(reference, own, len(others))


def _entrants(variants: Sequence[VariantSpec]) -> dict[str, Entrant]:
    return {each.label: Entrant(each.optimizer or each.method, each.settings, each.factors) for each in variants}


def _reference(view: View, plan: Plan, sessions: Sequence[Session]) -> str:
    """Return the label of the reference. Unlike a report's it is never the best-ranked variant, which is not known."""
    labels = [variant.label for variant in plan.variants]
    if view.against:
        by_name = {name: label for label, name in printed_names(view.variants or ()).items()}
        return view.against if view.against in labels else by_name.get(view.against, view.against)
    earlier = [each.reference for each in commitments(sessions)[-1:] if each.reference in labels]
    usual = [each.label for each in plan.variants if variant_id(each) in REFERENCES and not variant_references(each)]
    return [*earlier, *usual, *labels][0]


def _mention_other_problems(store: Store, plan: Plan) -> None:
    asked = store.find_groups(plan.variants, plan.problems_with_budgets()).values()
    variants = {store.find_variant(variant) for variant in plan.variants}
    stored = {(group.problem, group.budget) for group in store.groups() if group.variant in variants}
    if others := stored - {(group.problem, group.budget) for group in asked}:
        log.warning(
            f"these variants also have runs on {count(len(others), 'other problem')}. seeds=auto decides on this "
            "command's problems alone, but the campaign's verdicts are on all, and may stay undecided; ask for them "
            "all, or use another name="
        )


class VerdictReferee:
    """Asks for the runs of each variant that is part of an undecided comparison, by the rule of the report."""

    def __init__(self, questions: Questions, plan: Plan, rule: VerdictConfig) -> None:
        self._questions, self._rule = questions, rule
        self._cases = [
            Case(
                ValueRule.of(problem.suite, problem_facts(problem).f_opt),
                random_stream(problem.suite, problem.function, problem.dim, problem.instance),
            )
            for problem, _ in plan.problems_with_budgets()
        ]
        self._open = {each: np.empty((len(each.pairs), 0, len(self._cases))) for each in questions.matchups}
        """The `pair_scores` of each undecided comparison so far."""
        self._drew_globally = {variant.label: np.zeros(len(self._cases), dtype=bool) for variant in plan.variants}
        self._scores: dict[Matchup, Scores] = {}
        self.wanted = {variant.label for variant in plan.variants}

    @property
    def undecided(self) -> list[str]:
        """The variants, or the factors' levels, that have no verdict yet."""
        return [matchup.variant for matchup in self._open]

    def take(self, results: Mapping[str, Sequence[RunResult]]) -> None:
        """Score a round, and close the comparisons that it decides."""
        values = {label: np.array([list(map(_value, runs, self._cases))]) for label, runs in results.items()}
        for label, runs in results.items():
            self._drew_globally[label] |= [bool(run.outcome and run.outcome.drew_from) for run in runs]
        for matchup, earlier in self._open.items():
            self._open[matchup] = np.concatenate([earlier, pair_scores(matchup, values, self._cases)], axis=1)
            drew_globally = np.any([self._drew_globally[label] for label in matchup.labels], axis=0)
            self._scores[matchup] = by_stream(self._open[matchup], streams_of(self._cases, drew_globally))
        decisions = decide(list(self._scores.values()), self._rule, self._questions.others)
        for matchup, (verdict, _) in zip(self._scores, decisions, strict=True):
            if verdict != UNDECIDED and matchup in self._open:
                del self._open[matchup]
                seeds = count(self._scores[matchup].rounds, "seed")
                log.info(f"after {seeds}, {matchup.variant} is {RELATIONS[verdict]} {matchup.against}")
        self.wanted = {label for matchup in self._open for label in matchup.labels}


def _value(result: RunResult, case: Case) -> float:
    """Return what `prepare` would have in the column `value`."""
    outcome = result.ranked
    if outcome is None or not outcome.feasible:
        return math.nan
    return result.spec.problem.sign * outcome.best_f if math.isnan(case.rule.f_opt) else outcome.error
