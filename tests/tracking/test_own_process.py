"""What the mirror's own process keeps from the driver: plug-ins, faults, and all that importing MLflow changes."""

import os
import subprocess
import sys

import pytest

import hep as package
from hep.tracking.location import check_uri
from tests.commands import hep
from tests.tracking.mlflow_checks import SMALL, assert_mirrors, client_for, run
from tests.tuning.studies import own, tune

pytestmark = pytest.mark.usefixtures("own_process")

ENTRY = """\
def build(store_uri, artifact_uri=None):
    from little_store import Store  # which cannot be imported while MLflow is

    return Store(store_uri)
"""
STORE = """\
import os
import sys
import time

from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore


class Store(SqlAlchemyStore):
    def __init__(self, store_uri):
        self.fault, _, folder = store_uri.removeprefix("little://").partition("/")
        print("a line of the plug-in's own")
        with open(f"/{folder}/no_reports", "w") as file:
            file.write(os.environ.get("MLFLOW_DISABLE_TELEMETRY", ""))
        if self.fault == "raises":
            raise RuntimeError("the licence has run out")
        super().__init__(f"sqlite:////{folder}/mlflow.db", f"/{folder}/files")

    def create_run(self, *args, **options):
        if self.fault == "exits":
            sys.exit("log in first")
        if self.fault == "crashes":
            os.kill(os.getpid(), 9)
        if self.fault == "hangs":
            time.sleep(1000)
        return super().create_run(*args, **options)
"""


@pytest.fixture
def site(tmp_path, monkeypatch):
    """A folder on the driver's path, with a plug-in installed in it."""
    (info := tmp_path / "site" / "little-1.0.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: little\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[mlflow.tracking_store]\nlittle = little:build\narn = little:build\n")
    (info.parent / "little.py").write_text(ENTRY)
    (info.parent / "little_store.py").write_text(STORE)
    monkeypatch.syspath_prepend(info.parent)
    return info.parent


def lines_on_mlflow(done):
    return [line for line in done.err.splitlines() if line.startswith("hep: MLflow")]


@pytest.mark.slow
def test_a_plugins_scheme_is_handed_to_the_client(site, out, tmp_path, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"little://works{out}")
    assert lines_on_mlflow(run(tmp_path))[0].startswith(f"hep: MLflow: 2 runs in little://works{out}")
    assert_mirrors(client_for(out), tmp_path / "demo")
    assert hep("ui", tmp_path / "demo").out == f"little://works{out}\n"


def test_a_scheme_without_slashes_passes_once_its_plugin_is_there(request):
    uri = "arn:aws:sagemaker:region:1:mlflow-tracking-server/ours"
    with pytest.raises(package.InputError):
        check_uri(uri, "tracking.uri")
    request.getfixturevalue("site")
    check_uri(uri, "tracking.uri")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("uri", "cause"),
    [
        ("little://raises{out}", "the licence has run out"),
        ("little://exits{out}", "log in first"),
        ("little://crashes{out}", "died of SIGKILL"),
        ("little://hangs{out}", "MLflow hangs"),
        ("absent://host/path", "no installed plug-in of MLflow knows the scheme 'absent'"),
        ("databricks-uc", "Unity Catalog"),
        ("mysql+pymysql://127.0.0.1:1/db", "No module named 'pymysql'"),
        ("sqlite:///{out}/mlflow.db/below/mlflow.db", "Not a directory"),
    ],
)
def test_a_fault_of_the_store_costs_one_line_and_no_run(site, out, monkeypatch, uri, cause):
    if "hangs" in uri:
        monkeypatch.setenv("MLFLOW_HTTP_REQUEST_TIMEOUT", "1")
    (line,) = lines_on_mlflow(run(out, f"tracking.uri={uri.format(out=out)}"))
    assert cause in line
    assert list(package.load_results(out / "demo").status) == ["ok", "ok"]


@pytest.mark.parametrize("uri", ["localhost:5000", "./mlruns", "ftp://ann:s3cret@host", "sqlite:///~no-such-user/a.db"])
def test_a_bad_uri_in_the_environment_costs_one_line_and_no_run(tmp_path, monkeypatch, uri):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
    (line,) = lines_on_mlflow(run(tmp_path))
    assert "computed without a mirror" in line and "s3cret" not in line
    assert len(package.load_results(tmp_path / "demo")) == 2


@pytest.mark.slow
def test_an_mlflow_that_cannot_be_imported_stops_no_tuning_study(site, tmp_path):
    (site / "mlflow.py").write_text("raise TypeError('protobuf is too new')")
    (line,) = lines_on_mlflow(tune(tmp_path, *own("planted", "tune.trials=2", "tracking=mlflow")))
    assert "importing mlflow" in line and "protobuf is too new" in line
    assert (tmp_path / "study" / "best.yaml").exists()


SCRIPT = """\
import logging, os, sys, warnings

import hep

out, uri, uses_mlflow = sys.argv[1:]
words = {words}
hep.run(*words, name="first", tracking="none", out=out)  # what the rest of hep imports is not in question here
if uses_mlflow:
    import mlflow

    mlflow.set_tracking_uri(f"sqlite:///{{out}}/mlflow.db")
    mlflow.set_experiment("mine")
    mlflow.start_run()
    logging.getLogger("mlflow").setLevel(logging.DEBUG)
del os.environ["MLFLOW_DISABLE_TELEMETRY"]  # DO_NOT_TRACK still keeps this test from reporting


def state():
    loggers = map(logging.getLogger, ["", "mlflow", "alembic", "sqlalchemy", "sqlalchemy.engine"])
    found = [dict(os.environ), list(warnings.filters), [(x.level, x.handlers[:], x.propagate) for x in loggers]]
    if uses_mlflow:
        return [*found, mlflow.get_tracking_uri(), mlflow.active_run().info.run_id]
    return [*found, "mlflow" in sys.modules]


before, stages = state(), set()


def progress(step):
    stages.add(step.stage)
    assert state() == before
    if uses_mlflow and step.stage == "mirroring":
        raise KeyError


try:
    hep.run(*words, tracking={{"uri": uri}}, out=out, progress=progress)
except KeyError:
    assert uses_mlflow
assert state() == before and stages == {{"computing", "mirroring"}}
"""


@pytest.mark.slow
@pytest.mark.parametrize("uses_mlflow", ["", "yes"])
def test_the_users_process_stays_as_it_was_and_nothing_is_reported(site, out, uses_mlflow):
    command = [sys.executable, "-c", SCRIPT.format(words=SMALL), out, f"little://works{out}", uses_mlflow]
    variables = {**os.environ, "PYTHONPATH": str(site)}
    done = subprocess.run(command, env=variables, cwd=out, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, ""), done.stderr
    assert (out / "no_reports").read_text() == "true"
