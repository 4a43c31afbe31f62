"""Each parent has its variant's mean on each problem, under keys that outlast the campaign's changes."""

import math

import pytest

from hep import load_results
from hep.analysis.standings import standings
from hep.tracking.location import Destination, sqlite_uri
from hep.tracking.mirror import catch_up
from tests.commands import QUIET, hep
from tests.studies import Project
from tests.tracking.mlflow_checks import by_name, client_for, runs_of, tree_of

pytestmark = pytest.mark.slow


def synced_parents(folder, bulk):
    catch_up(folder, Destination(sqlite_uri(folder.parent / "mlflow.db")), standings(folder), bulk=bulk)
    client = client_for(folder.parent)
    assert len(runs_of(client, folder.name)) == len(load_results(folder))
    return by_name(tree_of(client, folder.name)[None])


def assert_means(folder, bulk):
    parents = synced_parents(folder, bulk)
    table = load_results(folder)
    assert parents.keys() == set(table.variant)
    for variant, runs in table.groupby("variant"):
        means = runs.groupby(["function", "dim"]).error.mean()
        expected = {f"mean_error.classic39.F0{f}.{dim}D.budget100": mean for (f, dim), mean in means.items()}
        held = {key: value for key, value in parents[variant].data.metrics.items() if key.startswith("mean_error")}
        if not bulk:  # the client cannot remove a metric
            held = {key: value for key, value in held.items() if not math.isnan(value)}
        assert held == pytest.approx(expected)
    return parents


@pytest.mark.parametrize("bulk", [True, False])
def test_the_means_stay_right_as_a_campaign_grows_and_shrinks(out, bulk):
    folder = out / "demo"
    words = "run", *QUIET, "--out", out, "name=demo", "variant=cep,random_search", "suite.functions=1-2", "budget=100"
    hep(*words, "suite.dims=2", "seeds=2")
    first = assert_means(folder, bulk)["cep"]
    hep(*words, "suite.dims=3", "seeds=1")
    assert_means(folder, bulk)
    hep("drop", folder, "dim=2", "function=2")
    hep("drop", folder, "variant=random_search")
    alone = assert_means(folder, bulk)["cep"]
    assert alone.info.run_id == first.info.run_id and "against" in first.data.tags
    assert "against" not in alone.data.tags and math.isnan(alone.data.metrics.get("wins", math.nan))
    hep("drop", folder, "--undo")
    assert_means(folder, bulk)
    hep("drop", folder, "suite=classic39")
    assert synced_parents(folder, bulk) == {}


def test_without_an_optimum_it_is_the_mean_best_value(out):
    project = Project(out.parent)
    project.run("suite.f_opt=null", "suite.maximize=true")
    metrics = synced_parents(project.campaign, bulk=True)["custom"].data.metrics
    assert metrics["mean_best_f.custom.F01_loss.2D.budget20"] == pytest.approx(project.table().best_f.mean())
