"""Children end with a parent that is killed, even while a fork of that parent lives on."""

import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from tests.execution.support import command_lines, survivors, wait_for

pytestmark = pytest.mark.slow

PARENT = """
import os, sys
from hep.core.lifeline import TiedProcess, with_guard

child = {child}
if os.fork() == 0:
    os.write(1, b"fork %d\\n" % os.getpid())
sys.stdin.read()
"""
WAITS = "import sys, time; sys.stdin.read(); print('ready 0', flush=True); time.sleep(600)"
WITH_THREAD = f"from hep.core.lifeline import exit_with_parent; exit_with_parent(); {WAITS}"
WITH_PROGRAM = f"import subprocess; subprocess.Popen(['sleep', '600']); {WAITS}"


@pytest.mark.parametrize(
    ("child", "processes"),
    [
        (f"TiedProcess([sys.executable, '-c', {WITH_THREAD!r}])", 1),
        (f"TiedProcess(with_guard([sys.executable, '-c', {WITH_PROGRAM!r}]), start_new_session=True)", 3),
    ],
    ids=["thread", "guard"],
)
def test_a_fork_of_the_parent_keeps_no_child_alive(child, processes):
    command = [sys.executable, "-c", PARENT.format(child=child)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as parent:
        said = dict(parent.stdout.readline().split() for _ in range(2))
        fork = psutil.Process(int(said["fork"]))
        started = set(psutil.Process(parent.pid).children(recursive=True)) - {fork}
        parent.kill()
        assert len(started) == processes and not survivors(started)
        assert command_lines([fork])


def test_a_temporary_folder_goes_when_its_owner_is_killed():
    script = """
import time
from hep.core.lifeline import temporary_folder

with temporary_folder("hep-test-") as folder:
    (folder / "file").touch()
    print(folder, flush=True)
    time.sleep(600)
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True) as owner:
        folder = Path(owner.stdout.readline().strip())
        assert (folder / "file").exists()
        owner.kill()
    wait_for(lambda: not folder.exists(), seconds=30)
