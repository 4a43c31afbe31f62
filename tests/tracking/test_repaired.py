"""The mirror of a campaign whose store was damaged and repaired."""

import pytest

from hep.store.reader import Store
from tests.commands import hep
from tests.store.test_repair import sql, wipe
from tests.studies import Project
from tests.tracking.mlflow_checks import assert_mirrors, client_for, runs_of


@pytest.mark.slow
def test_mlflow_ends_with_each_run_once_though_ids_are_used_again_and_the_uid_was_lost(tmp_path, out):
    project = Project(tmp_path)
    words = [word for word in project.words("seeds=6") if word != "tracking=none"]
    assert hep(*words).status == 0
    client = client_for(out)
    before = {run.data.params["seed"]: run.info.run_id for run in runs_of(client, "study")}
    with Store(project.campaign) as store:
        uid = store.uid
    sql(project.campaign, "DELETE FROM arrays WHERE run IN (2, 5, 6)")
    wipe(project.campaign, "meta")
    done = hep("repair", project.campaign)
    assert "3 lost" in done.out and "uid" not in done.out.replace(str(tmp_path), "")
    assert hep(*words).status == 0
    assert_mirrors(client, project.campaign)
    after = {run.data.params["seed"]: run.info.run_id for run in runs_of(client, "study")}
    assert sorted(seed for seed in before if before[seed] == after[seed]) == ["0", "2", "3"]
    with Store(project.campaign) as store:
        assert store.uid == uid and sql(project.campaign, "SELECT seed FROM runs WHERE id = 5") != [(4,)]


@pytest.mark.slow
@pytest.mark.parametrize("is_tuning", [False, True])
def test_a_damaged_store_is_not_taken_for_a_damaged_mirror(tmp_path, out, is_tuning):
    project = Project(tmp_path)
    search = ("tune.space.step=[0.5,1]", "tune.test_seeds=5") if is_tuning else ()
    assert hep("tune" if is_tuning else "run", *project.words(*search)[1:]).status == 0
    wipe(project.campaign, "arrays")
    done = hep("sync", project.campaign)
    assert done.status != 0 and done.err.count("hep repair") == 1 and "mlflow.db" not in done.err
