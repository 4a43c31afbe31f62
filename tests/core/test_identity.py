"""What makes two runs those of one variant or one problem, as the store, merging, statistics and exports see it."""

import json
import shutil
import sqlite3
from contextlib import closing
from dataclasses import field, make_dataclass, replace
from pathlib import Path

import pandas as pd
import pytest

from hep.algorithms.registry import VARIANTS
from hep.analysis.summary import prepare
from hep.core.runs import ProblemSpec, RunSpec, VariantSpec
from hep.execution.stamps import Stamper
from hep.results.merge import merge_campaigns
from hep.usercode.fingerprint import optimiser_version
from tests.commands import hep
from tests.scratch import BOWL, SEARCH, Scratch
from tests.studies import outcomes

PAIR = "variant=random_search,scipy_de"
STORED = Path(__file__).parents[1] / "store"


def ids(scratch, name, column="problem_id"):
    return set(scratch.table(name)[column])


def test_one_function_in_two_boxes_is_two_problems(scratch):
    scratch.write("model.py", BOWL)
    scratch.run("a", *scratch.own(), PAIR)
    scratch.run("b", *scratch.own(bounds="[[0,5],[0,5]]"), PAIR)
    result = scratch.compare("a", "b")
    assert set(result["mean_ranks"]) == {"random_search", "scipy_de"} and len(result["problems"]) == 2
    assert any("loss has other bounds in b" in note for note in result["notes"])
    assert prepare(pd.concat([scratch.table("a"), scratch.table("b")]))["problem"].nunique() == 2


def test_variants_that_ran_on_different_problems_are_not_ranked(scratch):
    scratch.write("model.py", BOWL)
    scratch.run("a", *scratch.own())
    scratch.run("b", *scratch.own(bounds="[[0,5],[0,5]]"), "variant=scipy_de")
    done = hep("compare", scratch.campaign("a"), scratch.campaign("b"))
    assert done.status == 2 and "nothing can be ranked" in done.err and "other bounds" in done.err


READS = "from pathlib import Path\nY = float((Path(__file__).parent / 'da' 'ta' / 'y.txt').read_text())\n"


@pytest.mark.parametrize(
    ("first", "second", "cause"),
    [
        ({"model.py": BOWL}, {"model.py": BOWL.replace("0.3", "0.4")}, "code"),
        ({"model.py": BOWL}, {"model.py": BOWL.replace("return", "return 9 if x[0] > 1 - 1e-9 else")}, "code"),
        *[
            ({"model.py": model, **one}, {"model.py": model, **other}, cause)
            for model, one, other, cause in [
                (READS + BOWL.replace("0.3", "Y"), {"data/y.txt": "1"}, {"data/y.txt": "2"}, "data"),
                ("from k import Y\n" + BOWL.replace("0.3", "Y"), {"k.py": "Y = 1"}, {"k.py": "Y = 2"}, "code"),
                (BOWL.replace("0.3", "len(__file__)"), {}, {}, "values"),
            ]
        ],
    ],
)
def test_files_of_one_name_that_compute_something_else_are_two_problems(scratch, first, second, cause):
    for folder, files in (("a", first), ("bb", second)):
        for name, text in files.items():
            scratch.write(f"{folder}/{name}", text)
        scratch.run(folder, *scratch.own(f"{folder}/model.py"), PAIR)
    result = scratch.compare("a", "bb")
    assert (len(result["mean_ranks"]), len(result["problems"])) == (2, 2)
    assert any(f"loss has other {cause} in bb" in note for note in result["notes"])


def test_a_problem_is_the_same_under_another_folder_name_number_and_comment(scratch):
    scratch.write("model.py", BOWL)
    other = scratch.write("copy/fit.py", f"# mine\n{BOWL}\ndef flat(x):\n    return 1.0\n")
    scratch.run("a", *scratch.own())
    entries = [{"objective": f"{other}:flat"}, {"objective": f"{other}:loss", "name": "bowl"}]
    suite = {"name": "custom", "bounds": [[0, 1], [0, 1]], "objectives": entries}
    scratch.run("b", scratch.study(suite=suite, variant="scipy_de", seeds=3, budget=50))
    result = scratch.compare("a", "b")
    assert ids(scratch, "a") < ids(scratch, "b")
    assert (len(result["problems"]), len(result["left_out"])) == (1, 1)


def test_noise_is_part_of_a_problem_only_where_there_is_some(scratch):
    suite = "suite=cec2005", "suite.functions=[1,4]", "suite.dims=10", PAIR
    scratch.run("a", *suite)
    scratch.run("b", *suite, "suite.noise=false")
    assert ids(scratch, "a") | ids(scratch, "b") == {"cec2005-F1-10D", "cec2005-F4-10D", "cec2005-F4-10D-noiseless"}
    result = scratch.compare("a", "b")
    assert (len(result["mean_ranks"]), len(result["problems"])) == (2, 3)
    assert "6 runs already stored" in scratch.run("a", *suite, "suite.noise=false").err


def test_two_optimisers_of_one_name_are_two_variants(scratch):
    scratch.write("model.py", BOWL)
    for name, text, seeds in (
        ("a", SEARCH, "[0,1]"),
        ("b", SEARCH.replace("step *", "0.1 *"), "[2,3]"),
        ("c", SEARCH, "[4]"),
    ):
        scratch.write(f"{name}/mine.py", text)
        scratch.run(name, *scratch.own(), *scratch.optimiser(f"{name}/mine.py"), f"seeds={seeds}")
    merged = merge_campaigns([scratch.campaign(name) for name in "abc"], details=False)
    assert merged.table.groupby("variant")["seed"].agg(list).to_dict() == {"custom": [0, 1, 4], "custom (b)": [2, 3]}
    assert merged.notes == ["custom has other code or data in b, so its runs there are kept apart as custom (b)."]
    assert prepare(pd.concat(map(scratch.table, "abc")))["variant"].nunique() == 2


def test_two_roughness_measures_of_one_name_are_two_variants(scratch):
    for name, value in (("a", "1"), ("b", "len(f)")):
        file = scratch.write(f"{name}/rough.py", f"def measure(x, f):\n    return {value}\n")
        scratch.run(name, "variant=hep", f"variant.roughness={file}:measure", "suite.functions=22", "seeds=1")
    assert len(ids(scratch, "a", "variant_id") | ids(scratch, "b", "variant_id")) == 2


def test_one_variant_under_two_labels_is_pooled(scratch):
    scratch.write("model.py", BOWL)
    scratch.run("a", *scratch.own(), "seeds=[0,1]")
    scratch.run("b", *scratch.own(), "seeds=[2]", "variant.label=baseline")
    merged = merge_campaigns([scratch.campaign("a"), scratch.campaign("b")], details=False)
    assert list(merged.table["variant"]) == ["random_search"] * 3
    assert "baseline in b is the same variant as random_search" in merged.notes[0]


def test_settings_of_two_optimisers_are_no_sweep(scratch):
    scratch.write("model.py", BOWL)
    files = [scratch.write("a.py", SEARCH), scratch.write("b.py", SEARCH.replace("step *", "step * step *"))]
    variants = [{"optimizer": f"{file}:search", "step": step} for file, step in zip(files, (1, 0.5), strict=True)]
    scratch.run("a", scratch.study(variants=variants, seeds=2, budget=20), *scratch.own())
    assert "sweeps" not in scratch.report("a")[1]


def with_defaults(monkeypatch, name, defaults):
    monkeypatch.setitem(VARIANTS, name, replace(VARIANTS[name], defaults=defaults))


def test_a_new_setting_changes_no_identity_until_it_is_given_a_value(scratch, monkeypatch):
    words = "variant=hep", "variant.kappa=30,10", "suite.functions=22"
    scratch.run("a", *words)
    before, old = scratch.table("a"), VARIANTS["hep"].defaults
    wider = make_dataclass("Wider", [("elitism", int, field(default=0))], bases=(type(old),), frozen=True)
    with_defaults(monkeypatch, "hep", wider())
    assert "nothing to compute" in scratch.run("a", *words).err
    assert list(scratch.table("a")["variant_id"]) == list(before["variant_id"])
    assert "6 runs already stored; computing 6" in scratch.run("a", *words, "variant.elitism=0,1").err


def test_runs_from_before_a_change_of_default_are_another_variants(scratch, monkeypatch):
    scratch.run("a", "variant=hep", "suite.functions=22")
    with_defaults(monkeypatch, "hep", replace(VARIANTS["hep"].defaults, kappa=7))
    assert ids(scratch, "a", "variant_id") != {"hep"}
    assert "the settings of hep have changed" in scratch.run("a", "variant=hep", "suite.functions=22").err
    assert [settings["kappa"] for settings in scratch.table("a")["settings"]] == [7] * 3


def test_one_number_in_two_suites_exports_as_two_functions(scratch):
    scratch.run("a", "suite=classic39,cec2017", "suite.functions=[3]")
    folder, said = scratch.export("a", "ioh")
    files = [json.loads(path.read_text()) for path in folder.rglob("*.json")]
    found = {(about["suite"], *(each["dimension"] for each in about["scenarios"])) for about in files}
    assert found == set(scratch.table("a")[["suite", "dim"]].itertuples(index=False, name=None))
    assert len(found) == 2 and "one at a time" in said


@pytest.mark.parametrize("other", [[], ["suite.f_opt=5.5"]])
def test_an_optimum_that_one_campaign_states_holds_for_both(scratch, other):
    scratch.write("model.py", BOWL.replace("return", "return 5 +"))
    scratch.run("a", *scratch.own(), "suite.f_opt=5")
    scratch.run("b", *scratch.own(), "variant=scipy_de", *other)
    for order in ("ab", "ba"):
        page, tables = scratch.report(*order)
        means = pd.concat(map(scratch.table, "ab")).groupby("variant")["best_f"].mean() - 5
        assert tables["summary"].set_index("variant")["mean"].to_dict() == pytest.approx(means.to_dict())
        assert "are measured from f_opt = 5," in page


@pytest.fixture
def old(tmp_path):
    """A project with its own objective and optimiser, and a campaign that the first release stored."""
    shutil.copytree(STORED / "format_1_own", tmp_path / "old")
    old = Scratch(tmp_path / "old")
    (old.folder / "out").mkdir()
    (old.folder / "campaign").rename(old.campaign("campaign"))
    return old


def test_reading_a_format_1_campaign_leaves_it_as_it_is(old, scratch):
    store = old.campaign("campaign") / "results.db"
    before = store.read_bytes()
    assert old.table("campaign").groupby(["variant_id", "problem_id"]).size().tolist() == [3, 3, 3]
    assert len(old.compare("campaign")["mean_ranks"]) == 3 and "effects" in old.report("campaign")[1]
    old.run("campaign", old.folder / "study.yaml", "--dry-run")
    assert store.read_bytes() == before


def test_a_format_1_campaign_extends_without_recomputing(old):
    before = old.table("campaign")
    assert "9 runs already stored; computing 3" in old.run("campaign", old.folder / "study.yaml", "seeds=4").err
    after = old.table("campaign")
    assert list(after.query("seed < 3")["seconds"]) == list(before["seconds"])
    old.run("fresh", old.folder / "study.yaml", "seeds=4")
    assert outcomes(after) == outcomes(old.table("fresh"))
    assert after[["variant_id", "problem_id"]].equals(old.table("fresh")[["variant_id", "problem_id"]])


def test_a_format_1_campaign_of_a_suite_extends(scratch):
    shutil.copytree(STORED / "format_1", scratch.campaign("old"))
    before = scratch.table("old")
    scratch.run("old", scratch.campaign("old") / "config.yaml", "seeds=3")
    # On another kind of processor the last bits differ, and the runs are rightly computed again.
    after = scratch.table("old")
    assert len(after) == 12 and list(after.query("seed < 2")["best_f"]) == pytest.approx(
        list(before["best_f"]), rel=1e-3
    )
    with closing(sqlite3.connect(scratch.campaign("old") / "results.db")) as db:
        assert db.execute("SELECT (SELECT count(*) FROM variants), count(*) FROM problems").fetchone() == (2, 2)


def test_a_format_1_campaign_whose_data_has_changed_is_recomputed(old):
    old.write("y.txt", "0.5")
    assert "recomputing 9 stale runs" in old.run("campaign", old.folder / "study.yaml").err
    old.run("fresh", old.folder / "study.yaml")
    assert outcomes(old.table("campaign")) == outcomes(old.table("fresh"))


def test_a_format_1_campaign_merges_with_a_new_one_of_the_same_files(old):
    old.run("new", old.folder / "study.yaml", "seeds=[7]")
    result = old.compare("campaign", "new")
    assert (len(result["mean_ranks"]), len(result["problems"])) == (3, 1)
    assert any("taken to be the same" in note for note in result["notes"])
    old.write("y.txt", "0.5")
    old.run("edited", old.folder / "study.yaml")
    result = old.compare("campaign", "edited")
    assert (len(result["mean_ranks"]), len(result["problems"])) == (3, 2)


def test_traces_of_format_1_are_not_passed_off_as_exact_at_the_milestones(old):
    assert "cannot give the exact value at each milestone for 9 runs" in old.export("campaign", "cec")[1]


def test_a_stamp_says_which_setting_has_which_function(scratch):
    file = scratch.write("mine.py", "def a(): return 1\ndef b(): return 2\n")
    a, b = f"{file}:a", f"{file}:b"
    given = {"roughness": a}, {"shapes": a}, {"mutation": a, "selection": b}, {"selection": a, "mutation": b}
    runs = [RunSpec(VariantSpec("hep", "hep", settings), ProblemSpec("classic39", 1, 2), 10, 0) for settings in given]
    versions = [Stamper().stamp(run).variant.version for run in runs]
    assert len(set(versions)) == 4 and versions[0] == optimiser_version(a)
