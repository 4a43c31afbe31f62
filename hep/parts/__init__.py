"""The operators that you may call, wrap or replace. They work on plain arrays and a NumPy `Generator`.

A population `x` has one point a row, and `f` has the value of each. No function changes the arrays that it is given.
docs/parts.md shows how to use them.
"""

from hep.kernels.replacements import watch_package
from hep.parts.differential import (
    archive_beaten,
    binomial_crossover,
    current_to_pbest,
    halfway_to_bounds,
    lehmer_mean,
    other_rows,
    rand_one,
    replace_parents,
    start_population,
)
from hep.parts.evolutionary import levy_mutation, nelder_mead, shapes_by_rank, tournament
from hep.parts.roughness import (
    autocorrelation,
    constant_high,
    constant_low,
    constant_mid,
    dispersion,
    fdc,
    information,
    knn,
    likeness,
    nbc_count,
    nbc_ratio,
    partial_information,
    random,
)

__all__ = [
    "archive_beaten",
    "autocorrelation",
    "binomial_crossover",
    "constant_high",
    "constant_low",
    "constant_mid",
    "current_to_pbest",
    "dispersion",
    "fdc",
    "halfway_to_bounds",
    "information",
    "knn",
    "lehmer_mean",
    "levy_mutation",
    "likeness",
    "nbc_count",
    "nbc_ratio",
    "nelder_mead",
    "other_rows",
    "partial_information",
    "rand_one",
    "random",
    "replace_parents",
    "shapes_by_rank",
    "start_population",
    "tournament",
]

watch_package(__name__)
