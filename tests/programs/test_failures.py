"""A program that fails costs one run, says why, and leaves no process."""

import signal
import sys
from functools import partial

import psutil
import pytest

from hep.algorithms.programs import pipes
from tests.commands import start_hep
from tests.execution.support import wait_for
from tests.programs.support import CAMEL, ONE_POINT, WITH_CHILD, left_running, run, write_program

PRELUDE = WITH_CHILD + "echo my last words >&2\n"
FAULTS = {
    "crash": (ONE_POINT + "kill -s SEGV $$", "died of SIGSEGV"),
    "status": (ONE_POINT + "printf 0.1; exit 3", "exited with status 3"),
    "idle": ("exit 0", "exited without asking for a point"),
    "word": ("echo Generation 1; wait", "wrote 'Generation' to its standard output"),
    "bytes": (r"printf '\377\000\n'; wait", "to its standard output"),
    "count": ("echo 1 2 3; wait", "wrote a line of 3 numbers, but each point has 2"),
    "nan": ("echo -nan 1; wait", "wrote a point with NaN"),
    "hang": ("wait", "wrote no line of points for 0.2 s"),
    "closed": ("exec >&-; wait", "wrote no line of points"),
    "blanks": ("yes ''", "wrote no line of points"),
    "chatter": ("yes my last words >&2", "wrote no line of points"),
    "endless": (r"yes 1 | tr '\n' ' '", "wrote a line of over"),
    "deaf": ('yes "$(seq 2000 | tr "\n" " ")"', "of values unread"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_fails_the_run_with_its_last_output(here, monkeypatch, fault):
    monkeypatch.setattr(pipes, "MAX_BYTES", 100_000)
    body, cause = FAULTS[fault]
    write_program("rival", PRELUDE + body)
    done = run(here, "./rival", "variant.max_silence=0.2", "budget=1000000", status=1)
    assert cause in done.err and "my last words" in done.err and "Traceback" not in done.err
    assert list(here.table("a").status) == ["failed"]
    assert not left_running(here.folder)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux shows what a process waits for")
def test_a_forgotten_flush_is_found_long_before_the_limit(here, monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    write_program("rival", f"{sys.executable} -S -c 'print(0, 0); import sys; sys.stdin.readline()'; exit")
    assert "newline and flush it" in run(here, "./rival", "variant.max_silence=30", status=1).err


def test_a_finished_run_leaves_no_child_even_in_another_session(here):
    detach = f"{sys.executable} -S -c 'import os, time; os.setsid(); print(0, 0, flush=True); time.sleep(600)' &"
    write_program("rival", f"{WITH_CHILD}{detach} echo $! >>pids; wait")
    run(here, "./rival", "budget=1")
    assert not left_running(here.folder)


def test_a_higher_limit_of_silence_keeps_the_runs(here):
    write_program("rival", ONE_POINT)
    run(here, "./rival")
    assert "nothing to compute" in run(here, "./rival", "variant.max_silence=null").err
    assert list(here.table("a").variant) == ["program"]


@pytest.mark.slow
def test_a_timeout_has_the_last_output_too(here):
    write_program("rival", PRELUDE + "wait")
    done = run(here, "./rival", "launcher=auto", "launcher.timeout=1", status=1)
    assert "timed out" in done.err and "my last words" in done.err
    assert not left_running(here.folder)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("launcher", "victim", "sent"),
    [
        ("serial", "driver", signal.SIGINT),
        ("serial", "driver", signal.SIGKILL),
        ("auto", "driver", signal.SIGKILL),
        ("auto", "worker", signal.SIGKILL),
    ],
)
def test_a_signal_to_hep_leaves_no_process(here, launcher, victim, sent):
    write_program("rival", f"[ -e pids ] && exit 1\n{WITH_CHILD}wait")
    words = "variant=program", "variant.command=./rival", CAMEL, "seeds=1", "tracking=none", "report=false"
    pids = here.folder / "pids"
    # A shell's background job, as which the tests may run, passes on that it ignores Ctrl-C.
    heed_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with start_hep("run", *words, f"launcher={launcher}", preexec_fn=heed_ctrl_c) as driver:
        wait_for(lambda: pids.exists() and pids.read_text())
        parent = psutil.Process(int(pids.read_text().split()[0])).parent()
        (parent if victim == "worker" else driver).send_signal(sent)
        driver.communicate(timeout=60)
    assert driver.returncode == (130 if sent == signal.SIGINT else 1 if victim == "worker" else -sent)
    assert not left_running(here.folder)
