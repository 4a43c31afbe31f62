"""`--dry-run` says what the command then does, and the command computes only what it is asked for."""

import pytest

from tests.studies import Project

WIDE = "variant.step=1,0.5", "seeds=5"
NARROW = "variant.step=1,0.25", "seeds=2"
EDITS = {
    "optimiser": ("mine.py", "step * rng", "step * 0.5 * rng"),
    "objective": ("model.py", "x @ x", "x @ x + 1"),
    "objective's data": ("scale1.txt", "1", "2"),
}


@pytest.fixture
def project(tmp_path):
    project = Project(tmp_path)
    (tmp_path / "helper.py").write_text("SCALE = float(open(__file__.replace('helper.py', f'scale{1}.txt')).read())")
    (tmp_path / "scale1.txt").write_text("1")
    project.run(*WIDE)
    return project


@pytest.mark.parametrize(("file", "old", "new"), EDITS.values(), ids=EDITS)
def test_after_an_edit_both_count_the_same_runs(project, file, old, new):
    before = project.table()
    project.edit(file, old, new)
    plan = project.run(*NARROW, "--dry-run").out
    assert "; 4 to compute" in plan and "2 stale runs would be recomputed" in plan and "repeated" not in plan
    assert "8 stale runs that this command does not ask for would be set aside" in plan
    assert "; 2 to compute" in project.run(*NARROW, "--dry-run", "--keep-stale").out
    assert "recomputing 2 stale runs and setting aside 8 stale runs" in project.run(*NARROW).err
    assert (project.computed, len(project.table())) == (4, 4)

    project.edit(file, new, old)
    asked = "variant.step=1,0.5", "seeds=1"
    plan = project.run(*asked, "--dry-run").out
    assert "; 0 to compute" in plan and "10 runs that the same code made earlier would be taken back" in plan
    assert "taking back 10 runs" in project.run(*asked).err
    assert project.computed == 0 and sorted(project.table().seconds) == sorted(before.seconds)


def test_runs_come_back_after_a_check_if_the_edit_is_undone_but_for_a_comment(project):
    before = project.table()
    project.edit("mine.py", "step * rng", "step * 0.5 * rng")
    project.run(*WIDE)
    project.edit("mine.py", "step * 0.5 * rng", "step * rng")
    project.edit("mine.py", "while True:", "while True:  # as before")
    plan = project.run(*WIDE, "--dry-run").out
    assert "; 0 to compute" in plan and "2 stored runs would be repeated" in plan
    project.run(*WIDE)
    assert project.computed == 2 and list(project.table().seconds) == list(before.seconds)


def test_runs_whose_repeat_differed_do_not_come_back(project, monkeypatch):
    project.edit("mine.py", "step * rng", "float(__import__('os').environ.get('MORE', step)) * rng")
    project.run(*WIDE)
    monkeypatch.setenv("MORE", "0.1")
    project.edit("mine.py", "while True:", "while True:  # a remark")
    assert "recomputing 1 stale run and setting aside 9" in project.run("seeds=1", "variant.step=1").err
    assert (project.computed, len(project.table())) == (2, 1)
    project.run("seeds=1", "variant.step=1")
    assert (project.computed, len(project.table())) == (0, 1)
