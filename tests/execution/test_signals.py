import os
import pickle
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from hep.execution.janitor import watched_folder
from hep.execution.worker import WORKER_PREFIX
from tests.execution.support import command_lines, own_run, survivors, wait_for

pytestmark = pytest.mark.slow

DRIVER = """
import pickle, signal, sys
from hep.execution.launchers import open_launcher
from hep.study.schema import LauncherConfig

signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGTERM, signal.default_int_handler)
try:
    with open_launcher(LauncherConfig(sys.argv[1], workers=1)) as launcher:
        list(launcher.run([pickle.loads(bytes.fromhex(sys.argv[2]))]))
except KeyboardInterrupt:
    sys.exit(130)
"""


@pytest.mark.parametrize(
    ("kind", "send", "number", "status"),
    [
        ("ray", os.killpg, signal.SIGINT, 130),  # Ctrl-C reaches the whole group
        ("ray", os.kill, signal.SIGTERM, 130),
        ("ray", os.kill, signal.SIGKILL, -9),
        ("auto", os.killpg, signal.SIGINT, 130),
        ("auto", os.kill, signal.SIGKILL, -9),
    ],
)
def test_a_signal_leaves_no_process_or_temporary_folder(files, kind, send, number, status):
    command = [sys.executable, "-c", DRIVER, kind, pickle.dumps(own_run(files, "faults.py:waits_for_program")).hex()]
    driver = psutil.Popen(command, start_new_session=True, stderr=subprocess.PIPE)
    try:
        wait_for(lambda: (files / "program.pid").exists() or driver.poll() is not None)
        assert driver.poll() is None, driver.stderr.read().decode()
        started = driver.children(recursive=True)
        lines = command_lines(started)
        assert "sleep 600" in lines
        folders = [Path(line.split()[-1]) for line in lines if "janitor.py" in line or line.startswith("sh -c read")]
        assert folders and all(folder.is_dir() for folder in folders)
        send(driver.pid, number)
        assert driver.wait(60) == status
    finally:
        if driver.poll() is None:
            driver.kill()
    assert not survivors(started)
    assert not [folder for folder in folders if folder.exists()]
    assert b"Traceback" not in driver.communicate()[1]


OWNER = """
import sys
from hep.execution.worker import WorkerProcess
from hep.usercode.shipping import gather_workspace

workers = [WorkerProcess(gather_workspace(())) for _ in range(4)]
print(*(worker.scratch for worker in workers), sep="\\n", flush=True)
sys.stdin.read()
"""


def test_the_janitor_lets_the_guards_of_workers_clear_up():
    """It finds them among Ray's descendants if it looks before the children of a dying driver are orphans."""
    with watched_folder(spared=WORKER_PREFIX) as (folder, ray_has_started):
        owner = psutil.Popen([sys.executable, "-c", OWNER, folder], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        folders = [Path(owner.stdout.readline().decode().strip()) for _ in range(4)]
        wait_for(lambda: len(owner.children(recursive=True)) == 8)  # each worker with its guard
        started = owner.children(recursive=True)
        ray_has_started()
    owner.communicate()
    assert owner.returncode == -signal.SIGKILL
    assert not survivors(started)
    assert not [folder for folder in folders if folder.exists()]
