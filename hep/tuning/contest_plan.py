"""The plan of a study that tunes several variants equally."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from hep.algorithms.methods import method_of
from hep.core.errors import InputError
from hep.core.runs import VariantSpec
from hep.core.settings import SpaceEntries
from hep.core.wording import count, listing
from hep.study.schema import TuneConfig, TuningStudy
from hep.study.variants import with_settings
from hep.tuning.plan import (
    Terms,
    TuningPlan,
    evaluations_of,
    nothing_to_tune,
    plan_terms,
    refuse_many_runs,
    search_plan,
)
from hep.tuning.record import Trial, tuned_label
from hep.tuning.setup import variant_setup
from hep.tuning.sharing import entries_by_variant
from hep.tuning.space import Space, build_space, declared_by, own_settings

_SHARES = (8, 4, 2, 1)
"""The variants are ranked after an eighth of their tuning, a quarter, half and all."""


@dataclass(frozen=True)
class ContestPlan(Terms):
    """Several variants that get the same evaluations, problems and seeds for tuning, and are then ranked."""

    variants: list[VariantSpec]
    """At their defaults, in the study's order."""
    searches: dict[str, TuningPlan]
    """By label, for each variant that has something to tune."""
    allowance: int
    """The evaluations that each search is given."""

    def efforts(self) -> list[int]:
        """The evaluations after which the variants are ranked. One trial is only the defaults, and is left out."""
        trials = sorted({math.ceil(self.config.trials / share) for share in _SHARES[:-1]} - {1, self.config.trials})
        return [*(amount * evaluations_of(self.train) for amount in trials), self.allowance]

    def all_cautions(self) -> list[str]:
        """What is said before anything runs: of the study, and of each search."""
        return self.cautions + [search.prefix + line for search in self.searches.values() for line in search.cautions]

    def progress(self, ended: Sequence[Trial]) -> tuple[int, int]:
        """How many whole trials the evaluations given so far are worth, and how many all are."""
        costs = self.costs()
        return sum(costs[trial.runs] for trial in ended) // costs[-1], len(self.searches) * self.config.trials

    def with_space_written_out(self) -> TuneConfig:
        """The keys under `tune`, with all that is searched."""
        spaces = {label: search.space.entries for label, search in self.searches.items()}
        return replace(self.config, space={variant.label: spaces.get(variant.label) for variant in self.variants})

    def __str__(self) -> str:
        tested = len(self.variants) + len(self.searches) * len(self.efforts())
        most = len(self.searches) * self.allowance + tested * evaluations_of(self.test)
        lines = [
            f"{count(len(self.searches), 'variant')} tuned by {self.config.sampler} with {self.allowance:,} "
            f"evaluations each, the worth of {count(self.config.trials, 'whole trial')}; at most {most:,} in all"
        ]
        for variant in self.variants:
            search = self.searches.get(variant.label)
            lines.append(f"  {variant.label}" if search else f"  {variant.label}: takes part as it is")
            lines += [f"    {line}" for line in search.describe_space()] if search else []
        return "\n".join([*lines, *self.describe_sets()])


def plan_contest(study: TuningStudy, variants: Sequence[VariantSpec], stored: Mapping[str, str]) -> ContestPlan:
    """The plan, with everything checked that can be without running. `stored` is the set-up of a resumed study."""
    terms = plan_terms(study, stored)
    bases = [replace(variant, factors={}) for variant in variants]
    spaces = [
        _space_of(base, entries, terms)
        for base, entries in zip(bases, entries_by_variant(bases, terms.config.space), strict=True)
    ]
    tuned = [space for space in spaces if space.dimensions]
    if not tuned:
        raise nothing_to_tune(bases)
    labels = [base.label for base in bases]
    for space in tuned:
        if (label := tuned_label(space.base.label)) in labels:
            raise InputError(f"the winner of {space.base.label} will be called {label}, as a variant is; label it anew")
    costs = terms.costs()
    allowance = terms.config.trials * costs[-1]
    refuse_many_runs(
        len(tuned) * terms.config.trials * len(terms.train) + len(bases) * (1 + len(_SHARES)) * len(terms.test)
    )
    most_trials = allowance // costs[1]  # each has a run at least
    own_terms = replace(terms, cautions=[])
    searches = {
        space.base.label: search_plan(
            own_terms, space, {}, label=space.base.label, trials=most_trials, allowance=allowance
        )
        for space in tuned
    }
    setup = {
        f"{space.base.label}: {key}": text for space in spaces for key, text in variant_setup(space, {}).items()
    } | terms.setup
    terms = replace(terms, setup=setup, cautions=[*terms.cautions, *_cautions(spaces)])
    return ContestPlan(**vars(terms), variants=bases, searches=searches, allowance=allowance)


def without_newcomers(plan: ContestPlan, earlier: Sequence[str]) -> dict[str, str]:
    """The plan's set-up as far as the `earlier` variants go. A variant that joins changes nothing for them."""
    new = tuple(f"{variant.label}: " for variant in plan.variants if variant.label not in earlier)
    return {key: text for key, text in plan.setup.items() if not key.startswith(new)}


def _space_of(base: VariantSpec, entries: SpaceEntries, terms: Terms) -> Space:
    try:
        space = build_space(base, entries, declared_by(base).space_among_rivals(*terms.size))
    except InputError as error:
        raise InputError(f"in tuning {base.label}, {error}") from None
    return replace(space, keeps_label=base.label != with_settings(base, {}).label)


def _cautions(spaces: Sequence[Space]) -> Iterator[str]:
    alike = defaultdict(list)
    for space in spaces:
        base = space.base
        fixed = {name: value for name, value in base.settings.items() if name not in space.dimensions}
        alike[repr((base.method, base.optimizer, fixed, space.dimensions))].append(base.label)
    for labels in alike.values():
        if len(labels) > 1:
            yield f"{listing(labels)} differ only in settings that are searched, so tuning may make them the same."
    for space in spaces:
        method = method_of(space.base)
        added = list(method.users.defaults) if method.parts else []
        if space.dimensions and added and space.dimensions.keys().isdisjoint(added):
            yield f"The space of {space.base.label} leaves out {listing(added)}, which your parts add."
    untuned = [space.base for space in spaces if not space.dimensions and own_settings(space.base)]
    if untuned:
        labels = [variant.label for variant in untuned]
        yield (
            f"Not tuned, for want of a space: {listing(labels)}. That favours the others. Name the settings to search "
            f"under tune.space.{labels[0].partition('[')[0]}."
        )
