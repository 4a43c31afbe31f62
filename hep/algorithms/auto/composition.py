"""`hep_auto`: which parts run on which problem, and in what order.

No part depends on the problem's units: lengths are shares of the box, and values are compared only with each other.
The parts have the names of docs/hep-auto.md, which also says on what the numbers in this package were tuned.
"""

from dataclasses import replace
from math import inf
from typing import cast

import numpy as np

from hep.algorithms.auto.denoise import WIDE_SIGMA, denoise
from hep.algorithms.auto.full_batches import FullBatches
from hep.algorithms.auto.local import LocalSearches
from hep.algorithms.auto.noise_check import NoiseCheck, NoiseFound
from hep.algorithms.auto.opening import Opening
from hep.algorithms.auto.slopes import Slopes
from hep.algorithms.auto.sqp import sqp
from hep.algorithms.auto.stand_ins import ConstraintMet, Memory, Sparing, WhileFeasible, share_of
from hep.algorithms.auto.wide import child_of, wide
from hep.algorithms.settings.differential import RESTART_DIMS, AutoSettings, wide_needs
from hep.core.errors import InputError
from hep.core.objective import Objective

_OPENING_DIMS = 1000  # the most variables for an opening or for SLSQP, which both keep a square matrix
_MANY_WORKERS = 5  # with fewer, little is gained for giving up the very run that one worker makes
_NARROW_SIGMA = 0.02  # in widths of the box: for `denoise` to stay in the basin that other parts have found
_GLOBAL_A_VARIABLE = 400  # the least budget of which half is enough for a population to follow constraints
_SQP_MOST_A_VARIABLE = 500  # evaluations; a larger budget goes to the populations, which need no smoothness
_POLISH_A_VARIABLE = 30  # evaluations for a last solution, from the best point of those populations


def hep_auto(objective: Objective, rng: np.random.Generator, settings: AutoSettings) -> None:
    """Search as if the values were exact, until the run ends or they prove noisy."""
    if objective.dim > _OPENING_DIMS and not settings.wide:
        raise InputError(f"above {_OPENING_DIMS:,} variables hep_auto has only its wide searches; leave wide=true")
    if settings.batch is None and objective.workers >= _MANY_WORKERS:
        settings = replace(settings, batch=objective.workers)
    sparing = _sparing(objective, settings)
    memory = cast(Objective, Memory(objective, child_of(rng))) if _remembers(objective, settings) else None
    interrupts = settings.denoise and objective.dim <= RESTART_DIMS
    noise = NoiseCheck(sparing, rng, settings.batch_size, interrupts=interrupts, memory=memory)
    if settings.denoise:
        noise.look_again_later()
    try:
        _search(memory or sparing, rng, settings, noise)
        _search(objective, rng, replace(settings, sqp=False), noise)
    except NoiseFound as found:
        is_loud = found.loud
    if not is_loud:  # then slopes get near the minimum much sooner than a population
        with share_of(sparing, objective.remaining // 2) as half:
            _search(half, rng, settings, noise)
    denoise(sparing, rng, settings, WIDE_SIGMA if is_loud else _NARROW_SIGMA)


def _sparing(objective: Objective, settings: AutoSettings) -> Objective:
    """The objective with one call of the constraints for each point, if the part `sqp` can meet its equalities so."""
    has_bands = objective.admissible is not None and objective.admissible.bands
    return cast(Objective, Sparing(objective)) if has_bands and _solves(objective, settings) else objective


def _solves(objective: Objective, settings: AutoSettings) -> bool:
    return settings.sqp and objective.dim <= _OPENING_DIMS


def _remembers(objective: Objective, settings: AutoSettings) -> bool:
    """Whether the part `memory` acts. It cannot if points are moved onto curved equalities, to places not foreseen."""
    has_integers = settings.memory and objective.integrality.any()
    return bool(
        has_integers and not objective.noisy and (_solves(objective, settings) or not objective.admissible.curved)
    )


def _search(objective: Objective, rng: np.random.Generator, settings: AutoSettings, noise: NoiseCheck) -> None:
    """Search until the run ends, taking the values for exact.

    It returns only if the objective has no value beside a curved equality, so that each point has to be moved onto it.
    """
    if settings.batch_size > 1 and objective.dim <= RESTART_DIMS:
        objective = cast(Objective, FullBatches(objective, child_of(rng), settings.batch_size))
    has_constraints = objective.inequalities or objective.equalities
    if has_constraints and _solves(objective, settings) and not objective.integrality.all():
        _search_along_constraints(objective, rng, settings, noise)
    else:
        _search_by_merit(objective, rng, settings, noise)


def _search_along_constraints(
    objective: Objective, rng: np.random.Generator, settings: AutoSettings, noise: NoiseCheck
) -> None:
    """Search as usual until a constraint matters, and then make local solutions.

    On a large budget, or where those do not serve, the other parts search globally before a last one. They cannot meet
    a curved equality.
    """
    try:
        _search_by_merit(cast(Objective, WhileFeasible(objective)), rng, settings, noise)
    except ConstraintMet as met:
        if objective.admissible.curved and not np.isfinite(met.f).any():
            return
        noise.look_at_first(met.x, met.f)
    dim, left = objective.dim, objective.remaining
    start = objective.x0 if objective.x0 is not None and objective.best_value == inf else objective.best_point()
    slopes, own_rng = Slopes(objective, settings.batch_size, noise.share, rounding=settings.rounding), child_of(rng)
    serves = sqp(objective, own_rng, slopes, start, max(left // 2, left - _SQP_MOST_A_VARIABLE * dim))
    if not serves or (objective.budget >= _GLOBAL_A_VARIABLE * dim and not objective.admissible.curved):
        polish = 0 if slopes.are_blind else min(_POLISH_A_VARIABLE * dim, objective.remaining // 2)
        with share_of(objective, polish) as share:
            _search_by_merit(share, rng, settings, noise)
    while True:
        sqp(objective, own_rng, slopes, objective.best_point(), 0)


def _search_by_merit(objective: Objective, rng: np.random.Generator, settings: AutoSettings, noise: NoiseCheck) -> None:
    """Play the opening, and then make wide searches until the run ends.

    The opening is played again while too little is left for a wide search, or if those are switched off.
    """
    dim, local = objective.dim, LocalSearches(settings, noise.share)
    while settings.has_opening and dim <= _OPENING_DIMS:
        Opening(objective, rng, settings, local, noise).play()
        if settings.wide and objective.remaining >= wide_needs(dim):
            break
    wide(objective, rng, settings, local)
