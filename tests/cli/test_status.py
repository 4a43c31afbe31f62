from tests.commands import hep
from tests.studies import Project


def test_status_counts_runs_and_explains_failures(tmp_path):
    project = Project(tmp_path)
    project.run(f"suite.objective={tmp_path}/model.py:loss,{tmp_path}/model.py:broken")
    done = hep("status", project.campaign)
    assert done.status == 0 and "finished, with 3 failed runs" in done.out
    assert ["total", "3", "3", "0"] in [line.split() for line in done.out.splitlines()]
    assert "3 x ValueError: no value at" in done.out and "custom on custom F2 seed 0" in done.out


def test_status_of_what_is_no_campaign(tmp_path):
    done = hep("status", tmp_path / "absent")
    assert done.status == 2 and "absent is not a campaign" in done.err
