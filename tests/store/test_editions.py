"""`before_editions` holds campaigns of hep 0.1.0, whose CMA-ES is retired. Every release must open them as they are."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

import hep
from hep.algorithms import editions
from hep.algorithms.editions import Change, edition_today
from hep.execution import stamps
from hep.tracking.tuning_contents import tuning_contents

STORED = Path(__file__).with_name("before_editions")
LABELS = ["cmaes", "cmaes[sigma0=0.1]", "mine", "bipop_cmaes", "hep_auto"]
ASIDE = [label + "[edition=1]" if "[" not in label else "cmaes[sigma0=0.1,edition=1]" for label in LABELS]


@pytest.fixture
def old(scratch, monkeypatch):
    shutil.copytree(STORED, scratch.folder, dirs_exist_ok=True)
    monkeypatch.chdir(scratch.folder)
    return scratch


def seconds(table, labels):
    """They tell stored runs from repeated ones."""
    return [table[table.variant == label].seconds.tolist() for label in labels]


def store_format(campaign):
    with closing(sqlite3.connect(campaign / "results.db")) as db:
        return db.execute("PRAGMA user_version").fetchone()[0]


@pytest.mark.parametrize(
    ("method", "settings", "edition"),
    [
        *((method, {}, 2) for method in ("cmaes", "ipop_cmaes", "bipop_cmaes")),
        ("hep_auto", {}, 3),
        *((method, {}, 1) for method in ("hep", "jso", "hep_auto_wide", "custom", "pycma.fmin2")),
        ("hep_auto", {"cma": False, "nearby": False}, 2),
        ("hep_auto_wide", {"sqp": True}, 2),
        ("hep_auto_wide", {"cma": True}, 2),
        ("hep_auto_wide", {"batch": 8}, 2),
    ],
)
def test_only_what_has_changed_has_a_later_edition(method, settings, edition):
    assert edition_today(method, settings) == edition


@pytest.mark.parametrize(
    ("method", "settings", "edition"),
    [
        *((method, {}, 2) for method in ("nevergrad.NGOpt", "nevergrad.DE", "pymoo.NelderMead", "pymoo.NRBO")),
        *((method, {}, 2) for method in ("pygmo.cmaes", "scipy.differential_evolution", "scipy.shgo")),
        *((method, {}, 1) for method in ("nevergrad", "pymoo.GA", "pygmo.pso", "scipy.direct", "mealpy.OriginalGWO")),
        ("pygmo.sade", {"ftol": 0}, 2),
        ("pygmo.sade", {"ftol": 0, "xtol": 0}, 1),
        ("pygmo.simulated_annealing", {"n_range_adj": 10}, 1),
        ("scipy.differential_evolution", {"tol": 0}, 1),
        ("scipy.shgo", {"n": 64}, 2),
        ("scipy.shgo", {"n": 64, "start_again": False}, 1),
    ],
)
def test_a_librarys_optimiser_has_a_second_edition_only_where_its_results_changed(method, settings, edition):
    assert edition_today(method, settings) == edition


def test_the_runs_of_a_mended_adapter_are_retired_and_the_others_kept(old):
    before = old.table("libraries")
    problem = "suite=classic39", "suite.functions=2", "suite.dims=2", "budget=120", "seeds=2"
    told = old.run("libraries", "variant=scipy.shgo,scipy.Powell", *problem, "--keep-stale").err
    assert "They stay in view as scipy.shgo[edition=1]" in told and "2 runs already stored; computing 2" in told
    after = old.table("libraries")
    kept = ["scipy.Powell", "nevergrad.RandomSearch", "pygmo.sade"]
    assert seconds(after, ["scipy.shgo[edition=1]", *kept]) == seconds(before, ["scipy.shgo", *kept])


def test_the_campaign_opens_as_it_was_and_its_report_says_what_is_retired(old):
    before = (old.campaign("finished") / "results.db").read_bytes()
    expected = json.loads((STORED / "expected.json").read_text())
    assert old.table("finished")[list(expected)].to_dict("list") == expected
    page, _ = old.report("finished")
    assert "and bipop_cmaes are of a retired edition" in page and "hep_auto are of a retired edition" in page
    assert (old.campaign("finished") / "results.db").read_bytes() == before


def test_the_same_study_shows_the_old_runs_beside_the_new(old):
    before = old.table("finished")
    assert "of a retired edition" in old.run("finished", "study.yaml", "--dry-run").out
    told = old.run("finished", "study.yaml").err
    assert "They stay in view as cmaes[edition=1]" in told and "2 runs already stored; computing 10" in told
    after = old.table("finished")
    assert seconds(after, ASIDE) == seconds(before, LABELS) and len(after) == 22 and after.variant_id.nunique() == 11
    assert set(after[after.variant == "cmaes"].variant_id) == {"cmaes@2"}
    assert store_format(old.campaign("finished")) == 3  # which hep 0.1.0 refuses, where it would pool the two
    told = old.run("finished", "study.yaml").err
    assert "nothing to compute" in told and "retired" not in told
    sweeps = old.report("finished")[1]["sweeps"]
    assert set(sweeps.variant) == {*LABELS[:2], *ASIDE[:2]}


@pytest.mark.parametrize("flags", [(), ("--keep-stale",)])
def test_other_variants_are_added_without_computing_the_retired_ones(old, flags):
    before = old.table("finished")
    told = old.run("finished", "study.yaml", "variant=jso", *flags).err
    after = old.table("finished")
    assert seconds(after, LABELS) == seconds(before, LABELS) and len(after) == len(before) + 2
    assert "stale" not in told.replace("--keep-stale", "") and store_format(old.campaign("finished")) == 1


def test_they_stay_in_view_when_another_optimiser_takes_their_label(old):
    before = old.table("finished")
    old.run("finished", "study.yaml", "variant=jso", "variant.label=mine")
    assert seconds(old.table("finished"), ["mine[edition=1]"]) == seconds(before, ["mine"])


@pytest.mark.parametrize("order", [("finished", "new"), ("new", "finished")])
def test_merging_never_pools_two_editions(old, order):
    old.run("new", "study.yaml", "variant=cmaes,random_search", "seeds=[7,8]")
    found = old.compare(*order)
    assert set(found["mean_ranks"]) == {"cmaes", "random_search", *ASIDE[:2], *LABELS[2:]}
    old.run("finished", "study.yaml", "variant=cmaes")
    assert set(old.compare(*order)["mean_ranks"]) == set(found["mean_ranks"])


def test_a_saved_table_keeps_its_edition(old):
    old.run("new", "study.yaml", "variant=cmaes", "seeds=[7,8]")
    saved = old.table("finished").drop(columns="inherited")  # as hep 0.1.0 gave it
    assert {"cmaes", "cmaes[edition=1]"} <= set(hep.compare(saved, old.campaign("new")).mean_ranks.index)


def test_a_factorial_design_has_one_edition(old):
    before = old.report("factorial")[1]["effects"]
    old.run("factorial", "factorial.yaml")
    old.run("fresh", "factorial.yaml")
    after, fresh = (old.report(name)[1]["effects"] for name in ("factorial", "fresh"))
    pd.testing.assert_frame_equal(after, fresh)
    assert not after.equals(before) and old.table("factorial").variant.nunique() == 4


def test_an_edit_to_the_objective_hides_them_until_it_is_undone(old):
    before, model = old.table("finished"), (old.folder / "model.py").read_text()
    old.write("model.py", model.replace("0.25", "0.5"))
    assert "setting aside 10 stale runs" in old.run("finished", "study.yaml", "variant=random_search").err
    assert set(old.table("finished").variant) == {"random_search"}
    old.write("model.py", model)
    assert "taking back 10 runs of a retired edition" in old.run("finished", "study.yaml", "variant=random_search").err
    assert seconds(old.table("finished"), LABELS) == seconds(before, LABELS)


def test_a_later_change_retires_the_next_edition_in_the_same_way(old, monkeypatch):
    old.run("finished", "study.yaml", "variant=cmaes,random_search")
    later = Change(("cmaes", "random_search"), "they were improved")
    monkeypatch.setattr(editions, "CHANGES", (*editions.CHANGES, later))
    assert "they were improved" in old.run("finished", "study.yaml", "variant=cmaes,random_search").err
    ids = old.table("finished").groupby("variant").variant_id.first()
    assert ids[["cmaes[edition=1]", "cmaes[edition=2]", "cmaes"]].tolist() == ["cmaes", "cmaes@2", "cmaes@3"]
    assert ids[["random_search[edition=1]", "random_search"]].tolist() == ["random_search", "random_search@2"]


@pytest.mark.slow
def test_a_tuning_study_starts_again_and_keeps_its_findings(old):
    before = old.table("tuning")
    assert "the search starts again" in old.run("tuning", "tuning.yaml", command="tune").err
    for name in ("tuning.json", "best.yaml", "trials.csv", "validation.csv"):
        assert (old.campaign("tuning") / "edition-1" / name).read_bytes() == (STORED / "out/tuning" / name).read_bytes()
    after = old.table("tuning")
    assert sorted(after[after.variant.str.contains("edition=1")].seconds) == sorted(before.seconds)
    copy = tuning_contents(old.campaign("tuning"), final=True)
    parents = {key: copy.listed[key].parent for key in copy.runs}
    of_edition = [
        {parents[key] for key, (row, _) in copy.runs.items() if copy.variants[row.variant].edition == n} for n in (1, 2)
    ]
    assert len(of_edition[0]) == 1 and not of_edition[0] & of_edition[1]  # in MLflow no trial has runs of both
    assert "carrying on after 3 trials" in old.run("tuning", "tuning.yaml", command="tune").err


def resume_killed(old, monkeypatch, variant):
    """What the command said, its run, and how often it called the objective besides the 4 that examine it."""
    monkeypatch.setenv("CALLS", str(old.folder / "calls"))
    told = old.run(f"killed_{variant}", "study.yaml", f"variant={variant}", "seeds=1", "checkpoint=true").err
    return told, old.table(f"killed_{variant}").iloc[0], (old.folder / "calls").stat().st_size - 4


def test_a_killed_run_resumes_after_the_upgrade_with_the_bits_of_an_unbroken_one(old, monkeypatch):
    told, run, calls = resume_killed(old, monkeypatch, "random_search")
    assert "resuming 1 run part-way" in told and calls == 100 - 60 + 1  # one confirms the objective
    assert run.inherited == 0 and run.best_f == old.table("finished").query("variant == 'random_search'").best_f.iloc[0]


def test_a_killed_run_of_a_retired_edition_keeps_its_evaluations_and_is_marked(old, monkeypatch):
    told, run, calls = resume_killed(old, monkeypatch, "cmaes")
    assert "1 run of cmaes could not be replayed" in told and "stored values without their points" in told
    assert (run.inherited, run.evaluations, calls) == (60, 100, 100 - 60 + 1)
    assert "1 run of cmaes went on from a checkpoint" in old.report("killed_cmaes")[0]
    # No repeat could give it again, so the next upgrade must not take it for stale.
    monkeypatch.setattr(stamps, "release_digest", lambda: "another")
    assert "nothing to compute" in resume_killed(old, monkeypatch, "cmaes")[0]


def test_a_killed_run_of_an_objective_that_was_edited_starts_afresh(old, monkeypatch):
    old.write("model.py", (old.folder / "model.py").read_text().replace("0.25", "0.5"))
    told, run, calls = resume_killed(old, monkeypatch, "cmaes")
    assert "resuming" not in told and (run.inherited, calls) == (0, 100)
