"""`tracking.experiment`."""

import shutil
from collections import Counter

import pytest

import hep as package
from tests.commands import hep
from tests.tracking.mlflow_checks import SMALL, client_for, everything_in, run, runs_of
from tests.tuning.studies import own, tune

PATH = "/Users/ann@example.org/../first try"


@pytest.mark.slow
@pytest.mark.parametrize("through", ["word", "file", "keyword"])
def test_it_names_the_experiment_and_is_remembered(out, tmp_path, through):
    (tmp_path / "study.yaml").write_text(f"tracking:\n  experiment: {PATH}\n")
    if through == "keyword":
        package.run(*SMALL, tracking={"experiment": PATH, "wait": False}, out=out)
    else:
        run(out, f"tracking.experiment={PATH}" if through == "word" else tmp_path / "study.yaml", "tracking.wait=false")
    assert f"(experiment {PATH!r})" in hep("sync", out / "demo").out
    assert (len(runs_of(client_for(out), PATH)), client_for(out).get_experiment_by_name("demo")) == (2, None)
    assert len(list(out.glob("mlflow-artifacts/*/*/artifacts/result.json"))) == 2


@pytest.mark.slow
def test_a_tuning_study_takes_it(out):
    tune(out, *own("planted", "tune.trials=2", "tracking=mlflow", "tracking.experiment=1.10"))
    assert {"study", "trial 0", "trial 1"} <= {each.info.run_name for each in everything_in(client_for(out), "1.10")}


@pytest.mark.slow
def test_another_name_gets_all_the_runs_and_the_old_one_keeps_its_own(out):
    client = client_for(out)
    run(out, "tracking.experiment=one")
    assert "the runs go to the experiment 'demo'; any in 'one' are left" in run(out, "seeds=3").err
    assert [len(runs_of(client, name)) for name in ("one", "demo")] == [2, 3]
    assert "Logged 1 run." in hep("sync", out / "demo", "tracking.experiment=one").out
    assert "has no runs of 'two'" in hep("ui", out / "demo", "tracking.experiment=two").err


@pytest.mark.slow
def test_campaigns_that_share_an_experiment_leave_each_other_alone(out):
    def held():
        return Counter(each.data.tags["hep.campaign_name"] for each in runs_of(client_for(out), "demo"))

    for name in ("demo", "guest", "other", "demo"):
        run(out, f"name={name}", "tracking.experiment=demo")
    assert held() == {"demo": 2, "guest": 2, "other": 2}
    for name in ("demo", "guest"):
        shutil.rmtree(out / name)
        run(out, f"name={name}", "tracking.experiment=demo", "seeds=1")
    assert held() == {"demo": 1, "guest": 1, "other": 2}


@pytest.mark.parametrize("name", ["' '", "x" * 300])
def test_a_name_that_mlflow_cannot_hold_is_refused(tmp_path, name):
    assert "tracking.experiment must be a name" in run(tmp_path, f"tracking.experiment={name}", status=2).err
    assert not list(tmp_path.iterdir())


def test_it_is_not_ignored_in_silence(tmp_path):
    assert "tracking.experiment is ignored" in run(tmp_path, "tracking=none", "tracking.experiment=a").err
