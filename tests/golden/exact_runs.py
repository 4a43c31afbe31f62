"""Prints, as JSON, the runs that `test_exact.py` holds to the bit. It runs in a process of its own.

A run on a suite's function is made twice: in compiled code, and through Python, where every point is seen.
"""

import hashlib
import json
from functools import partial

import numpy as np

from hep import get_problem, minimize
from hep.algorithms.registry import VARIANTS

LONG = ("hep", "jso", "hep_auto")


def terraces(rows):
    z = rows - [1, -2, 3]
    return np.floor((z * z + 3 * abs(z - np.round(z))).sum(axis=1))


def walled_valley(rows):
    """It has no value beyond a wall that cuts off its minimum."""
    values = (100 * (rows[:, 1:] - rows[:, :-1] ** 2) ** 2 + (1 - rows[:, :-1]) ** 2).sum(axis=1)
    return np.where(rows.sum(axis=1) > 3, np.nan, values)


def kinked(rows):
    return abs(np.cumsum(rows - 0.3, axis=1)).max(axis=1)


def noisy_bowl(rows, noise, rng):
    return np.square(rows - 0.3).sum(axis=1) + noise * rng.random(len(rows))


def holed_bowl(rows):
    """A third of its points, scattered at every scale, have no value."""
    return np.where(rows.view(np.uint64).sum(axis=1) % 3 == 0, np.nan, np.square(np.cumsum(rows, axis=1)).sum(axis=1))


def long_valley(rows, steepness):
    return (steepness * (rows[:, 1:] - rows[:, :-1] ** 2) ** 2 + (1 - rows[:, :-1]) ** 2).sum(axis=1)


def coupled_bowl(rows, coupling, reach):
    """It is a sum of separate terms, but for a faint coupling that ends at `reach` from the minimum."""
    z = rows - 0.3
    return np.sqrt(abs(z)).sum(axis=1) + coupling * np.maximum(0, reach - abs(z).max(axis=1))


def own_problem(function, bounds):
    return lambda: (function, bounds)


def noisy_problem(noise):
    return lambda: (partial(noisy_bowl, noise=noise, rng=np.random.default_rng(0)), [(-1, 2)] * 4)


def suite_problem(suite, function, dim):
    def make():
        problem = get_problem(suite, function, dim=dim)
        return problem, problem.bounds

    return make


PROBLEMS = {
    **{f"cec2017 F{f} 10-D": suite_problem("cec2017", f, 10) for f in (1, 4, 5, 7, 10, 13, 17, 21, 27)},
    **{f"classic39 F{f} 5-D": suite_problem("classic39", f, 5) for f in (2, 3, 4)},
    "cec2017 F10 30-D": suite_problem("cec2017", 10, 30),
    "cec2005 F7 10-D": suite_problem("cec2005", 7, 10),  # it has no box
    "terraces": own_problem(terraces, [(-20, 30), (-10, 10), (0, 40)]),
    "walled valley": own_problem(walled_valley, [(-2, 2)] * 4),
    "kinked 8-D": own_problem(kinked, [(-1, 2)] * 8),
    "kinked 101-D": own_problem(kinked, [(-1, 2)] * 101),
    **{f"noise of {noise}": noisy_problem(noise) for noise in (3e-5, 3e-4, 1e-3, 0.1)},
}
RARE_PROBLEMS = {
    "holed bowl": own_problem(holed_bowl, [(-1, 2)] * 4),
    "long valley 2-D": own_problem(partial(long_valley, steepness=1e6), [(-2, 2)] * 2),
    "long valley 6-D": own_problem(partial(long_valley, steepness=1e6), [(-2, 2)] * 6),
    "coupled everywhere": own_problem(partial(coupled_bowl, coupling=5.6e-12, reach=2), [(-1, 2)] * 4),
    "coupled near the minimum": own_problem(partial(coupled_bowl, coupling=6.59e-8, reach=0.1), [(-1, 2)] * 4),
    "kinked 1001-D": own_problem(kinked, [(-1, 2)] * 1001),
    "kinked in a vast box": own_problem(lambda rows: kinked(rows / 1e150 - 1.7), [(0, 3e150)] * 3),
    "rounded valley": own_problem(lambda rows: long_valley(rows, 100).astype(np.float32), [(-2, 2)] * 5),
    "noise of 0.00015": noisy_problem(1.5e-4),
    "cec2017 F20 10-D": suite_problem("cec2017", 20, 10),
    "classic39 F1 5-D": suite_problem("classic39", 1, 5),
    "classic39 F1 30-D": suite_problem("classic39", 1, 30),
    "classic39 F5 2-D": suite_problem("classic39", 5, 2),
    "engineering F1 4-D": suite_problem("engineering", 1, 4),
}

# Each of these runs changes if the constants of hep_auto that are named beside it are raised by a tenth, or by one.
RARE_CASES = [
    ("hep_auto", {}, "classic39 F5 2-D", 1_500),  # _OTHER_PROBE
    ("hep_auto", {}, "holed bowl", 1_500),  # _RETRIES
    ("hep_auto", {"sqp": False}, "engineering F1 4-D", 1_500),  # _WALLED
    ("hep_auto", {}, "kinked 1001-D", 1_500),  # _OPENING_DIMS
    ("hep_auto", {"workers": 5}, "terraces", 300),  # _MANY_WORKERS
    ("hep_auto", {}, "noise of 0.00015", 300),  # _LOUD
    ("hep_auto", {}, "long valley 2-D", 6_000),  # _DESCENT_STEPS, _DESCENT_STEPS_A_VARIABLE
    ("hep_auto", {}, "long valley 6-D", 3_000),  # _DESCENT_EVALUATIONS_A_VARIABLE
    ("hep_auto", {}, "cec2017 F20 10-D", 12_000),  # _NO_FUNNEL
    ("hep_auto", {}, "classic39 F1 5-D", 4_000),  # _NEARBY_FEWEST_A_VARIABLE, _AMBITION
    ("hep_auto", {}, "coupled everywhere", 1_500),  # _SUM_TOLERANCE
    ("hep_auto", {}, "coupled near the minimum", 1_500),  # _GAINS_TOLERANCE
    ("hep_auto", {}, "classic39 F1 30-D", 6_000),  # _VISIBLE_GAIN
    (
        "hep_auto",
        {"wide": False, "denoise": False},
        "noise of 0.1",
        3_000,
    ),  # _STAGNANT, _STAGNANT_EVALUATIONS_A_VARIABLE
    ("hep_auto_wide", {"wide_descents": False}, "kinked in a vast box", 1_500),  # _FARTHEST
    ("hep_auto_wide", {"size": 10}, "terraces", 1_500),  # _LARGEST_FIRST_SIZE, _LARGEST_FIRST_SIZE_A_VARIABLE
    ("hep_auto_wide", {"simplex": 2}, "kinked 101-D", 6_000),  # _LOCAL_DIMS
    ("hep_auto_wide", {}, "terraces", 85),  # _POLISH_FEWEST_A_VARIABLE
]


def cases():
    """Yield each run as (variant, its settings, problem, budget)."""
    for variant in VARIANTS:
        yield variant, {}, "cec2017 F5 10-D", 20_000
        yield variant, {}, "terraces", 5_000
    for variant in LONG:
        for problem in PROBLEMS:
            yield variant, {}, problem, 100_000 if problem.startswith("c") else 20_000
    # What hep_auto does depends on the budget, and on the size of a batch.
    for problem in PROBLEMS:
        yield "hep_auto", {}, problem, 1_500
        yield "hep_auto", {}, problem, 6_000
    for problem in ("cec2017 F5 10-D", "cec2017 F10 10-D", "terraces"):
        yield "hep_auto", {"batch": 8}, problem, 20_000
        yield "hep_auto", {"kappa": 7}, problem, 20_000
        yield "hep_auto", {"wide": False}, problem, 20_000
    # SLSQP is left out, since its bits are those of SciPy's release and of the processor's BLAS.
    yield "hep_auto", {}, "rounded valley", 1_500
    yield "hep_auto", {"integrality": [True, True, False, True, True, False, True, True]}, "kinked 8-D", 1_500
    yield from RARE_CASES


def short_digest(*arrays):
    return hashlib.sha256(b"".join(np.ascontiguousarray(array).tobytes() for array in arrays)).hexdigest()[:16]


def ending(result):
    curves = [curve for _, curve in sorted(result.get("curves", {}).items())]
    return {"best_f": float(result.fun).hex(), "result": short_digest(result.x, result.trace, *curves)}


def exact_run(variant, settings, problem, budget):
    function, bounds = (PROBLEMS | RARE_PROBLEMS)[problem]()
    options = {"method": variant, "budget": budget, "seed": 0, "vectorized": True, **settings}
    row = {"variant": variant, "settings": settings, "problem": problem, "budget": budget}
    asked = []

    def recorded(rows):
        asked.append(rows.copy())
        return function(rows)

    start = {"x0": np.full(len(bounds), 300.0)} if np.isinf(bounds).any() else {}
    row["python"] = ending(minimize(recorded, bounds, **options, **start)) | {"points": short_digest(*asked)}
    if hasattr(function, "suite"):
        row["compiled"] = ending(minimize(function, bounds, **options))
    return row


if __name__ == "__main__":
    print(json.dumps([exact_run(*case) for case in cases()]))
