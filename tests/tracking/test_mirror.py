import math
import shutil
import time

import pandas as pd
import pytest
from mlflow import MlflowClient
from mlflow.entities import ViewType

import hep as package
from hep.core.version import VERSION
from hep.tracking.bulk import KNOWN_SCHEMAS
from tests.commands import hep
from tests.tracking.mlflow_checks import (
    SMALL,
    artifact,
    assert_mirrors,
    by_name,
    client_for,
    run,
    run_ids,
    runs_of,
    tree_of,
    with_database,
)

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    """A campaign with its report, in a folder whose name is awkward in a URI and that has no database yet."""
    out = tmp_path_factory.mktemp("first") / "café 50%20 #1?"
    run(out, "variant=hep,hep_no_nm", "variant.kappa=1", "suite.functions=[2,7]", "budget=6000", "report=true")
    return out


def test_mlflow_equals_the_store(first):
    assert_mirrors(client_for(first), first / "demo")
    assert [path.name for path in first.parent.iterdir()] == [first.name]


def test_curves_are_thinned_from_the_stored_ones_and_runs_carry_their_origin(first):
    client = client_for(first)
    row = package.load_results(first / "demo", details=True).iloc[0]
    (logged,) = [each for each in runs_of(client, "demo") if each.data.metrics["seconds"] == row.seconds]
    stored = {"best_so_far": row.trace, "roughness": row.curves["roughness"], "mean_alpha": row.curves["mean_alpha"]}
    assert max(map(len, stored.values())) > 30
    for name, rows in stored.items():
        points = sorted([point.step, point.value] for point in client.get_metric_history(logged.info.run_id, name))
        assert 2 <= len(points) <= 30
        assert all(point in rows.tolist() for point in points)
        assert [points[0], points[-1]] == rows[[0, -1]].tolist()
    assert logged.data.tags["hep.version"] == VERSION
    assert logged.data.tags["hep.git_commit"]
    assert (logged.data.tags["host"], logged.data.tags["processor"]) == (row.host, row.processor)


def test_the_report_is_logged_and_linked_and_follows_its_file(first):
    client, report = client_for(first), first / "demo" / "report.html"
    for _ in range(2):
        note = client.get_experiment_by_name("demo").tags["mlflow.note.content"]
        parents = tree_of(client, "demo")[None]
        assert sum(each.info.run_id in note for each in parents) == 1
        for parent in parents:
            assert artifact(client, parent, "report.html") == report.read_text()
            assert len(client.get_metric_history(parent.info.run_id, "mean_rank")) == 1
        report.write_text("<p>written again")
        assert hep("sync", first / "demo").status == 0


def test_the_parents_have_the_reports_ranking(first):
    parents = by_name(tree_of(client_for(first), "demo")[None])
    table = package.load_results(first / "demo")
    ranks = table.groupby(["function", "variant"]).error.mean().unstack().rank(axis=1).mean()
    assert {name: run.data.metrics["mean_rank"] for name, run in parents.items()} == ranks.to_dict()
    for row in pd.read_csv(first / "demo" / "tables" / "ranking.csv").dropna(subset="a12").itertuples():
        logged = parents[row.variant].data
        assert [logged.metrics[name] for name in ("wins", "ties", "a12")] == pytest.approx(
            [row.wins, row.ties, row.a12]
        )
        assert logged.tags["against"] == row.against


def test_runs_carry_their_own_times_however_late_they_are_logged(out):
    before = time.time()
    run(out, "tracking=none", "budget=1e5")
    after = time.time()
    hep("sync", out / "demo")
    for each in runs_of(client_for(out), "demo"):
        assert 1000 * before <= each.info.start_time < each.info.end_time <= 1000 * after
        assert each.info.end_time - each.info.start_time == pytest.approx(1000 * each.data.metrics["seconds"], abs=1)


def test_names_say_only_what_tells_runs_apart_and_grow_with_the_campaign(out):
    run(out, "seeds=1", "suite.dims=[2]")
    before = run_ids(out)
    assert set(by_name(runs_of(client_for(out), "demo"))) == {"F2 seed 0"}
    run(out, "seeds=1", "suite.dims=[3]", "budget=200,300")
    names = {"F2 2-D seed 0", "F2 3-D budget 200 seed 0", "F2 3-D budget 300 seed 0"}
    assert set(by_name(runs_of(client_for(out), "demo"))) == names
    assert before < run_ids(out)


@pytest.mark.parametrize("schemas", [KNOWN_SCHEMAS, set()])
def test_the_ranks_follow_the_campaign_and_a_deleted_parent_gets_its_children_back(out, monkeypatch, schemas):
    monkeypatch.setattr("hep.tracking.direct.KNOWN_SCHEMAS", schemas)
    client = client_for(out)
    run(out, "variant=cep")
    client.delete_run(tree_of(client, "demo")[None][0].info.run_id)
    assert hep("sync", out / "demo").status == 0
    assert_mirrors(client, out / "demo")
    client.delete_run(tree_of(client, "demo")[None][0].info.run_id)
    run(out, "variant=cep,hep")
    assert_mirrors(client, out / "demo")
    ranks = {name: each.data.metrics["mean_rank"] for name, each in by_name(tree_of(client, "demo")[None]).items()}
    assert ranks == package.compare(out / "demo").mean_ranks.to_dict() == {"hep": 1, "cep": 2}
    run(out, "variant=fep", "suite.functions=[3]")
    assert all(math.isnan(each.data.metrics["mean_rank"]) for each in tree_of(client, "demo")[None]), "none is shared"


def test_extending_logs_only_the_new_runs(out):
    run(out)
    before = run_ids(out)
    run(out, "seeds=3")
    assert before < run_ids(out)
    assert_mirrors(client_for(out), out / "demo")


@pytest.mark.parametrize("choice", ["tracking=none", "tracking.wait=false"])
def test_sync_completes_what_was_left(out, choice):
    run(out, choice)
    assert hep("sync", out / "demo").status == 0
    assert_mirrors(client_for(out), out / "demo")
    assert "Logged 0 runs" in hep("sync", out / "demo").out


def test_a_failure_is_logged_and_then_replaced_and_odd_settings_pass(out, tmp_path):
    (tmp_path / "mine.py").write_text(
        "from pathlib import Path\n"
        "def optimise(objective, rng, **settings):\n"
        "    Path(__file__).with_name('licence').read_text()\n"
        "    objective(objective.lower)\n"
        "    objective.record(error=7.0, **{'odd (name)': 1.0})\n"
    )
    mine = "variant=custom", f"variant.optimizer={tmp_path}/mine.py:optimise"
    run(out, *mine, status=1)
    assert_mirrors(client_for(out), out / "demo")
    (tmp_path / "licence").touch()
    run(out, *mine)
    assert_mirrors(client_for(out), out / "demo")
    assert runs_of(client_for(out), "demo")[0].data.metrics["curve.error"] == 7


def test_a_deleted_experiment_comes_back(out):
    run(out)
    client = client_for(out)
    client.delete_experiment(client.get_experiment_by_name("demo").experiment_id)
    run(out, "seeds=3")
    assert_mirrors(client, out / "demo")


def test_sync_replaces_a_run_deleted_in_mlflow(out):
    run(out)
    client_for(out).delete_run(run_ids(out).pop())
    assert "Logged 1 run." in hep("sync", out / "demo").out
    assert_mirrors(client_for(out), out / "demo")


@pytest.mark.parametrize("damage", ["lost", "torn", "older"])
def test_the_ledger_is_only_a_cache(out, damage):
    ledger = out / "demo" / ".mlflow" / "ledger.jsonl"
    run(out, "seeds=1")
    older = ledger.read_bytes()
    run(out)
    before = run_ids(out)
    ledger.write_bytes({"lost": b"", "torn": ledger.read_bytes()[:-9], "older": older}[damage])
    run(out)
    assert run_ids(out) == before


@pytest.mark.parametrize("moved", ["everything", "no artifacts", "the campaign alone"])
def test_a_moved_folder_is_followed(out, tmp_path, moved):
    run(out)
    new = tmp_path / "elsewhere"
    if moved == "the campaign alone":
        (out / "demo").rename(with_database(new) / "demo")
        shutil.rmtree(out)
    else:
        out.rename(new)
    if moved == "no artifacts":
        shutil.rmtree(new / "mlflow-artifacts")
    run(new, "seeds=3")
    assert_mirrors(client_for(new), new / "demo")
    assert not out.exists()


def test_a_campaign_made_afresh_replaces_its_namesake_beside_it(out):
    run(out, "seeds=3")
    shutil.rmtree(out / "demo")
    run(out)
    assert_mirrors(client_for(out), out / "demo")


def test_namesakes_in_a_shared_database_leave_each_other_alone(out, tmp_path):
    for owner in ("ann", "bo", "ann"):
        run(tmp_path / owner, f"tracking.uri=sqlite:///{out}/mlflow.db")
    assert len(run_ids(out)) == 4


@pytest.mark.parametrize("call", ["create_run", "log_batch", "set_terminated"])
def test_a_pass_cut_short_after_any_call_leaves_no_second_copy(out, monkeypatch, call):
    monkeypatch.setattr("hep.tracking.direct.KNOWN_SCHEMAS", set())
    real = getattr(MlflowClient, call)

    def then_interrupt(*args, **options):
        real(*args, **options)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(MlflowClient, call, then_interrupt)
        assert "hep sync" in run(out, status=130).err
    run(out)
    client = client_for(out)
    assert_mirrors(client, out / "demo")
    every = client.search_runs([client.get_experiment_by_name("demo").experiment_id], run_view_type=ViewType.ALL)
    assert [
        len(client.get_metric_history(each.info.run_id, "best_f")) for each in every if each.info.run_name != "hep"
    ] == [1, 1]
    assert len(every) == 3


def test_a_damaged_database_fails_sync_but_not_the_campaign(out):
    (out / "mlflow.db").write_text("not a database, but long enough to be read as one")
    assert "The campaign is safe" in run(out).err
    done = hep("sync", out / "demo")
    assert (done.status, "mlflow.db" in done.err) == (1, True)


@pytest.mark.parametrize(
    ("words", "named"),
    [
        (("run", *SMALL, "tracking.uri=localhost:5000"), "http://host:5000"),
        (("run", *SMALL, "tracking.uri=file:///somewhere"), "tracking.uri"),
        (("sync", "nowhere"), "nowhere"),
        (("ui",), "no MLflow database"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(tmp_path, monkeypatch, words, named):
    monkeypatch.chdir(tmp_path)
    done = hep(*words)
    assert (done.status, named in done.err, list(tmp_path.iterdir())) == (2, True, [])
