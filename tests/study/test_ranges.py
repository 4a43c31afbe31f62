"""A range holds the decimals that one would type, wherever it is written."""

import pytest

import hep
from hep.core.errors import InputError
from hep.study.compose import load_study
from hep.study.overrides import read_words
from hep.study.plan import make_plan
from hep.study.schema import Study, TuningStudy
from hep.study.view import View, read_view
from hep.tuning.plan import plan_tuning
from tests import commands
from tests.studies import labels_of, plan_of, study_of


def value_of(text):
    return read_words([f"variant.x={text}"], [])[1][0][1]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("range(0.1,0.45,0.1)", [0.1, 0.2, 0.3, 0.4]),
        ("range(0.3,0.9,0.3)", [0.3, 0.6]),
        ("range(0.3,-0.2,-0.1)", [0.3, 0.2, 0.1, 0.0, -0.1]),
        ("range(1e-3,4E-3,1e-3)", [0.001, 0.002, 0.003]),
        ("range(1e-30,4e-30,1e-30)", [1e-30, 2e-30, 3e-30]),
        ("range(start=1,stop=2,step=0.5)", [1.0, 1.5]),
        ("range(3)", [0, 1, 2]),
        ("range(9007199254740993,9007199254740995)", [9007199254740993, 9007199254740994]),
        ("sort(range(0.9,0,-0.4))", [0.1, 0.5, 0.9]),
        ("sort(range(10,0,-3))", [1, 4, 7, 10]),
        ("sort(sweep=range(0.1,0.45,0.1),reverse=true)", [0.4, 0.3, 0.2, 0.1]),
        ("sort(shuffle(range(0.1,0.75,0.1)))", [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]),
        ("sort(3,1,2)", [1, 2, 3]),
        ("tag(a,b,sort(range(0.9,0,-0.4)))", [0.1, 0.5, 0.9]),
        ("float(range(1,3))", [1.0, 2.0]),
        ("float(sort(range(0.9,0,-0.4)))", [0.1, 0.5, 0.9]),
        ("int(range(1e3,3e3,1e3))", [1000, 2000]),
        ("range(1,3),7,range(9,11)", [1, 2, 7, 9, 10]),
        ("[range(1,3),[4,5]]", [1, 2, [4, 5]]),
        ("{a:range(0.1,0.35,0.1),b:choice('x',y)}", {"a": [0.1, 0.2, 0.3], "b": ["x", "y"]}),
        ("'range(1,3)'", "range(1,3)"),
    ],
)
def test_values(text, values):
    assert repr(value_of(text)) == repr(values)


def test_shuffling_keeps_the_values():
    assert sorted(value_of("shuffle(range(0.1,0.45,0.1))")) == [0.1, 0.2, 0.3, 0.4]


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("variant.nu=range(1,5,0)", "a step that is not 0"),
        ("variant.nu=sort(range(1,5,0.0))", "a step that is not 0"),
        ("variant.nu=int(range(1,5,0.5))", "a step that is not 0"),
        ("variant.nu=range(5,1)", "is empty"),
        ("variant.nu=range(0,inf)", "finite numbers"),
        ("variant.nu=3,sort(range(0,1,nan))", "finite numbers"),
        ("variant.nu=shuffle(range(0,1,1e-300))", "limit of 100,000 values"),
        ("variant.nu=[range(60000),range(60000)]", "limit of 100,000 values"),
        ("variant.nu=range(a,b)", "cannot read"),
        ("variant.nu=[interval(0,1)]", "needs its values listed"),
        ("seeds=glob(*)", "needs its values listed"),
        ("~budget=5", "write ~budget"),
        ("~variant@x=hep", "takes no value"),
        ("~nobody_at_all/study.yaml", "there is no study file"),
        ("variant=~nobody_at_all/mine.yaml", "cannot read"),
        ("variant=" + "x" * 300 + ".py:f", "cannot find"),
        ("variant=" + "x" * 300 + ":f", "xxx"),
        ("suite.name={a:1,b:2}", "unknown suite"),
        ("variant@other=hep", "unknown key"),
        ("++budget=${nothing}", "cannot fill in"),
        ("budget=${", "cannot fill in"),
        ("budget='5\\'", "cannot read"),
    ],
)
def test_refusals(word, message):
    with pytest.raises(InputError, match=message):
        plan_of(word)


def test_a_later_value_is_the_same_run(tmp_path):
    words = "run", "suite.functions=22", "seeds=1", "budget=50", *commands.QUIET, "--out", tmp_path
    assert commands.hep(*words, "variant.threshold=range(0.1,0.45,0.1)").status == 0
    assert "nothing to compute" in commands.hep(*words, "variant.threshold=0.3").err


def test_in_a_file(tmp_path):
    file = tmp_path / "study.yaml"
    file.write_text(
        "description: range(1,3)\nseeds: range(5,8)\nsuite:\n  functions: range(2,4)\n  shift: range(0.1,0.35,0.1)\n"
        "variant:\n  threshold: range(0.3,0.9,0.3)\nfactors:\n  nu: range(0,6,3)\n"
    )
    study = study_of(file)
    assert (study.description, study.seeds, study.suite.functions) == ("range(1,3)", [5, 6, 7], [2, 3])
    assert study.suite.shift == [0.1, 0.2, 0.3]
    assert labels_of(file) == labels_of(file, "variant.threshold=0.3,0.6", "factors.nu=0,3")


def test_as_a_keyword_but_not_where_text_may_be_meant(tmp_path):
    def optimise(objective, rng, rate=1.0, rule=""):
        objective(objective.lower)

    variant = {"optimizer": optimise, "rate": "range(0.1,0.35,0.1)", "rule": "range(3)"}
    campaign = hep.run(*commands.QUIET, "suite.functions=22", variants=[variant], seeds=1, out=tmp_path)
    assert list(campaign.results["settings"]) == [{"rate": rate, "rule": "range(3)"} for rate in (0.1, 0.2, 0.3)]
    assert len(make_plan(load_study(Study, [], {"variant": {"alpha": "range(1,2,0.5)"}})).variants) == 2


@pytest.mark.parametrize("text", ["range(0.1,0.35,0.1)", "'range(0.1,0.35,0.1)'", "{choices:range(0.1,0.35,0.1)}"])
def test_in_a_tuning_space(text):
    plan = plan_tuning(load_study(TuningStudy, [f"tune.space.threshold={text}"]))
    assert plan.space.dimensions["threshold"].values == (0.1, 0.2, 0.3)


def test_in_a_view():
    view = View.of(read_view(None, ["view.dims=range(10,40,10)", "view.functions=1,sort(range(9,4,-3))"]))
    assert (view.dims, view.functions) == ((10, 20, 30), ("1", "6", "9"))
