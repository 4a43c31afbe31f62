"""Running again computes only what is missing, or what changed code no longer gives."""

import shutil
import sqlite3
from contextlib import closing

import pytest

from hep.execution import stamps
from hep.results.campaign import StoredCampaign
from tests.studies import Project, outcomes


@pytest.fixture
def project(tmp_path):
    project = Project(tmp_path / "project")
    assert project.run().status == 0
    assert project.computed == 3
    return project


def rows_in_store(project):
    with closing(sqlite3.connect(project.campaign / "results.db")) as db:
        return db.execute("SELECT count(*) FROM runs").fetchone()[0]


def test_a_finished_campaign_computes_nothing(project):
    before = project.table()
    done = project.run()
    assert (done.status, project.computed) == (0, 0)
    assert "nothing to compute" in done.err and "custom F1 loss" in done.out
    assert list(project.table().seconds) == list(before.seconds)


def test_an_extended_campaign_equals_one_run_at_once(project, tmp_path):
    wider = ("seeds=5", "variant.step=1,0.5")
    project.run("variant.step=1,0.5")
    project.run(*wider)
    assert project.computed == 4
    fresh = Project(tmp_path / "fresh")
    fresh.run(*wider)
    assert outcomes(project.table().query("variant != 'custom'")) == outcomes(fresh.table())


def test_asking_for_less_hides_nothing(project):
    project.run("seeds=1")
    assert (project.computed, len(project.table())) == (0, 3)


def test_another_budget_is_another_run(project):
    assert "also keeps runs with budget 20" in project.run("budget=30").err
    assert list(project.table().evaluations) == [20] * 3 + [30] * 3


def test_a_label_is_no_part_of_a_run(project):
    project.run("variant.label=mine")
    assert (project.computed, list(project.table().variant)) == (0, ["mine"] * 3)


def test_two_labels_share_their_runs(project):
    twins = "variants: [{label: a}, {label: b}]".replace("{label", "{name: custom, label")
    project.edit("study.yaml", "variant: {name: custom, ", f"{twins}\nvariant: {{")
    project.run("seeds=4")
    assert (project.computed, list(project.table().variant)) == (1, ["a"] * 4 + ["b"] * 4)


def test_new_settings_under_an_old_label_are_not_pooled(project):
    project.run("variant.label=mine", "variant.step=0.5")
    assert "settings of mine have changed" in project.run("variant.label=mine", "variant.step=0.25").err
    assert list(project.table().query("variant == 'mine'").settings) == [{"step": 0.25}] * 3
    project.run("variant.step=0.5")
    assert project.computed == 0


def test_a_second_optimiser_leaves_the_first_in_view(project):
    shutil.copy(project.folder / "mine.py", project.folder / "other.py")
    project.run(f"variant.optimizer={project.folder}/other.py:optimise")
    assert set(project.table().variant) == {"custom", "custom[optimizer=mine.py:optimise]"}


def test_files_of_one_name_in_two_folders_are_two_variants(project):
    Project(project.folder / "v2").edit("mine.py", "step * ", "0.5 * ")
    both = "variants: [{label: a, optimizer: 'mine.py:optimise'}, {label: b, optimizer: 'v2/mine.py:optimise'}]\n#"
    project.edit("study.yaml", "variant: {", both)
    project.run()
    means = project.table().groupby("variant").best_f.mean()
    assert means["b"] == pytest.approx(means["a"] / 4)


def test_other_bounds_replace_the_problem(project):
    assert "bounds" in project.run("suite.bounds=[[5,6],[5,6]]").err
    assert len(project.table()) == 3 and (project.table().best_f >= 50).all()
    project.run()
    assert project.computed == 0 and (project.table().best_f < 50).all()


def test_a_moved_project_carries_on(project, tmp_path):
    moved = Project(project.folder.rename(tmp_path / "moved é 50%20?"))
    assert moved.run("seeds=4").status == 0
    assert (moved.computed, len(moved.table())) == (1, 4)


def test_a_harmless_edit_costs_one_run_once(project):
    project.edit("helper.py", "1", "1  # as before")
    assert "1 stored run would be repeated" in project.run("--dry-run").out
    assert "the stored runs are kept" in project.run().err
    assert (project.computed, rows_in_store(project)) == (1, 3)
    project.run()
    assert project.computed == 0


def test_an_edit_to_a_sibling_module_that_changes_results_recomputes_them(project):
    before = project.table()
    project.edit("helper.py", "1", "2")
    done = project.run()
    assert "recomputing 3 stale runs: since the code of model.py:loss changed" in done.err
    assert list(project.table().best_f) == list(2 * before.best_f)
    assert (project.computed, rows_in_store(project)) == (3, 6)


def test_stale_runs_outside_this_command_are_set_aside_until_they_are_asked_for(project):
    before = project.table()
    project.edit("helper.py", "1", "2")
    said = project.run("seeds=1", "variant.step=0.5").err
    assert "setting aside 3 stale runs that this command does not ask for" in said
    assert (project.computed, list(project.table().variant)) == (1, ["custom[step=0.5]"])
    project.run()
    assert project.computed == 3
    assert list(project.table().query("variant == 'custom'").best_f) == list(2 * before.best_f)


def test_keep_stale_puts_the_check_off(project):
    before = list(project.table().best_f)
    project.edit("helper.py", "1", "2")
    project.run("--keep-stale", "seeds=4")
    assert (project.computed, list(project.table().best_f)[:3]) == (1, before)
    project.run("seeds=4")
    assert (project.computed, list(project.table().best_f)[:3]) == (3, [2 * f for f in before])


def test_a_new_release_of_hep_is_checked_like_an_edit(project, monkeypatch):
    monkeypatch.setattr(stamps, "release_digest", lambda: "another")
    assert "the code has changed" in project.run().err
    assert project.computed == 1


def test_an_edit_that_breaks_the_code_costs_no_stored_run(project):
    before = outcomes(project.table())
    project.edit("helper.py", "1", "None")
    done = project.run()
    assert done.status == 1 and "TypeError" in done.err
    assert outcomes(project.table()) == before


def test_failed_runs_are_stored_and_tried_again(tmp_path):
    project = Project(tmp_path)
    flaky = "    if Path(__file__).with_name('down').exists(): raise OSError('licence server down')\n    while True:"
    project.edit("mine.py", "    while True:", flaky)
    project.run("seeds=1")
    (tmp_path / "down").touch()
    done = project.run()
    assert done.status == 1 and "2 x OSError: licence server down" in done.err and "(2 failed)" in done.out
    table = project.table()
    assert list(table.status) == ["ok", "failed", "failed"] and table.best_f[1:].isna().all()
    assert table.failure[1].startswith("OSError: licence server down\n")
    (tmp_path / "down").unlink()
    assert project.run().status == 0
    assert (project.computed, list(project.table().status)) == (2, ["ok"] * 3)


def test_a_campaign_stops_when_its_first_runs_all_fail_alike(tmp_path):
    project = Project(tmp_path)
    done = project.run(f"suite.objective={tmp_path}/model.py:broken", "seeds=500")
    assert done.status == 1 and "all failed in the same way" in done.err and "ValueError: no value at" in done.err
    assert 10 <= project.computed < 50
    assert len(StoredCampaign.read(project.campaign).missing) == 500 - project.computed


def test_one_broken_objective_does_not_stop_the_others(tmp_path):
    project = Project(tmp_path)
    assert project.run(f"suite.objective={tmp_path}/model.py:broken,{tmp_path}/model.py:loss", "seeds=30").status == 1
    assert list(project.table().status) == ["failed"] * 30 + ["ok"] * 30
