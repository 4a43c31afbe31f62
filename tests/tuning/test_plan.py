"""The space and the split, and what is refused before anything runs."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hep as package
from hep.algorithms.registry import ALGORITHMS, VARIANTS
from hep.core.errors import InputError
from hep.core.runs import VariantSpec
from hep.study.compose import load_study
from hep.study.schema import SuiteConfig, TuneConfig, TuningStudy
from hep.tuning.dimensions import parse_dimension
from hep.tuning.plan import plan_tuning
from hep.tuning.setup import refuse_change
from hep.tuning.space import build_space, declared_by
from hep.tuning.split import split_problems
from tests.commands import QUIET, hep
from tests.tuning.studies import CODE, own, tune

FEW = ("suite.functions=[2,3,4,5]", "budget=200")
FIVE = ["centroid_rate", "kappa", "likeness_power", "nu", "threshold"]


def plan(*words):
    study = load_study(TuningStudy, words)
    return plan_tuning(study)


def variant(name, **settings):
    return VariantSpec(name, name, VARIANTS[name].settings(**settings))


def usual_space(base):
    return declared_by(base).tuning_space(10, 100_000)


def space_of(base, given):
    return build_space(base, given, usual_space(base))


def among_rivals(name, size, **settings):
    base = variant(name, **settings)
    return build_space(base, None, declared_by(base).space_among_rivals(*size))


@pytest.mark.parametrize("study", ["tune_classic39", "tune_cec2017"])
def test_the_shipped_studies_search_the_five_settings_on_disjoint_halves(study):
    laid_out = plan(study)
    train, test = ({case.problem.function for case in cases} for cases in (laid_out.train, laid_out.test))
    assert list(laid_out.space.dimensions) == FIVE
    assert not train & test and len(train) - len(test) == 1 and not laid_out.cautions


@given(st.integers(0, 1000), st.sets(st.integers(1, 39), min_size=2))
def test_a_seeded_split_is_disjoint_and_leaves_nothing_out(seed, functions):
    halves = split_problems(SuiteConfig(functions=list(functions)), TuneConfig(seed=seed))
    train, test = ({problem.function for problem in half} for half in halves)
    assert train and test and not train & test and train | test == functions


def test_one_half_implies_the_other():
    assert plan(*FEW, "tune.test=[3]").setup["tune.train"] == "classic39 F2, F4, F5"


def test_a_changed_problem_set_is_refused_by_name():
    with pytest.raises(InputError, match=r"tune\.train was classic39 F2 and is now classic39 F2, F4"):
        refuse_change(
            "study", *(plan(*FEW, f"tune.train={train}", "tune.test=[3]").setup for train in ("[2]", "[4,2]"))
        )


def test_turning_the_twins_off_is_warned_of(tmp_path):
    assert "pull towards" in tune(tmp_path, *FEW, "suite.shift=0", "--dry-run").err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "given", "tuned"),
    [
        ("hep_no_nm", None, ["kappa", "likeness_power", "threshold"]),
        ("hep_fdc", None, ["centroid_rate", "kappa", "nu"]),
        ("hep_fixed_alpha", None, ["centroid_rate", "nu"]),
        ("hep", {"nu": None}, [name for name in FIVE if name != "nu"]),
        ("hep", {"kappa": {"high": 50}}, ["kappa"]),
        ("hep", {"alpha": {"low": 1, "high": 2.0}}, ["alpha"]),
    ],
)
def test_the_space_holds_what_the_variant_uses(name, given, tuned):
    assert list(space_of(variant(name), given).dimensions) == tuned


def test_the_usual_range_of_nu_fits_a_small_population():
    assert space_of(variant("hep", population=20), None).dimensions["nu"].high == 18


def test_a_range_takes_the_type_of_its_setting():
    space = space_of(variant("hep"), {"sigma0": {"low": 1, "high": 4}, "kappa": {"low": 1.0, "high": 1e2}})
    assert 2.5 in space.dimensions["sigma0"] and 2.5 not in space.dimensions["kappa"]


@pytest.mark.parametrize("name", VARIANTS)
def test_every_setting_of_every_variant_can_be_tuned(name):
    settings = VARIANTS[name].settings()
    if settings:
        space = space_of(variant(name), {key: [value] for key, value in settings.items()})
        assert space.variant(space.defaults).settings == settings


@given(st.integers(-50, 50), st.integers(1, 30), st.integers(1, 20))
def test_a_stepped_range_has_exactly_its_steps(low, step, steps):
    dimension = parse_dimension("x", {"low": low / 10, "high": (low + step * steps) / 10, "step": step / 10}, float)
    values = [dimension.grid_value(index) for index in range(dimension.grid_size())]
    assert values == [(low + step * index) / 10 for index in range(steps + 1)]


@pytest.mark.parametrize(
    ("words", "named"),
    [
        (["tune.space.kapa=[1,2]"], "did you mean 'kappa'"),
        (["tune.space.nu={low:0,high:30}"], "tune.space.nu includes 1, but nu must be a multiple of 3"),
        (["tune.space.kappa={low:0,high:30}"], "tune.space.kappa includes 0"),
        (["tune.space.kappa={low:9,high:3}"], "tune.space.kappa.low must be below"),
        (["tune.space.kappa={low:1.5,high:3}"], "whole number"),
        (["tune.space.kappa={low:1,hihg:3}"], "did you mean 'high'"),
        (["tune.space.kappa=5"], "a list of choices or a range"),
        (["tune.space.threshold={low:0,high:1,log:true}"], "log scale"),
        (["tune.space.threshold={low:0.1,high:1,step:0.4}"], "tune.space.threshold.step"),
        (["tune.space.roughness=[likeness,fcd]"], "fdc"),
        (["tune.train=[2,3]", "tune.test=[3,4]"], "both have F3"),
        (["tune.train=[2,3,4,5]"], "leave some for tune.test"),
        (["tune.train=[2]", "tune.test=[40]"], "tune.test: classic39 has no function 40"),
        (["tune.test_suite=cec2071"], "did you mean 'cec2017'"),
        (["tune.sampler=tep"], "tpe"),
        (["tune.trials=0"], "tune.trials"),
        (["tune.trails=9"], "trials"),
        (["tune.trials=100000", "seeds=1000"], "past the limit"),
        (["variant=random_search"], "tune.space must say what to tune"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(tmp_path, words, named):
    assert named in tune(tmp_path, *FEW, *words, status=2).err
    assert not list(tmp_path.iterdir())


def test_a_setting_that_a_users_optimiser_lacks_is_named(tmp_path):
    assert "did you mean 'mode'" in tune(tmp_path, *own("planted", "tune.space.mod=[a,b]"), status=2).err


def test_an_ordinary_campaign_is_not_taken_over(tmp_path):
    assert hep("run", "name=study", *FEW, "seeds=1", *QUIET, "--out", tmp_path).status == 0
    assert "another name" in tune(tmp_path, "name=study", *FEW, status=2).err


def test_the_usual_space_is_the_one_that_stored_studies_were_searched_in():
    assert sorted(usual_space(variant("hep_constant_low"))) == ["centroid_rate", "kappa", "nu"]
    study = load_study(TuningStudy, [*FEW, "variant=hep_auto"])
    assert "kappa" not in plan_tuning(study).space.dimensions
    assert list(plan_tuning(study, {"tune.space.kappa": "1 to 200, log scale"}).space.dimensions) == ["kappa"]


@pytest.mark.parametrize("size", [(2, 1000), (10, 2000), (100, 1_000_000)])
@pytest.mark.parametrize("name", [name for name in VARIANTS if name != "random_search"])
def test_every_algorithm_has_a_space_that_holds_its_defaults(name, size):
    space, own = among_rivals(name, size), VARIANTS[name].defaults
    assert space.dimensions
    for key, default in space.defaults.items():
        assert (own.first_size(*size) if default is None else default) in space.dimensions[key]


def test_among_rivals_hep_has_all_the_freedom_of_fep():
    ours, theirs = (among_rivals(name, (10, 1000)).dimensions for name in ("hep", "fep"))
    assert {name: ours[name] for name in ours if name not in FIVE} == theirs
    assert among_rivals("hep", (10, 1000), local_search=f"{CODE}:improve", nu=30).dimensions["population"].low == 30


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in ALGORITHMS if name != "random_search"])
def test_each_setting_of_a_default_space_changes_the_runs(name):
    problem = package.get_problem("cec2017", 5, dim=10)
    budget = 100_000 if name == "hep_auto" else 10_000  # its restarts need a long run

    def total(**settings):
        values = []
        objective = lambda rows: values.append(problem(rows)) or values[-1]  # noqa: E731
        package.minimize(objective, problem.bounds, method=name, budget=budget, seed=0, vectorized=True, **settings)
        return np.concatenate(values).sum()

    for key, dimension in among_rivals(name, (10, budget)).dimensions.items():
        assert total(**{key: dimension.grid_value(1)}) != total(**{key: dimension.examples()[-1]}), key


def test_a_users_part_takes_the_settings_of_the_shipped_one_out_of_the_space():
    assert "opponents" in usual_space(variant("fep"))
    assert "opponents" not in usual_space(variant("fep", selection="mine.py:select"))
