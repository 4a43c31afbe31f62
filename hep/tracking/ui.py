"""MLflow's web interface, on loopback."""

import contextlib
import http.client
import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple
from urllib.parse import quote

from hep.core.errors import InputError
from hep.core.lifeline import TiedProcess, with_guard
from hep.study.credentials import scrub
from hep.tracking.location import ENABLE_WORKSPACES, PRIVATE_VARIABLES, WORKSPACE

HOST = "127.0.0.1"
USUAL_PORT = 5000
STOP_SECONDS = 5
WORKFLOW = "workflowType=machine_learning"
"""Without this in a link, the interface opens on an empty page about language models."""
LEVEL_TAG = "hep.level"
"""Says that a parent run is a `variant` or a `trial`."""
VIEW_TAG = "mlflow.sharedViewState."
BEST_FIRST, TREE = "hep-best-first", "hep-tree"


class ShownExperiment(NamedTuple):
    """An experiment that the UI can open on."""

    name: str
    id: str
    has_views: bool
    workspace: str | None


class Listing(NamedTuple):
    """A database that is ready to be served."""

    uri: str
    with_workspaces: bool
    experiments: list[ShownExperiment]
    """The experiments that have runs, the latest first."""


def link_query(workspace: str | None) -> str:
    """Return what every link into the interface needs after its `?`."""
    return f"{WORKFLOW}&workspace={quote(workspace)}" if workspace else WORKFLOW


def runs_link(server: str, experiment_id: str, view: str = "", workspace: str | None = None) -> str:
    """Return the link to an experiment's runs, in one of its saved views if that is given."""
    page = f"{server.rstrip('/')}/#/experiments/{experiment_id}/runs?{link_query(workspace)}"
    return f"{page}&viewStateShareKey={view}" if view else page


def saved_views(kind: str, order: str, metrics: Sequence[str], params: Sequence[str], *others: str) -> dict[str, str]:
    """Return the experiment's tags that show `metrics` and `params` as columns, which MLflow does not do by itself.

    There are two views, since MLflow nests runs only while they are in the order of time. One lists the parents of a
    `kind` by the metric `order`. The other is the tree, which also shows the `others` metrics.
    """
    columns = [*(f"metrics.`{name}`" for name in metrics), *(f"params.`{name}`" for name in params)]
    ranked = {"orderByKey": f"metrics.`{order}`", "orderByAsc": True, "searchFilter": f"tags.`{LEVEL_TAG}` = '{kind}'"}
    states = {
        BEST_FIRST: ("Best first", {"selectedColumns": columns, "columnOrder": columns, **ranked}),
        TREE: ("Tree", {"selectedColumns": [*columns, *(f"metrics.`{name}`" for name in (*others, "error"))]}),
    }
    return {
        VIEW_TAG + key: json.dumps({"name": name, "createdAt": 0, "state": json.dumps(state)})
        for key, (name, state) in states.items()
    }


def choose_port(wish: int | None) -> int:
    """Return the port that was asked for. Without a `wish` it is the usual one, or else any that is free."""
    for port in [USUAL_PORT, 0] if wish is None else [wish]:
        with contextlib.suppress(OSError, OverflowError), socket.create_server((HOST, port)) as probe:
            return probe.getsockname()[1]
    raise InputError(f"port {wish} is taken or not allowed; give another --port, or leave it out")


@contextlib.contextmanager
def serve(uri: str, port: int, *, with_workspaces: bool = False) -> Iterator[subprocess.Popen[bytes]]:
    """Start an MLflow server on this database. It answers by the time the block starts, and is gone when it ends.

    It also ends if this process is killed.
    """
    # A server that finds Docker removes containers there which it takes for its own leftovers.
    path = [folder for folder in os.get_exec_path() if not shutil.which("docker", path=folder)]
    variables = {**os.environ, **PRIVATE_VARIABLES, "PATH": os.pathsep.join(path), "MLFLOW_BACKEND_STORE_URI": uri}
    variables["PYTHONSAFEPATH"] = "1"  # a user's `mlflow.py` in the current folder must not stand in for MLflow
    variables[ENABLE_WORKSPACES] = str(with_workspaces).lower()
    for of_clients in ("MLFLOW_TRACKING_URI", WORKSPACE):
        variables.pop(of_clients, None)
    command = [sys.executable, "-m", "mlflow", "server", f"--host={HOST}", f"--port={port}", "--workers=1"]
    with tempfile.TemporaryFile() as log:
        server = TiedProcess(with_guard(command), env=variables, stdout=log, stderr=log, start_new_session=True)
        try:
            while not _answers(port):
                if server.poll() is not None:
                    log.seek(0)
                    last_line = log.read().decode(errors="replace").strip().rpartition("\n")[2]
                    raise InputError(f"MLflow's server did not start: {scrub(last_line, uri)}")
                time.sleep(0.2)
            yield server
        finally:
            _stop(server)


def _answers(port: int) -> bool:
    # Not urllib, which would send the request to a proxy named in the environment.
    with contextlib.closing(http.client.HTTPConnection(HOST, port, timeout=5)) as connection:
        try:
            connection.request("GET", "/health")
            return connection.getresponse().status == http.client.OK
        except (OSError, http.client.HTTPException):
            return False


def _stop(server: TiedProcess) -> None:
    """Ask the server to end, give it a few seconds, and then kill whatever is left of it."""
    server.terminate()
    with contextlib.suppress(subprocess.TimeoutExpired):
        server.wait(STOP_SECONDS)
    server.kill_group()
