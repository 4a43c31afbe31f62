"""A single run on a noisy objective: its recommended point, and the estimate of that point's value."""

import re
import time

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import LinearConstraint

import hep
from hep.core.errors import InputError
from hep.core.noise import estimate_from, race
from tests.evaluation.support import bits

BOX = [(-5, 5)] * 4
NOISES = {
    "normal": lambda rng: 0.5 * rng.standard_normal(),
    "faint": lambda rng: 1e-6 * rng.standard_normal(),
    "heavy tails": lambda rng: 0.2 * rng.standard_t(1),
    "outliers": lambda rng: 0.1 * rng.standard_normal() + rng.choice([-50, 0, 50], p=[0.05, 0.9, 0.05]),
    "only outliers": lambda rng: rng.choice([-50, 0, 50], p=[0.03, 0.94, 0.03]),
}


def bowl(x):
    return np.sum((x - 1) ** 2)


class Noisy:
    """The noise of a point depends on how often it has been asked for, so that a resumed run can meet the same."""

    def __init__(self, noise="normal", seed=0, fun=bowl, stop_after=None):
        self.noise, self.seed, self.fun, self.stop_after = NOISES[noise], seed, fun, stop_after
        self.points, self.values = [], []

    def __call__(self, x):
        if len(self.points) == self.stop_after:
            self.stop_after = None
            raise KeyboardInterrupt
        self.points.append(x.copy())
        self.values.append(self.fun(x) + self.noise(np.random.default_rng([self.seed, len(self.points)])))
        return self.values[-1]


@pytest.mark.parametrize(("noise", "budget"), [*((noise, 300) for noise in NOISES), ("normal", 40)])
def test_the_true_value_is_within_two_errors_of_fun(noise, budget):
    results = [hep.minimize(Noisy(noise, seed), BOX, budget=budget, seed=seed) for seed in range(30)]
    assert sum(abs(each.fun - bowl(each.x)) <= 2 * each.fun_error + 1e-12 for each in results) >= 26
    assert budget < 300 or np.median([bowl(each.x) for each in results]) < 0.05


@pytest.mark.parametrize("method", ["hep_auto", "jso", "cmaes", "scipy.dual_annealing"])
def test_fun_is_the_mean_of_the_last_evaluations_which_are_of_x_and_within_the_budget(method):
    fun = Noisy()
    result = hep.minimize(fun, BOX, method=method, noisy=True, budget=500, seed=0)
    repeats = int(re.search(r"fun is the mean of (\d+) fresh evaluations of x", result.message)[1])
    fresh = fun.values[-repeats:]
    assert result.nfev == len(fun.points) == 500 and repeats >= 15
    assert (np.array(fun.points[-repeats:]) == result.x).all()
    assert result.fun == pytest.approx(np.mean(fresh)) and result.fun > min(fun.values)
    assert result.fun + 2 * result.fun_error == pytest.approx(
        stats.ttest_1samp(fresh, 0).confidence_interval(0.9545)[1]
    )


def test_another_method_is_not_drawn_to_where_the_noise_is_largest():
    def tries_both(objective, rng):
        while True:
            objective(np.array([[-1.0], [1.0]]) * rng.uniform(0.9, 1.1))

    def fun(x):
        return 0.0 if x[0] < 0 else 1.0 if rng.random() < 0.98 else -5.0

    rng = np.random.default_rng(0)
    assert hep.minimize(fun, [(-2, 2)], method=tries_both, noisy=True, budget=300, seed=0).x < 0


@pytest.mark.parametrize("method", ["hep_auto", "jso"])
def test_without_noise_the_error_is_0(method):
    result = hep.minimize(bowl, BOX, method=method, budget=300, seed=0)
    assert (result.fun, result.fun_error, result.message) == (bowl(result.x), 0, "Spent the budget.")


def test_sums_in_another_order_are_no_noise():
    rng = np.random.default_rng(0)
    result = hep.minimize(lambda x: sum(rng.permutation([*(x * x), *(-2 * x), 4.0])), BOX, budget=600, seed=0)
    assert result.fun_error == 0 and result.fun < 1e-12


def test_noisy_overrides_what_would_be_found():
    fun = Noisy()
    result = hep.minimize(fun, BOX, noisy=False, budget=200, seed=0)
    assert (result.fun, result.fun_error) == (min(fun.values), 0)
    result = hep.minimize(bowl, BOX, options={"noisy": True}, budget=200, seed=0)
    assert "is noisy" in result.message and result.fun == bowl(result.x) < 1e-6
    with pytest.raises(InputError, match="noisy must be True, False, or None"):
        hep.minimize(bowl, BOX, noisy="yes")


@pytest.mark.parametrize("method", ["hep_auto", "jso"])
@pytest.mark.parametrize("budget", [1, 2, 3, 5, 9, 21])
def test_a_tiny_budget_is_kept(budget, method):
    fun = Noisy()
    result = hep.minimize(fun, BOX, method=method, noisy=True, budget=budget, seed=0)
    assert result.nfev == len(fun.points) == budget and np.isnan(result.fun_error) == (budget < 3)


def test_the_estimate_is_in_the_users_sign_and_units():
    fun = Noisy(fun=lambda x: 7 - bowl(np.log(x)) - (x[0] - 3) ** 2)
    options = {"maximize": True, "log_scale": True, "integrality": [1, 0, 0, 0], "budget": 800, "seed": 0}
    result = hep.minimize(fun, [(1, 50), (0.01, 100), (0.01, 100), (2, 2)], **options)
    assert result.x[0] == 3 and (fun.points[-1] == result.x).all()
    assert result.fun == pytest.approx(fun.fun(result.x), abs=3 * result.fun_error) and result.fun > 6


@pytest.mark.parametrize(
    ("constraint", "best"),
    [(lambda x: x @ x - 1, 1), ({"type": "eq", "fun": lambda x: x @ x - 1}, 1), (LinearConstraint([1] * 4, 0, 0), 4)],
)
def test_the_recommended_point_is_feasible(constraint, best):
    result = hep.minimize(Noisy(), BOX, constraints=constraint, budget=600, seed=0)
    assert result.success and best - 1e-6 < bowl(result.x) < best + 0.1
    assert result.fun_error > 0 and result.ncev < 2 * result.nfev


def test_no_lucky_draw_reaches_a_target():
    missed = hep.minimize(Noisy(), BOX, target=-0.5, budget=600, seed=0)
    assert (missed.status, missed.nfev) == (1, 600)
    reached = hep.minimize(Noisy(), BOX, target=1.0, budget=20_000, seed=0)
    assert reached.message.startswith("Reached the target") and reached.nfev < 1000 and bowl(reached.x) < 1


def test_a_run_that_is_cut_short_has_an_estimate_too():
    stopped = hep.minimize(Noisy(), BOX, callback=lambda intermediate_result: intermediate_result.nfev > 300, seed=0)
    timed = hep.minimize(Noisy(fun=lambda x: time.sleep(0.001) or bowl(x)), BOX, max_seconds=1.5, seed=0)
    assert stopped.status == 99 and timed.message.startswith("Ran out of time")
    assert stopped.fun_error > 0 and timed.fun_error > 0


def test_an_interrupted_run_says_that_its_value_is_luck():
    with pytest.raises(KeyboardInterrupt) as raised:
        hep.minimize(Noisy(stop_after=150), BOX, budget=300, seed=0)
    assert np.isnan(raised.value.result.fun_error) and "luckiest" in raised.value.result.message


@pytest.mark.parametrize("stop_after", [3, 150, 295])
@pytest.mark.parametrize(("method", "noisy"), [("hep_auto", None), ("jso", True)])
def test_checkpoints_and_ask_and_tell_give_the_same_bits(tmp_path, method, noisy, stop_after):
    options = {"method": method, "noisy": noisy, "budget": 300, "seed": 0}
    whole = hep.minimize(Noisy(), BOX, **options)
    path, fun = tmp_path / "run", Noisy()
    with hep.Optimizer(BOX, checkpoint=path, **options) as search:
        while len(fun.points) + len(search.ask()) <= stop_after:
            search.tell([*map(fun, search.ask())])
    for _ in range(2):  # the second time, all is in the file
        with hep.Optimizer(BOX, checkpoint=path, **options) as search:
            while not search.done:
                search.tell([*map(fun, search.ask())])
        assert bits(search.result) == bits(whole) and search.result.fun_error == whole.fun_error > 0


def test_a_finished_run_that_is_inherited_keeps_its_estimate(tmp_path):
    def wanders(objective, rng):
        objective.declare_noisy()
        while True:
            objective(own.uniform(-5, 5, 4))

    own, fun = np.random.default_rng(0), Noisy()
    first, again = (hep.minimize(fun, BOX, method=wanders, budget=100, checkpoint=tmp_path / "run") for _ in range(2))
    assert "went on from the best" in again.message and np.array_equal(again.x, first.x)
    assert again.fun == pytest.approx(bowl(again.x), abs=3 * again.fun_error)


def test_a_users_optimiser_can_recommend_a_point_but_not_an_infeasible_one():
    def advises(objective, rng):
        objective.declare_noisy()
        objective(np.ones(4))
        objective.recommend(np.zeros(4))
        objective.recommend(np.full(4, 3.0))

    result = hep.minimize(Noisy(), BOX, method=advises, constraints=lambda x: x[0] - 2, budget=200)
    assert result.x.tolist() == [0] * 4 and result.fun == pytest.approx(4, abs=0.5)


def test_a_benchmark_keeps_its_suites_rule_unless_told():
    problem = hep.get_problem("cec2005", 4, 10)
    kept, told = (hep.minimize(problem, problem.bounds, budget=500, seed=0, noisy=noisy) for noisy in (None, True))
    assert kept.fun == kept.trace[-1, 1] and np.isnan(kept.fun_error) and "luckiest" in kept.message
    assert told.fun > told.trace[-1, 1] and told.fun_error > 0


def test_an_estimate_leaves_out_failures_and_outliers_but_not_rare_counts():
    assert estimate_from(np.array([1, 2, 3, 2, 1, 3, 90, np.inf]))[::3] == (2, 2)
    assert estimate_from(np.array([0.0] * 8 + [1, 1]))[::3] == (0.2, 0)
    assert estimate_from(np.full(3, np.inf)).value == np.inf


def test_a_race_keeps_to_its_evaluations():
    def afresh(rows):
        spent.append(len(rows))
        return rows[:, 0]

    for evaluations in range(40):
        spent = []
        winner = race(afresh, np.arange(8.0, 0, -1)[:, None], evaluations)
        assert sum(spent) <= evaluations and winner == 9 - min(8, max(1, evaluations // 2))
