"""Which comparisons get a verdict: each variant against the reference, and each factor's level against its baseline."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

Cells = Mapping[str, Mapping[str, str]]
"""Each variant's level of each factor, by its label."""


class Design(NamedTuple):
    """A set of factors that one command declared, with the variants that have a level of each."""

    cells: Cells
    """They hold no other factors."""
    levels: dict[str, list[str]]
    """Each factor's levels, the baseline first."""


def designs(cells: Cells, declared: Sequence[Mapping[str, Any]]) -> list[Design]:
    """Split the variants by design, since a campaign's commands may have declared different factors.

    `declared` has the key `factors` of each command that gave it, the latest first.
    """
    order = [(name, str(level)) for factors in declared for name, about in factors.items() for level in about["levels"]]
    found = []
    covered: set[str] = set()
    for factors in [*sorted(declared, key=len, reverse=True), None]:
        if factors is None:
            members = {variant: cell for variant, cell in cells.items() if variant not in covered}
        else:
            members = {
                variant: {name: level for name, level in cell.items() if name in factors}
                for variant, cell in cells.items()
                if all(
                    name in cell or not about.get("only_with", {}).items() <= cell.items()
                    for name, about in factors.items()
                )
            }
        if members.keys() - covered:
            covered |= members.keys()
            seen = dict.fromkeys((name, str(level)) for cell in members.values() for name, level in cell.items())
            levels: dict[str, list[str]] = {}
            for name, level in dict.fromkeys([*order, *seen]):
                if (name, level) in seen:
                    levels.setdefault(name, []).append(level)
            found.append(Design(members, levels))
    return found


class Entrant(NamedTuple):
    """What is needed of a variant to find its counterpart at another level of a factor."""

    optimiser: object
    settings: Mapping[str, Any]
    factors: Mapping[str, str]


class Matchup(NamedTuple):
    """One comparison. For a factor, `variant` and `against` are two of its levels, as in `alpha=fixed`."""

    variant: str
    against: str
    pairs: tuple[tuple[str, str], ...]
    """The labels of the variants whose runs are paired. A factor has a pair for each combination of the others."""
    factor: str = ""

    @property
    def labels(self) -> list[str]:
        """The variants that it needs runs of."""
        return list(dict.fromkeys(label for pair in self.pairs for label in pair))


def level_name(factor: str, level: object) -> str:
    """Return what a matchup calls a factor's level."""
    return f"{factor}={level}"


def matchups(entrants: Mapping[str, Entrant], reference: str, declared: Sequence[Mapping[str, Any]]) -> list[Matchup]:
    """Return the comparisons among these variants, which are given by label. `declared` is as in `designs`.

    Variants that have no part in a comparison of levels are set against the reference. If the reference is one of
    them, it meets the first variant that has a part too.
    """
    cells = {label: entrant.factors for label, entrant in entrants.items() if entrant.factors}
    pairs: dict[tuple[str, str, str], list[tuple[str, str]]] = defaultdict(list)
    for design in designs(cells, declared):
        for factor, (baseline, *others) in design.levels.items():
            for level in others:
                pairs[factor, level, baseline] += _counterparts(design.cells, entrants, factor, level, baseline)
    found = [
        Matchup(level_name(factor, level), level_name(factor, baseline), tuple(dict.fromkeys(own)), factor)
        for (factor, level, baseline), own in pairs.items()
        if own
    ]
    if reference not in entrants:
        return found
    factorial = {label for matchup in found for label in matchup.labels}
    rivals = [label for label in entrants if label not in factorial and label != reference]
    if factorial and reference not in factorial:
        rivals.insert(0, next(label for label in entrants if label in factorial))
    return found + [Matchup(label, reference, ((label, reference),)) for label in rivals]


def _counterparts(
    cells: Cells, entrants: Mapping[str, Entrant], factor: str, level: str, baseline: str
) -> Iterator[tuple[str, str]]:
    """Pair each variant at a factor's level with those at its baseline that agree in the other factors of both."""

    def by_factors(wanted: str) -> dict[frozenset[str], list[str]]:
        groups = defaultdict(list)
        for label, cell in cells.items():
            if factor in cell and str(cell[factor]) == wanted:
                groups[frozenset(cell)].append(label)
        return groups

    for (own, raised), (theirs, lowered) in product(by_factors(level).items(), by_factors(baseline).items()):
        shared = sorted((own & theirs) - {factor})
        candidates = defaultdict(list)
        for label in lowered:
            candidates[tuple(cells[label][name] for name in shared)].append(label)
        for label in raised:
            for other in _nearest(label, candidates[tuple(cells[label][name] for name in shared)], entrants):
                yield label, other


def _nearest(label: str, candidates: Iterable[str], entrants: Mapping[str, Entrant]) -> list[str]:
    """A factorial may be crossed with several variants or with a sweep. Then each is paired with its own kind."""
    own = entrants[label]

    def distance(other: Entrant) -> tuple[bool, int]:
        names = own.settings.keys() | other.settings.keys()
        return own.optimiser != other.optimiser, sum(own.settings.get(key) != other.settings.get(key) for key in names)

    distances = {other: distance(entrants[other]) for other in candidates}
    least = min(distances.values(), default=None)
    return [other for other, apart in distances.items() if apart == least]
