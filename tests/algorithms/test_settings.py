"""`minimize`, `run`, `tune` and `check_optimiser` agree on what an optimiser's settings are."""

import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import hep
from hep import InputError
from hep.usercode.loading import imports_restored, load_function
from tests.commands import QUIET
from tests.studies import plan_of

OPTIMISERS = """
import functools

def plain(objective, rng, step=0.1, shape=(1, 2), extra=0.0):
    x = rng.uniform(objective.start_lower, objective.start_upper)
    f = objective(x)
    while True:
        y = x + (step + extra) * sum(shape) * rng.standard_normal(objective.dim)
        y = y.clip(objective.lower, objective.upper)
        x, f = min((x, f), (y, objective(y)), key=lambda pair: pair[1])

def core(objective, rng, step=0.1, shape=(1, 2)):
    plain(objective, rng, step, shape)

def naming(function):
    @functools.wraps(function)
    def wrapper(objective, rng, extra=0.0, step=0.1, **settings):
        function(objective, rng, step=step + extra, **settings)
    return wrapper

def popping(function):
    @functools.wraps(function)
    def wrapper(*arguments, **settings):
        step = settings.pop("step", 0.1) + settings.pop("extra", 0.0)
        function(*arguments, step=step, **settings)
    return wrapper

def passing(function):
    return functools.wraps(function)(lambda *arguments, **settings: function(*arguments, **settings))

@functools.wraps(core)
def redefaulted(objective, rng, **settings):
    settings.setdefault("step", 0.5)
    core(objective, rng, **settings)

class Optimiser:
    @passing
    def __call__(self, objective, rng, step=0.1, shape=(1, 2), extra=0.0):
        plain(objective, rng, step, shape, extra)

named, popped, stacked = naming(core), popping(core), passing(naming(passing(core)))
partial, instance = functools.partial(passing(plain), extra=0.0), Optimiser()
method = instance.__call__
"""
KINDS = ["plain", "named", "popped", "stacked", "partial", "instance", "method"]
PROBLEM = hep.get_problem("classic39", 2, 3)
SMALL = "suite=classic39", "suite.functions=[2]", "suite.dims=[3]", "budget=60", "seeds=1"


@pytest.fixture
def file(scratch):
    return scratch.write("mine.py", OPTIMISERS)


def minimized(method, **settings):
    return hep.minimize(PROBLEM, PROBLEM.bounds, method=method, budget=60, seed=0, **settings).fun


@pytest.mark.parametrize("kind", KINDS)
def test_every_way_in_takes_the_same_settings(scratch, file, kind):
    expected = minimized(f"{file}:plain", step=0.2, extra=0.3)
    assert expected != minimized(f"{file}:plain", step=0.2)
    with imports_restored():
        assert minimized(load_function(f"{file}:{kind}"), step=0.2, extra=0.3) == expected
    scratch.run("a", *SMALL, f"variant={file}:{kind}", "variant.step=0.2", "variant.extra=0.3")
    assert scratch.table("a")["best_f"].tolist() == [expected]
    tuning = "tune.space.step=[0.2,0.4]", "variant.extra=0.3", "--dry-run"
    assert "(default 0.1)" in scratch.run("t", *SMALL, f"variant={file}:{kind}", *tuning, command="tune").out


@pytest.mark.parametrize("kind", KINDS)
def test_every_way_in_refuses_a_slip_alike(scratch, file, kind):
    message, optimiser = "setting 'stpe'; did you mean 'step'", f"{file}:{kind}"
    with pytest.raises(InputError, match=message):
        minimized(optimiser, stpe=1)
    with pytest.raises(InputError, match=message):
        hep.check_optimiser(optimiser, stpe=1)
    for command in ("run", "tune"):
        assert message in scratch.run("a", f"variant={optimiser}", "variant.stpe=1", command=command, status=2).err


def test_a_keyword_that_only_a_decorator_can_want_is_named(file, caplog):
    hep.check_optimiser(f"{file}:popped", extra=0.01)
    assert "extra is not among the keywords that mine.py:popped names" in caplog.text


def test_a_decorated_optimiser_stays_outside_the_factors_of_others(file):
    variants = plan_of(f"variant=hep,{file}:popped", "factors.nu=[6,0]", "variant.kappa=3").variants
    assert [variant.label for variant in variants] == ["hep[kappa=3]", "hep[kappa=3,nu=0]", "popped"]


@pytest.mark.parametrize("keyword", ["maximize", "workers", "constraints", "checkpoint"])
def test_a_word_in_an_optimisers_body_claims_no_keyword(keyword, tmp_path):
    seen, names = [], {}
    body = f"seen.append((settings, {keyword!r})); objective([objective.lower, objective.upper])"
    exec(f"def optimise(objective, rng, **settings): {body}", {"seen": seen}, names)
    given = {"maximize": True, "workers": 1, "constraints": (), "checkpoint": tmp_path / "kept"}
    assert hep.minimize(np.sum, [(-1, 2)], method=names["optimise"], own=1, **given).fun == 2
    assert seen == [({"own": 1}, keyword)]


def test_an_array_may_be_a_setting_from_python(file):
    assert minimized(f"{file}:plain", shape=np.array([2, 1])) == minimized(f"{file}:plain")


@pytest.mark.parametrize("kind", ["plain", "stacked"])
def test_a_default_that_is_given_makes_no_second_variant(scratch, file, kind):
    scratch.run("a", *SMALL, f"variant={file}:{kind}")
    assert scratch.table("a")["settings"].tolist() == [{"extra": 0, "shape": [1, 2], "step": 0.1}]
    given = f"variant={file}:{kind}", "variant.step=0.1", "variant.shape=[[1,2]]", "variant.extra=0"
    assert "nothing to compute" in scratch.run("a", *SMALL, *given).err and len(scratch.table("a")) == 1
    scratch.run("b", *SMALL, *given)
    assert scratch.table("a")["variant_id"].tolist() == scratch.table("b")["variant_id"].tolist()


def test_a_default_that_a_decorator_may_change_is_not_taken_for_granted(scratch, file):
    scratch.run("a", *SMALL, f"variant={file}:redefaulted")
    scratch.run("a", *SMALL, f"variant={file}:redefaulted", "variant.step=[0.1]")
    assert scratch.table("a")["best_f"].tolist() == [minimized(f"{file}:plain", step=step) for step in (0.5, 0.1)]


def test_a_changed_default_is_another_variant(scratch, file):
    scratch.run("a", *SMALL, f"variant={file}:plain")
    file.write_text(OPTIMISERS.replace("step=0.1", "step=0.25"))
    for words in ([], ["variant.step=0.1"]):
        scratch.run("a", *SMALL, f"variant={file}:plain", *words)
    table = scratch.table("a")
    found = dict(zip([settings["step"] for settings in table["settings"]], table["best_f"], strict=True))
    assert found == {step: minimized(f"{file}:plain", step=step) for step in (0.1, 0.25)}


def test_what_a_release_stored_with_a_default_given_extends_without_computing(scratch):
    shutil.copytree(Path(__file__).parents[1] / "store" / "given_defaults", scratch.folder, dirs_exist_ok=True)
    study = scratch.folder / "study.yaml"
    for words in (["variant.step=1"], [], ["variant.step=2"]):
        assert "nothing to compute" in scratch.run("runs", study, *words).err
    before = len(scratch.table("tuned"))
    scratch.run("tuned", study, "variant.step=1", "tune.space.shift=[0.1,0.2]", "tune.test_seeds=5", command="tune")
    assert len(scratch.table("tuned")) == before


def test_kappa_on_hep_auto_says_that_it_switches_the_rule_for_alpha(scratch, caplog):
    line, searched = "giving kappa also switches the rule for α", "tune.space.kappa={}"

    def said(*words, command="run"):
        return line in scratch.run("a", "variant=hep_auto", *words, "--dry-run", command=command).err

    assert said("variant.kappa=10,30") and said("factors.kappa=[null,30]") and said(searched, command="tune")
    assert not (
        said()
        or said("variant.kappa=10,30", "variant.alpha=null")
        or said("variant.alpha=null", searched, command="tune")
    )
    caplog.clear()
    minimized("hep_auto", kappa=30)
    assert line in caplog.text
    caplog.clear()
    hep.run(*SMALL, *QUIET, "variant=hep_auto", "variant.roughness=fdc", out=scratch.folder)
    assert "giving roughness also switches" in caplog.text


def test_a_releases_runs_with_a_default_given_are_pooled_with_todays(scratch):
    shutil.copytree(Path(__file__).parents[1] / "store" / "given_defaults", scratch.folder, dirs_exist_ok=True)
    scratch.run("new", scratch.folder / "study.yaml", "variant.step=1,2,3", "seeds=[7]")
    assert len(scratch.compare("runs", "new")["mean_ranks"]) == 3


def test_a_keyword_may_come_and_go(scratch, file):
    for signature, words in (("", []), (", more=1", []), (", more=2", ["variant.more=1"]), ("", [])):
        file.write_text(
            OPTIMISERS.replace("rng, step=0.1, shape=(1, 2)):", f"rng, step=0.1, shape=(1, 2){signature}):")
        )
        scratch.run("a", *SMALL, f"variant={file}:core", *words)
    assert scratch.table("a")["best_f"].tolist()[-1] == minimized(f"{file}:core")


def test_a_function_as_an_optimisers_setting_is_refused_in_a_study_with_the_way_round(scratch):
    def optimise(objective, rng, propose=None):
        objective(propose(objective))

    def lowest(objective):
        return objective.lower

    with pytest.raises(InputError, match=r"pass functools.partial\(optimiser, propose=function\)"):
        hep.run(*SMALL, *QUIET, variant={"name": optimise, "propose": lowest}, out=scratch.folder)
    campaign = hep.run(*SMALL, *QUIET, variant=partial(optimise, propose=lowest), out=scratch.folder)
    assert campaign.results["best_f"].tolist() == [minimized(optimise, propose=lowest)]
