"""The parts of evolutionary programming, ready for one run: each is the shipped kernel, or the user's function.

A user's function gets copies of the population, and what it returns is checked before a kernel sees it.
"""

from collections.abc import Callable, Mapping
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from hep.algorithms.settings import HepSettings, SelfAdaptiveSettings, TournamentSettings
from hep.algorithms.settings.parts import PartChoice, UserPart
from hep.core.arrays import Floats, Ints
from hep.core.errors import InputError
from hep.core.objective import Objective
from hep.kernels.draws import Stream
from hep.kernels.ordering import restore_order
from hep.operators.nelder_mead import CENTROIDS, simplex_steps
from hep.operators.population import keep_chosen, tournament
from hep.operators.roughness import Measure, named_measure, shapes_by_rank
from hep.parts.checks import (
    LARGEST,
    as_array,
    as_floats,
    as_values,
    clipped_to_box,
    in_short,
    require_alphas,
    require_within,
)
from hep.parts.running import AS_IN_HEP, RUNNING, Mutation, RunningVariant

Shapes = Callable[[float, int], Floats]
"""From the roughness and the size of the population to an α for each rank."""
Mutate = Callable[[Floats, Floats, Floats], tuple[Floats, Floats]]
"""From the parents' x, σ and α to the children's x, which is in the box, and σ."""
Select = Callable[[Floats, Floats, Floats, Floats, Floats, Floats], tuple[Floats, Floats, Floats, Ints]]
"""From x, σ and f of the parents and of the children to those of the survivors, best first, and their indices."""
Improve = Callable[[Floats, Floats, Floats], tuple[Floats, Floats, Floats]]
"""From x, σ and f of the population to those of the improved one, best first."""

_ROUNDING = 1e-9  # by which a user's roughness may pass the ends of its range


def _caller(part: UserPart, running: RunningVariant) -> Callable[..., Any]:
    """The user's function with its keywords and `rng` filled in. The shipped parts that it calls know of the run."""
    function = partial(part.function, **part.values) if part.values else part.function
    if part.takes_rng == "by name":
        function = partial(function, rng=running.rng)
    last = (running.rng,) if part.takes_rng == "by position" else ()

    def call(*arguments: Any) -> Any:
        before = RUNNING.set(running)
        try:
            return function(*arguments, *last)
        finally:
            RUNNING.reset(before)

    return call


def _as_pair(returned: Any, part: UserPart, names: str) -> tuple[Any, Any]:
    if not isinstance(returned, (tuple, list)) or len(returned) != 2:
        raise InputError(f"{part} must return two arrays, {names}; got {in_short(returned)}")
    return returned[0], returned[1]


def roughness_step(
    choice: PartChoice, rng: np.random.Generator, stream: Stream, settings: Mapping[str, Any] = AS_IN_HEP
) -> Measure:
    """The measure of the roughness, from x and f with the best first. `settings` has those of `likeness`."""
    if not isinstance(choice, UserPart):
        return named_measure(str(choice), settings["threshold"], settings["likeness_power"], rng)
    call = _caller(choice, RunningVariant(settings, rng, stream))

    def measure(x: Floats, f: Floats) -> float:
        roughness = call(x.copy(), f.copy())
        if not isinstance(roughness, Real) or not 1 - _ROUNDING <= float(roughness) <= len(f) + _ROUNDING:
            wanted = f"must return a number from 1 to {len(f)}"
            raise InputError(f"the roughness measure {choice.name} {wanted}; got {in_short(roughness)}")
        return float(roughness)

    return measure


def shapes_step(settings: HepSettings, rng: np.random.Generator, stream: Stream) -> Shapes:
    """The rule that gives each rank its α."""
    part, fixed = settings.shapes, settings.alpha
    if not isinstance(part, UserPart):
        return shapes_by_rank if fixed is None else lambda roughness, size: np.full(size, fixed)
    call, what = _caller(part, RunningVariant(vars(settings), rng, stream)), f"the alphas from {part}"

    def shapes(roughness: float, size: int) -> Floats:
        alphas = as_floats(call(roughness, size), what, (size,)).copy()
        require_alphas(alphas, what)
        return alphas

    return shapes


def mutation_step(
    settings: SelfAdaptiveSettings, objective: Objective, rng: np.random.Generator, stream: Stream, shipped: Mutation
) -> Mutate:
    """The making of one child from each parent. `shipped` is the variant's own mutation."""
    part = getattr(settings, "mutation", None)  # `eep` has no such setting
    floor, lower, upper = settings.sigma_floor, objective.lower, objective.upper
    if not isinstance(part, UserPart):
        return lambda x, sigma, alphas: shipped(stream, x, sigma, alphas, floor, lower, upper)
    call = _caller(part, RunningVariant(vars(settings), rng, stream, shipped))
    its_children, its_steps = f"the children from {part}", f"the steps from {part}"

    def mutate(x: Floats, sigma: Floats, alphas: Floats) -> tuple[Floats, Floats]:
        children, steps = _as_pair(call(x.copy(), sigma.copy(), alphas.copy()), part, "children and steps")
        children = clipped_to_box(as_floats(children, its_children, x.shape), lower, upper, its_children)
        steps = as_floats(steps, its_steps, x.shape)
        require_within(steps, 0.0, LARGEST, its_steps, "step sizes, which are finite and not negative")
        return children, steps

    return mutate


def selection_step(settings: TournamentSettings, rng: np.random.Generator, stream: Stream) -> Select:
    """The choice of the next parents from the parents and their children."""
    part = settings.selection
    if not isinstance(part, UserPart):
        return partial(tournament, stream, settings.opponents)
    call, size = _caller(part, RunningVariant(vars(settings), rng, stream)), settings.population
    its_indices, last = f"the indices from {part}", 2 * size - 1
    their_range = f"0 to {last}"

    def select(
        x: Floats, sigma: Floats, f: Floats, children: Floats, steps: Floats, child_f: Floats
    ) -> tuple[Floats, Floats, Floats, Ints]:
        chosen = _as_indices(call(np.concatenate((f, child_f)), size), part, size)
        require_within(chosen, 0, last, its_indices, their_range)
        return keep_chosen(chosen, x, sigma, f, children, steps, child_f)

    return select


def _as_indices(returned: Any, part: UserPart, size: int) -> Ints:
    chosen = as_array(returned)
    if chosen.shape != (size,) or chosen.dtype.kind not in "iu":
        raise InputError(f"{part} must return {size} whole numbers, as indices into f; got {in_short(returned)}")
    return chosen.astype(np.int64)


def local_search_step(settings: HepSettings, objective: Objective, rng: np.random.Generator, stream: Stream) -> Improve:
    """The local search among the survivors. Each keeps its σ, wherever it moves."""
    part = settings.local_search
    if not isinstance(part, UserPart):
        nu, rate, weight = settings.nu, settings.centroid_rate, CENTROIDS[settings.centroid]

        def take_simplex_steps(x: Floats, sigma: Floats, f: Floats) -> tuple[Floats, Floats, Floats]:
            if nu:
                simplex_steps(objective, stream, x, sigma, f, nu, rate, weight)
            return x, sigma, f

        return take_simplex_steps
    call = _caller(part, RunningVariant(vars(settings), rng, stream, box=(objective.lower, objective.upper)))
    its_x, its_f = f"the x from {part}", f"the f from {part}"

    def improve(x: Floats, sigma: Floats, f: Floats) -> tuple[Floats, Floats, Floats]:
        new_x, new_f = _as_pair(call(objective, x, f), part, "x and f")  # these two are not needed again
        x = clipped_to_box(as_floats(new_x, its_x, sigma.shape), objective.lower, objective.upper, its_x)
        f = as_values(new_f, its_f, len(sigma)).copy()
        restore_order(x, sigma, f)
        return x, sigma, f

    return improve
