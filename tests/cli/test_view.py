"""The view: which results are shown and how, through the commands and Python, and as a campaign keeps it."""

import html
import json
import re

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hep as api
from hep.analysis.standings import standings
from hep.study.view import ShownVariant, View, read_view
from tests.commands import hep
from tests.made_up import campaign_table, fail, results
from tests.scratch import Scratch

LABELS, FUNCTIONS, DIMS, BUDGETS = ["a", "b", "c", "d"], [1, 4, 5, 11, 12], [10, 30], [100, 200]
WHOLE = campaign_table(
    pd.concat(
        [
            results(dict.fromkeys(LABELS, 0), FUNCTIONS, 3, seed=dim + budget, suite="cec2017", dim=dim, budget=budget)
            for dim in DIMS
            for budget in BUDGETS
        ],
        ignore_index=True,
    )
)
WHOLE = fail(WHOLE, [4, 100]).drop(index=range(150, 156))


def some_of(values, least=1):
    return st.lists(st.sampled_from(values), min_size=least, unique=True)


def statistics(comparison):
    rankings = {(group.by, group.value): group.ranking for group in comparison.groups} | {"all": comparison.ranking}
    tables = [comparison.means.sort_index(axis=1), comparison.by_problem, comparison.record, comparison.cec2017]
    return (
        {key: (own.mean_ranks.to_json(), own.friedman, own.pairwise.to_json()) for key, own in rankings.items()},
        [table.to_json(double_precision=15) for table in tables],
        comparison.against,
        comparison.sentences(),
    )


@settings(max_examples=12)
@given(some_of(LABELS, 2), some_of(FUNCTIONS, 3), some_of(DIMS), some_of(BUDGETS))
def test_a_view_gives_the_statistics_of_a_campaign_with_only_those_runs(variants, functions, dims, budgets):
    view = {"variants": variants, "functions": functions, "dims": dims, "budgets": budgets}
    held = WHOLE.query("function in @functions and dim in @dims and budget in @budgets")
    held = pd.concat([held[held["variant"] == variant] for variant in variants])
    assert statistics(api.compare(WHOLE, view=view)) == statistics(api.compare(held))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("hep,jso", [("hep",), ("jso",)]),
        ("[hep[kappa=10,nu=3], 1.10]", [("hep[kappa=10,nu=3]",), ("1.10",)]),
        ("hep[mutation=mine.py:damped]", [("hep[mutation=mine.py:damped]",)]),
        ("{hep[a=b.py:c]:HEP (ours), de: Storn's DE}", [("hep[a=b.py:c]", "HEP (ours)"), ("de", "Storn's DE")]),
        ('{"a,b": "x: y]", c}', [("a,b", "x: y]"), ("c",)]),
        (r"[de,{hep:{maths:H$_{\kappa}$}}]", [("de",), ("hep", r"H$_{\kappa}$", True)]),
    ],
)
def test_labels_and_names_are_read_as_typed(text, expected):
    assert View.of(read_view(None, [f"view.variants={text}"])).variants == tuple(
        ShownVariant(*each) for each in expected
    )


STUDY = (
    "suite=cec2017",
    "suite.functions=[1,4,11]",
    "suite.dims=[10,30]",
    "variant=hep,random_search,de",
    "budget=200",
)


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    scratch = Scratch(tmp_path_factory.mktemp("view"))
    scratch.run("three", *STUDY)
    return scratch.campaign("three")


def compared(*words):
    done = hep("compare", *words, "--json")
    assert done.status == 0, done.err
    return json.loads(done.out)


def test_a_view_of_a_real_campaign_is_that_of_a_smaller_one_and_changes_nothing(campaign, scratch):
    before = (campaign / "results.db").read_bytes()
    viewed = compared(campaign, "view.variants=de,hep", "view.functions=unimodal,F11-F20", "view.dims=30")
    scratch.run("small", "suite=cec2017", "suite.functions=[1,11]", "suite.dims=30", "variant=de,hep", "budget=200")
    small = compared(scratch.campaign("small"))
    assert viewed.pop("notes") == ["The view leaves out random_search; F4; 10-D.", *small.pop("notes")]
    assert viewed | {"sources": []} == small | {"sources": []}
    assert (campaign / "results.db").read_bytes() == before


def test_keys_are_met_together_and_refused_only_if_nothing_is_left():
    table = WHOLE[(WHOLE["function"] != 12) | (WHOLE["dim"] == 10)]
    assert len(api.compare(table, view={"functions": [11, 12], "dims": 30, "budgets": 200}).means) == 1
    with pytest.raises(api.InputError, match=r"view\.functions matches no result that the view's other keys leave"):
        api.compare(table, view={"functions": 12, "dims": 30})


def test_json_has_a_group_for_each_size_and_class(campaign):
    groups = compared(campaign)["groups"]
    named = [("dim", 10), ("dim", 30), ("class", "unimodal"), ("class", "simple multimodal"), ("class", "hybrid")]
    assert [(group["by"], group["value"]) for group in groups] == named
    at_30 = compared(campaign, "view.dims=30")
    assert (groups[1]["mean_ranks"], groups[1]["pairwise"]) == (at_30["mean_ranks"], at_30["pairwise"])


def test_every_command_takes_a_view_and_any_mix_of_sources(campaign, scratch):
    theirs = scratch.write("theirs.csv", "function,Rival,Other\nF1,1 ± 1,0\nF4,2 ± 1,0\nF11,3 ± 1,0\n")
    view = scratch.write("view.yaml", "variants: {Rival: <i>R&$x$, de: '1.10', hep: HEP}\ndims: 10\nagainst: hep\n")
    words = [campaign, theirs, "--dim", "10", "--runs", "51", "--view", view, "view.against=de"]
    assert hep("report", *words, "--to", scratch.folder / "report").status == 0
    page = (scratch.folder / "report/report.html").read_text()
    assert "<i>R" not in page and "The view leaves out random_search and Other; 30-D." in page
    heads = re.findall(r'data-pick="\d+" aria-pressed="false" title="(.*?)"', page)
    assert [*map(html.unescape, heads)] == ["<i>R&$x$", "1.10", "HEP"]
    assert "Against 1.10" in page and compared(*words)["against"] == "1.10"

    assert hep("export", *words, "--format", "latex", "--to", scratch.folder / "t.tex").status == 0
    latex = (scratch.folder / "t.tex").read_text()
    assert r"Function & \textless{}i\textgreater{}R\&\$x\$ & 1.10 & HEP \\" in latex
    assert latex.count("($-$) than 1.10,") == 2 and "than HEP" not in latex
    assert latex.count("leaves out random\\_search and Other; 30-D.") == latex.count(r"\caption")
    assert "published means of 51 runs. The source does not state the suite and budget" in latex

    done = hep("export", *words, "--format", "csv", "--to", scratch.folder / "runs.csv")
    assert "The view leaves out" in done.err
    assert pd.read_csv(scratch.folder / "runs.csv", dtype=str)["variant"].value_counts(sort=False).to_dict() == {
        "<i>R&$x$": 3,
        "1.10": 9,
        "HEP": 9,
    }
    done = hep("export", *words, "--format", "cec", "--to", scratch.folder / "cec")
    assert "not the sources of <i>R&$x$; those results are left out" in done.err
    assert {file.name.partition("_")[0] for file in (scratch.folder / "cec").iterdir()} == {"1.10", "HEP"}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["view.variant=hep"], "did you mean 'view.variants'"),
        (["view.variants=hepp"], "did you mean 'hep'"),
        (["view.variants={hep:de,de}"], "would print hep and de alike"),
        (["view.variants=[hep,de"], "has no partner"),
        (["view.variants=hep,de", "--against", "random_search"], "is left out by the view"),
        (["view.against=de", "--against", "hep"], "two references"),
        ([r"view.variants={hep:{maths:$\text{\input{x}}$},de}"], r"\input in"),
        (["view.variants={hep:{maths:$x_$},de}"], "cannot set the maths"),
        (["view.dims=20"], "no dim 20, only 10 and 30"),
        (["view.dims=ten"], "view.dims must be a whole number"),
        (["view.functions=composition"], "their classes are unimodal, simple multimodal and hybrid"),
        (["view.functions=9-2"], "runs backwards"),
        (["view.style=ieeee"], "did you mean 'ieee'"),
        (["view.style=absent.mplstyle"], "cannot read absent.mplstyle"),
        (["view.y_axis=sqrt"], "choose from log, linear"),
        (["dims=10"], "did you mean view.dims=10"),
        (["--view", "absent.yaml"], "cannot read absent.yaml"),
    ],
)
def test_a_bad_view_gets_one_line_and_writes_nothing(campaign, tmp_path, words, message):
    done = hep("export", campaign, *words, "--format", "manuscript", "--to", tmp_path / "paper")
    assert (done.status, done.err.count("\n")) == (2, 1) and message in done.err, done.err
    assert not list(tmp_path.iterdir())


SMALL = ("suite=cec2017", "suite.functions=[1]", "suite.dims=10", "variant=hep,random_search,de", "budget=200")


def reference_of(scratch, name):
    return pd.read_csv(scratch.campaign(name) / "tables/ranking.csv")["against"][0]


def test_a_studys_view_is_kept_key_by_key_and_hides_no_other_source(scratch):
    study = scratch.study(view={"variants": {"de": "DE", "hep": "HEP"}, "against": "de"})
    scratch.run("kept", study, *SMALL, "seeds=3", "report=true")
    assert reference_of(scratch, "kept") == "DE"
    mirrored = standings(scratch.campaign("kept"))
    assert {label: own["against"] for label, own in mirrored.items()} == dict.fromkeys(
        ["hep", "random_search", "de"], "de"
    )
    assert "keeps view.variants and view.against from an earlier" in scratch.run("kept", *SMALL, "seeds=4").err
    result = scratch.compare("kept", scratch.write("theirs.csv", "function,Rival\nF1,1\n"))
    assert (list(result["means"]), result["against"]) == (["DE", "HEP", "Rival"], "DE")
    assert list(compared(scratch.campaign("kept"), "view.variants=random_search,DE")["means"]) == [
        "random_search",
        "DE",
    ]
    assert len(compared(scratch.campaign("kept"), "view.variants=null")["means"]) == 3
    scratch.run("kept", *SMALL, "view.variants=null")
    assert (len(scratch.compare("kept")["means"]), scratch.compare("kept")["against"]) == (3, "de")
    scratch.run("kept", *SMALL, "view=null")
    assert scratch.compare("kept")["against"] == "hep"


def test_the_next_run_and_a_drop_keep_the_reports_reference(scratch):
    scratch.run("a", *SMALL)
    assert hep("report", scratch.campaign("a"), "--against", "de").status == 0
    assert hep("drop", scratch.campaign("a"), "seed=2").status == 0
    assert reference_of(scratch, "a") == "de"
    assert "Some seeds were dropped and others kept" in (scratch.campaign("a") / "report.html").read_text()
    assert "the reference stays de" in scratch.run("a", *SMALL, "report=true").err
    assert reference_of(scratch, "a") == scratch.compare("a")["against"] == "de"


def test_a_study_may_name_what_has_not_run_but_not_a_reference_that_cannot_be(scratch):
    assert "did you mean 'hep'" in scratch.run("a", *SMALL, "view.against=hpe", status=2).err
    assert not scratch.campaign("a").exists()
    scratch.run("a", *SMALL, "view.variants=[jso,de,hep]", "view.dims=30")
    result = scratch.compare("a")
    assert list(result["means"]) == ["de", "hep"]
    assert [note[:36] for note in result["notes"] if "passed over" in note] == [
        "The campaign's view.variants has jso",
        "The campaign's view.dims has 30, whi",
    ]
