"""Nothing that a user gives is passed over in silence."""

import numpy as np
import pytest
import yaml

import hep
from hep.algorithms.registry import VARIANTS
from tests.commands import hep as command
from tests.scratch import BOWL, SEARCH
from tests.studies import plan_of

SMALL = "suite.functions=22", "seeds=3", "budget=600"


def said(scratch, *words):
    return scratch.run("a", *words, "--dry-run").err


@pytest.mark.parametrize(
    ("words", "line"),
    [
        (["components", "variant.nu=12"], "the factor nelder_mead sets nu at its levels without, with, so there nu=12"),
        (["components", "variant.alpha=1,2"], "so there alpha=[1,2] is ignored"),
        (
            ["variant=hep_no_nm", "variant.centroid_rate=0.1,0.9"],
            "centroid_rate has no effect in hep_no_nm, since nu is 0",
        ),
        (["variant=hep_fixed_alpha", "variant.kappa=5"], "kappa has no effect in hep_fixed_alpha, since alpha is 1.5"),
        (["variant=hep_fdc", "factors.threshold=[0.1,0.3]"], "threshold has no effect in hep_fdc"),
        (["variant=hep", "variant=jso"], "variant=hep is ignored: a later word sets the same key"),
        (["suite.noise=false"], "suite.noise=false has no effect"),
        (["paper=cec2005_d10"], "paper=cec2005_d10 has no effect on these runs"),
        (["launcher.workers=4"], "launcher.workers is ignored"),
        (["launcher.address=127.0.0.1:1"], "launcher.address is ignored"),
        (["tracking.uri=sqlite:///x.db"], "tracking.uri is ignored"),
    ],
)
def test_what_has_no_effect_is_named(scratch, words, line):
    launches = words[0].startswith("launcher")
    assert line in (scratch.run("a", *words, "suite.functions=22").err if launches else said(scratch, *words))


@pytest.mark.parametrize("study", ["quickstart", "components", "auto_components", "fixed_alpha", "paper_nu"])
def test_a_shipped_study_gives_nothing_in_vain(scratch, study):
    assert not any(word in said(scratch, study) for word in ("ignored", "no effect"))


def test_the_advice_on_a_factors_level_works():
    plan = plan_of("components", "factors.nelder_mead.levels.with.nu=12")
    assert {variant.settings["nu"] for variant in plan.variants} == {0, 12}


def test_what_a_study_file_overrules_is_named(scratch):
    model = scratch.write("model.py", BOWL)
    entry = {"objective": f"{model}:loss", "bounds": [[0, 1], [0, 1]]}
    study = scratch.study(
        suite={"name": "custom", "objectives": [entry, entry]}, variants=[{"name": "hep", "nu": 3}], variant={"nu": 9}
    )
    lines = said(scratch, study, "suite.bounds=[[0,9],[0,9]]")
    assert "variant.nu is ignored" in lines and "suite.bounds is ignored" in lines and "F2 is F1 again" in lines


def test_a_setting_that_a_users_optimiser_never_reads_is_named(scratch):
    scratch.write("mine.py", SEARCH.replace("step=1.0", "step=1.0, spare=0, shape=(1, 2), **rest"))
    lines = said(scratch, *scratch.optimiser(), *(f"variant.{key}=1,2" for key in ("step", "spare", "other", "shape")))
    assert "spare has no effect in custom, since mine.py:search never reads it" in lines
    assert "other has no effect" in lines and "step has no effect" not in lines
    assert "to pass the list, write shape=[[1,2]]" in lines


@pytest.mark.parametrize(("budget", "reached"), [(300, False), (3000, True)])
def test_a_setting_of_a_part_that_the_budget_never_reaches_is_named(scratch, caplog, budget, reached):
    line = (
        f"elite has no effect in hep_auto at 5-D with {budget:,} evaluations, since a wide search starts only with 312"
    )
    words = "variant=hep_auto", "suite=bbob", "suite.functions=[15,17]", "suite.dims=[5]", f"budget={budget}"
    problem = hep.get_problem("bbob", 15, 5)
    plain = hep.minimize(problem, problem.bounds, budget=budget, seed=0)
    assert "no effect" not in caplog.text + said(scratch, *words)
    changed = hep.minimize(problem, problem.bounds, budget=budget, seed=0, elite=0.9)
    assert np.array_equal(plain.trace, changed.trace) != reached
    tuning = scratch.run("t", *words, "tune.space.elite=[0.1,0.9]", "--dry-run", command="tune").err
    assert [line in text for text in (caplog.text, said(scratch, *words, "variant.elite=0.9"), tuning)] == [
        not reached
    ] * 3


OTHER_VALUES = {
    **{"centroid": "midpoint", "centroid_rate": 0.9, "kappa": 2, "threshold": 0.7, "likeness_power": 0.5},
    **{"roughness": "constant_high", "discount": 0.9, "size": 0.2, "simplex_size": 0.9, "scout_radius": 0.01},
    **{"niche": 0.9, "reserve": 0.5, "hope": 0.01, "wide_descents": False, "population": 9, "elite": 0.9},
    **{"bold": 0.9, "noise": 2, "learning_rate": 0.1, "alpha": 0.5, "simplex": 3, "restarts": False, "scouts": False},
}


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        *[("hep", {key: value}) for key, value in [("nu", 0), ("centroid_rate", 0), ("alpha", 1.2)]],
        *[("hep", {"roughness": name}) for name in ("fdc", "constant_mid")],
        ("rlep", {"learning_rate": 0}),
        *[("hep_auto", {key: value}) for key, value in [("population", 12), ("alpha", 1), ("simplex", 0)]],
        ("hep_auto", {"scouts": False, "restarts": False}),
        ("hep_auto", {"wide": False}),
    ],
)
def test_a_setting_said_to_be_unused_changes_no_run(method, settings):
    problem = hep.get_problem("classic39", 2, 3, shift=0.1)

    def trace(**more):
        seen = []
        recorded = lambda rows: (seen.append(rows), problem(rows))[1]  # noqa: E731
        hep.minimize(recorded, problem.bounds, method=method, budget=6000, seed=1, vectorized=True, **settings, **more)
        return np.concatenate(seen)

    unused = VARIANTS[method].typed(**settings).unused()
    assert unused and all(np.array_equal(trace(), trace(**{name: OTHER_VALUES[name]})) for name in unused)


def test_a_sweep_of_an_unused_setting_is_not_reported_as_an_effect(scratch):
    scratch.write("noisy.py", "import numpy as np\ndef loss(x):\n    return np.random.default_rng().random()\n")
    scratch.run("a", *scratch.own("noisy.py"), "variant=hep_no_nm", "variant.centroid_rate=0.1,0.9")
    scratch.write("model.py", BOWL)
    scratch.write("mine.py", SEARCH.replace("step *", "(step or 1) / (step or 1) *"))
    scratch.run("b", *scratch.own(), *scratch.optimiser(), "variant.step=1,2")
    for name, setting in (("a", "centroid_rate"), ("b", "step")):
        page, tables = scratch.report(name)
        assert f"{setting} has no effect in" in page and "best mean rank" not in page and "sweeps" not in tables


def test_tuning_warns_of_a_setting_that_no_trial_uses(scratch):
    words = "variant=hep_no_nm", "tune.space.centroid_rate={low:0.1,high:0.9}", "--dry-run"
    assert "tune.space.centroid_rate has no effect, since nu is 0" in scratch.run("a", *words, command="tune").err
    assert "no effect" not in scratch.run("a", *words, "tune.space.nu=[0,6]", command="tune").err


def test_running_a_factorial_again_without_factors_keeps_its_levels(scratch):
    scratch.run("a", "components", *SMALL)
    levels, effects = list(scratch.table("a")["factors"]), scratch.report("a")[1]["effects"]
    scratch.run("a", "components", *SMALL, "factors=null")
    assert sorted(map(repr, scratch.table("a")["factors"])) == sorted(map(repr, levels))
    assert scratch.report("a")[1]["effects"].equals(effects)


def test_two_designs_in_one_campaign_are_analysed_apart(scratch):
    designs = {"a": ("factors.nu=[6,0]", "factors.opponents=[10,2]"), "b": ("factors.population=[100,20]",)}
    for name, factors in designs.items():
        for campaign in (name, "both"):
            scratch.run(campaign, "variant=hep", *SMALL, *factors)
    found = {
        name: scratch.report(name)[1]["effects"].set_index("term")["effect"].to_dict() for name in (*designs, "both")
    }
    assert found["both"] == pytest.approx(found["a"] | found["b"])


def test_effects_averaged_over_several_variants_say_so(scratch):
    scratch.run("a", "variant=hep", "variant.population=20,30", "factors.nu=[0,6]", *SMALL)
    assert "Effects are averaged over them" in scratch.report("a")[0]


def test_a_misspelt_paper_is_refused_before_anything_runs(scratch):
    assert "did you mean 'classic39'" in scratch.run("a", "paper=clasic39", status=2).err
    assert not scratch.campaign("a").exists()


@pytest.mark.parametrize("shape", [[1, 2], [[1, 2], [3]], []])
def test_a_list_in_the_winners_settings_stays_one_setting(scratch, shape):
    scratch.write("model.py", BOWL)
    optimiser = scratch.write("mine.py", SEARCH.replace("step=1.0", "step=1.0, shape=None"))
    variant = {"name": "custom", "optimizer": f"{optimiser}:search", "shape": [shape]}
    study = scratch.study(variant=variant, budget=5, tune={"trials": 2, "space": {"step": [0.5, 1.0]}})
    scratch.run("a", study, *scratch.own(), command="tune")
    best = scratch.campaign("a") / "best.yaml"
    (winner,) = plan_of(f"variant={best}").variants
    assert winner.settings["shape"] == shape and yaml.safe_load(best.read_text())["variant"]["name"] == "custom"


def test_compare_says_what_it_assumed_of_a_table(scratch):
    scratch.run("a", "suite=cec2017", "suite.functions=[1,3]", "suite.dims=30")
    bare = scratch.write("bare.csv", "function,rival\n1,5\n3,7\n")
    note, score_note = scratch.compare("a", bare)["notes"]
    assert "another budget than the competition" in score_note
    assert f"Assumed for {bare}" in note and "suite cec2017; dim 30; budget 50" in note
    full = scratch.write("full.csv", "suite,function,dim,budget,rival\ncec2017,1,30,50,5\ncec2017,3,30,50,7\n")
    assert scratch.compare("a", full)["notes"] == [score_note]


def test_compare_says_when_it_joins_an_algorithm_from_two_tables(scratch):
    first, second = scratch.write("a.csv", "function,A,B\n1,1,2\n"), scratch.write("b.csv", "function,A,B\n2,1,2\n")
    assert scratch.compare(first, second)["notes"][0].startswith(f"A and B in {second}")


def test_variants_that_ran_on_other_instances_are_not_pooled_in_silence(scratch):
    for variant, instance in (("random_search", 1), ("scipy_de", 2)):
        scratch.run("a", "suite=bbob", "suite.functions=1", f"suite.instances={instance}", f"variant={variant}")
    assert "ran on different instances of F1" in scratch.compare("a")["notes"][0]


def test_an_option_that_a_format_has_no_use_for_is_named(scratch):
    scratch.run("a", "suite.functions=22")
    words = "--format", "csv", "--to", scratch.folder / "runs.csv", "--against", "random_search"
    assert "--against is ignored" in command("export", scratch.campaign("a"), *words).err
