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


def cases():
    """Each as (variant, its settings, problem, budget)."""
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


def short_digest(*arrays):
    return hashlib.sha256(b"".join(np.ascontiguousarray(array).tobytes() for array in arrays)).hexdigest()[:16]


def ending(result):
    curves = [curve for _, curve in sorted(result.get("curves", {}).items())]
    return {"best_f": float(result.fun).hex(), "result": short_digest(result.x, result.trace, *curves)}


def exact_run(variant, settings, problem, budget):
    function, bounds = PROBLEMS[problem]()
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
