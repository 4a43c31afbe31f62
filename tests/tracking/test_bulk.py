"""Bulk inserts beside MLflow's client, and entries that MLflow does not like."""

import os
import sqlite3
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st
from mlflow import MlflowClient
from mlflow.utils.validation import _validate_metric_name, _validate_param

from hep.tracking import bulk
from hep.tracking.entries import MirrorEntry, submission
from tests.commands import hep
from tests.tracking.mlflow_checks import (
    assert_mirrors,
    awkward_campaign,
    client_for,
    described,
    logged,
    run,
    runs_of,
    with_database,
)

pytestmark = pytest.mark.slow


def test_bulk_inserts_and_the_client_give_the_same_runs(tmp_path, monkeypatch):
    folder, found = awkward_campaign(tmp_path), []
    created = []
    real = MlflowClient.create_run
    monkeypatch.setattr(MlflowClient, "create_run", lambda *args: created.append(1) or real(*args))
    for way, schemas in (("bulk", bulk.KNOWN_SCHEMAS), ("client", set())):
        monkeypatch.setattr("hep.tracking.direct.KNOWN_SCHEMAS", schemas)
        done = hep("sync", folder, f"tracking.uri=sqlite:///{with_database(tmp_path / way)}/mlflow.db")
        assert done.status == 0, done.err
        found.append(described(client_for(tmp_path / way), folder.name))
        assert len(created) == (len(found[-1]) if way == "client" else 0)
    assert found[0] == found[1]
    assert {each["status"] for each in found[0].values()} == {"FINISHED", "FAILED"}
    curves = next(each["history"] for each in found[0].values() if "best_f" in each["history"])
    assert {name: curves[name][-1][1] for name in ("f_x_", "f_x_.2", "_")} == {
        "f_x_": "1.0",
        "f_x_.2": "2.0",
        "_": "3.0",
    }


def test_mlflow_can_search_add_to_and_delete_a_bulk_run(out):
    run(out)
    client = client_for(out)
    (found,) = client.search_runs(["1"], "params.seed = '1' and metrics.evaluations = 300 and run_name = 'F2 seed 1'")
    client.log_metric(found.info.run_id, "best_so_far", -1, step=301)
    assert client.get_run(found.info.run_id).data.metrics["best_so_far"] == -1
    client.delete_run(found.info.run_id)
    client.restore_run(found.info.run_id)
    assert_mirrors(client, out / "demo")


def test_a_pass_cut_short_before_its_commit_leaves_no_run_and_no_folder_behind(out, monkeypatch):
    real = bulk._insert_data

    def then_interrupt(db, runs, held):
        real(db, runs, held)
        if len(runs) > 1:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(bulk, "_insert_data", then_interrupt)
        run(out, status=130)
    assert logged(out / "mlflow.db") == 0
    run(out)
    assert_mirrors(client_for(out), out / "demo")
    assert len(list((out / "mlflow-artifacts" / "demo").iterdir())) == 3


@pytest.mark.parametrize("schemas", [bulk.KNOWN_SCHEMAS, set()])
@pytest.mark.parametrize(("refused", "there"), [("F2 seed 0", 3), ("hep", 4)])
def test_an_entry_that_is_refused_holds_up_no_other(out, monkeypatch, schemas, refused, there):
    monkeypatch.setattr("hep.tracking.direct.KNOWN_SCHEMAS", schemas)
    with closing(sqlite3.connect(out / "mlflow.db")) as db:
        db.execute(
            f"CREATE TRIGGER no BEFORE INSERT ON runs WHEN new.name = '{refused}' "
            "BEGIN SELECT raise(ABORT, 'not it'); END"
        )
        said = run(out, "seeds=4").err
        assert f"1 run could not be logged, first '{refused}'" in said and "not it" in said
        assert (len(runs_of(client_for(out), "demo")), hep("sync", out / "demo").status) == (there, 1)
        db.execute("DROP TRIGGER no")
    run(out, "seeds=4")
    assert_mirrors(client_for(out), out / "demo")


@pytest.mark.parametrize("place", ["moved", os.fsdecode(b"caf\xe9")])
def test_a_project_that_has_moved_carries_on(out, tmp_path, place):
    def own(folder):
        code = f"suite.objective='{folder}/model.py:loss'", f"variant.roughness='{folder}/model.py:half'"
        return "suite=custom", "suite.functions=[1]", "suite.bounds=[[-1,1],[-1,1]]", *code

    (project := tmp_path / "project").mkdir()
    (project / "model.py").write_text("def loss(x): return float(x @ x)\ndef half(x, f): return len(f) / 2\n")
    run(out, *own(project), "report=true")
    project.rename(tmp_path / place)
    assert "MLflow: 3 runs" in run(out, *own(tmp_path / place), "seeds=3", "report=true").err
    params = {
        (each.data.params["objective"], each.data.params["roughness"]) for each in runs_of(client_for(out), "demo")
    }
    assert params == {("model.py:loss", "model.py:half")}


names = st.text("ab./([ \0é\udce9", max_size=3) | st.sampled_from(["x" * 300, "x" * 301])


@given(st.dictionaries(names, names))
def test_any_names_become_as_many_keys_that_mlflow_accepts(params):
    entry = MirrorEntry(key="", name="", start=0, end=0, params=params, metrics=dict.fromkeys(params, 1.0))
    accepted = submission(entry, None, {})
    assert len(accepted.params) == len(accepted.series) == len(params)
    for key, value in accepted.params.items():
        _validate_metric_name(key)
        assert _validate_param(key, value).value.encode().count(0) == 0
