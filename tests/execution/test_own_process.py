"""A program that runs a study on Ray keeps its process, and its own Ray sessions, as they were."""

import shutil
import subprocess
import sys

import pytest

from tests import process_state

pytestmark = pytest.mark.slow

PROGRAM = """
import faulthandler, logging, os, resource, signal, sys, tempfile
import psutil
import hep
from hep.execution.ray_session import kept_to_this_machine
from process_state import differences, snapshot

def study(name, *more):
    words = "variant=random_search", "suite.functions=1", "seeds=2", "budget=5", "tracking=none", "report=false"
    assert hep.run(f"name={name}", *words, *more).results.status.tolist() == ["ok"] * 2

def own_session(folder):
    import ray

    ray.init(address="local", num_cpus=1, include_dashboard=False, object_store_memory=10**8, _temp_dir=folder)
    return ray

def state():
    # Ray, and the libraries that it imports, may set up loggers of their own.
    theirs = tuple(f"logger {name}" for name in ("ray", "grpc", "requests", "urllib3", "charset_normalizer"))
    shared = {name: value for name, value in snapshot().items() if not name.startswith(theirs)}
    return shared | {
        "records": logging.getLogRecordFactory(),
        "faults": faulthandler.is_enabled(),
        "files": resource.getrlimit(resource.RLIMIT_NOFILE),
        "title": psutil.Process().cmdline(),
    }

study("loads_the_other_libraries", "launcher=serial")
logging.basicConfig(filename="own.log", filemode="w")
resource.setrlimit(resource.RLIMIT_NOFILE, (1000, resource.getrlimit(resource.RLIMIT_NOFILE)[1]))
os.environ["PYTHONBREAKPOINT"] = "0"
heard = []
for number in (signal.SIGTERM, signal.SIGABRT):
    signal.signal(number, lambda number, frame: heard.append(number))

before = state()
study("on_ray", "launcher=ray", "launcher.workers=1")
assert not differences(before, state()), differences(before, state())
signal.raise_signal(signal.SIGTERM)
signal.raise_signal(signal.SIGABRT)
assert heard == [signal.SIGTERM, signal.SIGABRT]
logging.error("still open")
assert "still open" in open("own.log").read()
assert logging.getLogger("ray").level == logging.INFO
assert getattr(sys.modules["ray._private.ray_constants"], "RAY_ENABLE_UV_RUN_RUNTIME_ENV", True)

with tempfile.TemporaryDirectory(dir="/tmp") as folder, kept_to_this_machine():
    ray = own_session(folder)
    try:
        double = ray.remote(lambda number: 2 * number)
        kept = double.remote(1)
        assert ray.get(kept, timeout=100) == 2
        before = state()
        study("on_their_ray", "launcher=ray")
        assert not differences(before, state()), differences(before, state())
        port = ray.get_runtime_context().gcs_address.rpartition(":")[2]
        study("with_an_address", f"launcher.address=localhost:{port}")
        assert "so launcher.address is ignored" in open("own.log").read()
        assert ray.get(double.remote(kept), timeout=100) == 4
    finally:
        ray.shutdown()
"""


def test_the_process_is_as_it_was_and_can_start_a_ray_of_its_own_which_a_study_then_leaves_running(tmp_path):
    shutil.copy(process_state.__file__, tmp_path)
    done = subprocess.run([sys.executable, "-c", PROGRAM], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
