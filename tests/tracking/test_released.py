"""A campaign and a tuning study that the release at 57361ef made and mirrored, in another folder than this."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from mlflow.entities import ViewType

import hep as package
from hep.tracking.bulk import BulkExperiment
from hep.tracking.client import Experiment
from tests.commands import hep
from tests.tracking.mlflow_checks import (
    assert_mirrors,
    assert_mirrors_study,
    client_for,
    everything_in,
    runs_of,
    with_database,
)
from tests.tuning.studies import journal_of, own, trials, tune

pytestmark = pytest.mark.slow

RELEASED = Path(__file__).with_name("released")


class MostlyClient(BulkExperiment):
    """The client, but for new runs of a study's seeds past the first: those are all alike, and 200 take it long."""

    find, delete = Experiment.find, Experiment.delete

    def log(self, submissions):
        alike = [each for each in submissions if each.run_id is None and each.params.get("seed", "0") != "0"]
        ids = dict(zip([each.key for each in alike], super().log(alike), strict=True))
        return [ids.get(each.key) or Experiment.log(self, [each])[0] for each in submissions]


@pytest.fixture(params=["bulk", "client"])
def out(tmp_path, monkeypatch, request):
    if request.param == "client":
        monkeypatch.setattr("hep.tracking.direct.BulkExperiment", MostlyClient)
    shutil.copytree(RELEASED, tmp_path, dirs_exist_ok=True)
    with closing(sqlite3.connect(with_database(tmp_path) / "mlflow.db")) as db:
        db.executescript((RELEASED / "mlflow.sql").read_text())
    return tmp_path


def ids(runs):
    return {run.info.run_id for run in runs}


def test_a_flat_experiment_gets_its_parents_and_keeps_its_runs(out):
    client = client_for(out)
    before = everything_in(client, "demo")
    first = min(before, key=lambda run: run.info.start_time).info.run_id
    client.set_tag(first, "mine", "keep this")
    (files := out / "mlflow-artifacts" / "demo" / first / "artifacts").mkdir(parents=True)
    (files / "report.html").write_text("the report of its day")
    assert hep("sync", out / "demo").status == 0
    assert_mirrors(client, out / "demo")
    after = runs_of(client, "demo")
    assert (ids(after), {run.info.run_name for run in after}) == (ids(before), {"F2 seed 0", "F2 seed 1"})
    assert not client.search_runs(["1"], run_view_type=ViewType.DELETED_ONLY)
    assert {len(client.get_metric_history(run.info.run_id, "best_f")) for run in after} == {1}
    assert (client.get_run(first).data.tags["mine"], [file.name for file in files.iterdir()]) == (
        "keep this",
        ["result.json"],
    )
    assert first not in client.get_experiment("1").tags["mlflow.note.content"]
    assert "Logged 0 runs" in hep("sync", out / "demo").out


def test_a_tuning_study_keeps_its_trials_and_goes_on(out):
    client, study = client_for(out), out / "study"
    before, runs = ids(everything_in(client, "study")), package.load_results(study)
    earlier, journal = (
        json.loads((study / "tuning.json").read_text())["trials"],
        (study / "optuna_journal.log").read_bytes(),
    )
    assert {trial["state"] for trial in earlier} == {"complete", "pruned"}
    assert hep("sync", study).status == 0
    assert_mirrors_study(client, study)
    said = tune(out, *own("planted", "tune.space.mode=[plain,good]", "tune.trials=20", "tracking=mlflow")).err
    assert "carrying on after 15 trials" in said
    assert json.loads((study / "tuning.json").read_text())["trials"][:15] == earlier
    assert (study / "optuna_journal.log").read_bytes().startswith(journal)
    assert (len(trials(out)), len(journal_of(out))) == (20, 20)
    assert set(runs.seconds) < set(package.load_results(study).seconds)
    assert before < ids(everything_in(client, "study"))
    assert_mirrors_study(client, study)
