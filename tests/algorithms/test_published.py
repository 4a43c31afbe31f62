"""Our optimisers against figures that others printed."""

from statistics import fmean

import numpy as np
import pytest

import hep
from benchmarks import paper_agreement, published_agreement
from hep.algorithms.registry import get_variant
from hep.evaluation.solving import solve
from tests.objectives import problem_of


@pytest.mark.parametrize("function", [9, 12, 14, 21, 23, 27, 33, 37])
def test_the_papers_mean_lies_within_the_range_of_heps_runs(function):
    low, high = paper_agreement.our_range(function, runs=25)
    assert low <= paper_agreement.printed_means()[function] <= high


def test_the_printed_centroid_pulls_to_the_origin_and_the_midpoint_does_not():
    def error(method, shift):
        problem = hep.get_problem("classic39", 21, shift=shift)
        return np.median([hep.minimize(problem, problem.bounds, method=method, seed=seed).fun for seed in range(5)])

    assert error("hep", 0.0) < 1e-20 * error("hep", 0.1)
    assert 0.1 < error("hep_unbiased", 0.0) / error("hep_unbiased", 0.1) < 10


@pytest.mark.parametrize(
    ("function", "generations", "means"),  # Yao, Liu and Lin (1999), in 30 dimensions
    [
        ("sphere", 1500, {"cep": 2.2e-4, "fep": 5.7e-4}),
        (3, 1500, {"cep": 9.2, "fep": 0.018}),
        (2, 5000, {"cep": 89, "fep": 0.046}),
    ],
)
@pytest.mark.parametrize("name", ["cep", "fep"])
def test_cep_and_fep_are_within_a_factor_of_3_of_yaos_means(name, function, generations, means):
    if function == "sphere":
        problem = problem_of(lambda rows: np.einsum("ij,ij->i", rows, rows), [(-100, 100)] * 30)
    else:
        problem = hep.get_problem("classic39", function)
    optimise, budget = get_variant(name).optimise, 100 * (generations + 1)
    mean = fmean(solve(optimise, {}, problem, seed=seed, budget=budget).best_f for seed in range(12))
    assert means[name] / 3 < mean < 3 * means[name]


@pytest.mark.parametrize("function", [1, 5, 7, 11, 16, 27])
def test_jso_is_close_to_its_published_results(reference, function):
    published = published_agreement.published_means("jso", reference / "published_cec2017_d10.csv")[function]
    assert published_agreement.within_bound(published_agreement.our_errors("jso", function, range(5), {}), published)


def test_cma_es_solves_an_ill_conditioned_problem_and_only_ipop_goes_on():
    cigar, rastrigin = hep.get_problem("cec2017", 1), hep.get_problem("cec2017", 5)
    assert hep.minimize(cigar, cigar.bounds, method="cmaes", seed=0).fun - cigar.f_opt < 1e-8
    once, restarted = (
        hep.minimize(rastrigin, rastrigin.bounds, method=method, budget=40_000, seed=0)
        for method in ("cmaes", "ipop_cmaes")
    )
    assert once.nfev < restarted.nfev == 40_000
    assert restarted.fun < once.fun
