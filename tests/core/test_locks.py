"""The two kinds of lock, against those that released versions take, and against forks."""

import fcntl
import os
import signal
import subprocess
import sys
import threading

import pytest

from hep.core.locks import LockTaken, locked, open_locked


def is_taken(path):
    try:
        with locked(path, seconds=0):
            return False
    except LockTaken:
        return True


def test_a_lock_keeps_out_another_caller_in_the_same_process_until_its_block_ends(tmp_path):
    path = tmp_path / "new" / "lock"
    with locked(path):
        assert is_taken(path)
        assert is_taken(path), "a refused caller has not ended the lock"
    assert not is_taken(path)


def test_a_caller_waits_for_its_turn(tmp_path):
    with (tmp_path / "lock").open("w") as holder:
        fcntl.flock(holder, fcntl.LOCK_EX)
        threading.Timer(0.1, holder.close).start()
        with locked(tmp_path / "lock", seconds=60):
            assert holder.closed


def test_it_is_the_flock_that_released_versions_take_on_a_campaign(tmp_path):
    with (tmp_path / "lock").open("w") as theirs:
        with locked(tmp_path / "lock"), pytest.raises(BlockingIOError):
            fcntl.flock(theirs, fcntl.LOCK_EX | fcntl.LOCK_NB)
        fcntl.flock(theirs, fcntl.LOCK_EX | fcntl.LOCK_NB)
        assert is_taken(tmp_path / "lock")


@pytest.mark.slow
def test_an_open_file_has_the_lockf_that_released_versions_take_on_a_checkpoint(tmp_path):
    code = "import fcntl, sys; fcntl.lockf(file := open(sys.argv[1], 'a'), fcntl.LOCK_EX | fcntl.LOCK_NB)"
    with open_locked(tmp_path / "log"):
        refused = subprocess.run([sys.executable, "-c", code, tmp_path / "log"], capture_output=True)
    assert b"BlockingIOError" in refused.stderr
    command = [sys.executable, "-u", "-c", f"{code}; print(); input()", tmp_path / "log"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        with pytest.raises(LockTaken):
            open_locked(tmp_path / "log")
        holder.communicate(b"\n")


FORKING = """
import os, sys
from pathlib import Path
from hep.core.locks import locked

with locked(Path(sys.argv[1])):
    if os.fork() == 0:
        sys.exit()  # through the end of the block
    os.wait()
    if os.fork() == 0:
        print(os.getpid(), flush=True)
    sys.stdin.read()
"""


@pytest.mark.slow
def test_a_fork_neither_ends_the_lock_nor_keeps_it_after_its_holder_is_killed(tmp_path):
    command = [sys.executable, "-c", FORKING, tmp_path / "lock"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        fork = int(holder.stdout.readline())
        assert is_taken(tmp_path / "lock")
        holder.kill()
        holder.wait()
        assert not is_taken(tmp_path / "lock")
        os.kill(fork, signal.SIGKILL)  # raises unless it was still there
