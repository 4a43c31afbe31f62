"""What the CEC suites since 2014 share: the kinds of function, and how one is built from the organisers' data."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hep.core.arrays import Evaluate, Floats
from hep.core.problem import Problem
from hep.problems.cec_data import Placement
from hep.problems.suite import FunctionInfo, Suite, box_text

if TYPE_CHECKING:
    from hep.problems.compiled import Term

_EDGE = 100.0

# fmt: off
# These bring [-100, 100] to each formula's usual range.
_SCALES = {"rosenbrock": 0.02048, "griewank_rosenbrock": 0.05, "rastrigin": 0.0512, "griewank": 6.0,
           "weierstrass": 0.005, "katsuura": 0.05, "happy_cat": 0.05, "hgbat": 0.05, "schwefel": 10.0}
# fmt: on


@dataclass(frozen=True)
class Unrotated:
    """A formula of the shifted and scaled point."""

    formula: str


@dataclass(frozen=True)
class Hybrid:
    """A sum of formulas, each of the next block of the rotated and shuffled variables."""

    tenths: Mapping[str, int]
    """Each formula's share of the variables."""
    uneven: Mapping[int, tuple[int, ...]] = field(default_factory=dict)
    """The blocks' lengths, in each dimension where the shares are not whole."""

    def lengths(self, dim: int) -> Sequence[int]:
        """The number of variables in each block."""
        return self.uneven.get(dim) or [math.ceil(share * dim / 10) for share in self.tenths.values()]


Form = str | Unrotated | Hybrid
"""A formula's name stands for that formula of the shifted, scaled and rotated point."""


class Part(NamedTuple):
    """A component of a composition, with its λ and σ."""

    form: Form
    height: float = 1.0
    sigma: float = 1.0
    lift: float | None = None
    """Its value at its centre, unless that is 100 more than the one before."""


@dataclass(frozen=True)
class CecFunction:
    """A simple function, a hybrid or, with a list of parts, a composition."""

    name: str
    bias: float
    definition: Form | list[Part]
    dims: tuple[int, ...]

    @property
    def parts(self) -> list[Part]:
        """The components of a composition. Any other function is its own single component."""
        return self.definition if isinstance(self.definition, list) else [Part(self.definition)]

    @property
    def shuffled(self) -> bool:
        """Whether it is a hybrid, or made of them."""
        return any(isinstance(part.form, Hybrid) for part in self.parts)


def _mirror(centre: Floats) -> Floats:
    """Lunacek's scale, negated where the centre is negative."""
    return np.diag(np.where(centre < 0, -0.2, 0.2))


def _hybrid_terms(hybrid: Hybrid, place: Placement) -> "list[Term]":
    terms, start, shuffled = [], 0, place.rotation[place.shuffle]
    for formula, n in zip(hybrid.tenths, hybrid.lengths(len(place.centre)), strict=True):
        # In the organisers' code Schaffer F7 reads the first block's variables, not its own.
        rows = shuffled[:n] if formula == "schaffer_7" else shuffled[start : start + n]
        if formula == "lunacek":
            rows = np.tile(_mirror(place.centre[:n]) @ rows, (2, 1))
        terms.append((formula, _SCALES.get(formula, 1.0) * rows))
        start += n
    return terms


def _terms(form: Form, place: Placement) -> "list[Term]":
    if isinstance(form, Hybrid):
        return _hybrid_terms(form, place)
    if isinstance(form, Unrotated):
        return [(form.formula, _SCALES.get(form.formula, 1.0) * np.eye(len(place.centre)))]
    if form == "lunacek":
        return [(form, np.vstack([_mirror(place.centre), place.rotation @ _mirror(place.centre)]))]
    return [(form, _SCALES.get(form, 1.0) * place.rotation)]


def _compile(entry: CecFunction, places: Sequence[Placement]) -> Evaluate:
    from hep.problems.compiled import Blend, Component, Shifted

    if isinstance(form := entry.definition, Unrotated):
        return Shifted(form.formula, places[0].centre, entry.bias, _SCALES.get(form.formula, 1.0))
    components = [
        Component(place.centre, _terms(part.form, place), part.height, part.sigma, lift=part.lift)
        for part, place in zip(entry.parts, places, strict=True)
    ]
    return Blend(components, entry.bias, sharp=True)


class CecSuite(Suite):
    """Functions on [-100, 100]^D, as the organisers' code defines them."""

    table: Mapping[int, CecFunction]
    names_omit_rotation = True

    @abstractmethod
    def _placement(self, function: int, dim: int, component: int) -> Placement:
        """The organisers' data for a component, counted from 0."""

    def _minimiser(self, function: int, first: Placement) -> Floats:
        return first.centre.copy()

    def _describe(self, function: int) -> FunctionInfo:
        entry = self.table[function]
        return FunctionInfo(
            name=entry.name,
            default_dim=10,
            dims=entry.dims,
            box=box_text(-_EDGE, _EDGE),
            f_opt=float(entry.bias),
            budget=self.budget(function, 10),
        )

    def build(self, function: int, dim: int, *, noise: bool, shift: float, instance: int) -> Problem:
        """Build the problem from the organisers' data."""
        entry = self.table[function]
        places = [self._placement(function, dim, component) for component in range(len(entry.parts))]
        box = np.full((dim, 2), (-_EDGE, _EDGE))
        x_opt = self._minimiser(function, places[0])
        return self._problem(function, _compile(entry, places), box, f_opt=float(entry.bias), x_opt=x_opt)
