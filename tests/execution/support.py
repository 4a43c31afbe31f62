"""Runs, users' files and process checks that the launchers' tests share."""

import time
from contextlib import suppress

import psutil

from hep.algorithms.registry import get_variant
from hep.core.runs import ProblemSpec, RunSpec, VariantSpec

FILES = {
    "model.py": """
from pathlib import Path
import numpy as np
from shapes import bowl

CENTRE = float((Path(__file__).parent / "centre.txt").read_text())

def loss(x):
    from parts.ripple import ripple
    return bowl(x - CENTRE) + ripple(x) + 1e-3 * np.random.rand()
""",
    "centre.txt": "0.25",
    "shapes.py": "def bowl(x):\n    return float(x @ x)\n",
    "parts/__init__.py": "",
    "parts/scale.py": "SCALE = 0.1\n",
    "parts/ripple.py": "from .scale import SCALE\n\ndef ripple(x):\n    return SCALE * abs(x[0])\n",
    "measures.py": "def half(x, f):\n    return len(f) / 2\n",
    "search.py": """
def sample(objective, rng):
    while True:
        objective(rng.uniform(objective.lower, objective.upper))
""",
    "faults.py": """
import ctypes, os, re, signal, subprocess, sys, time
from pathlib import Path

def _first_time(name):
    marker = Path(__file__).with_name(name)
    first = not marker.exists()
    marker.touch()
    return first

def fine(x): return float(x @ x)
def raises(x): raise ValueError("no licence\\nfor this solver")
def exits(x): sys.exit(3)
def leaves(x): os._exit(7)
def crashes(x): ctypes.string_at(0)
def spins(x): re.match("(a+)+$", "a" * 99 + "b")  # never lets go of the GIL

def waits_for_program(x):
    program = subprocess.Popen(["sleep", "600"])
    Path(__file__).with_name("program.tmp").write_text(str(program.pid))
    Path(__file__).with_name("program.tmp").rename(Path(__file__).with_name("program.pid"))
    program.wait()

def killed_once(x):
    if _first_time("killed"):
        os.kill(os.getpid(), signal.SIGKILL)
    return fine(x)

def loses_ray_worker_once(x):
    if _first_time("lost"):
        os.kill(os.getppid(), signal.SIGKILL)
        time.sleep(600)
    return fine(x)

def slow(x):
    time.sleep(0.02)
    return fine(x)
""",
}


def write_files(folder, files=FILES):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def variant(name, **settings):
    return VariantSpec(name, name, get_variant(name).settings(**settings))


def own_problem(objective):
    return ProblemSpec("custom", 1, 2, objective=objective, bounds=((-1.0, 1.0), (-1.0, 1.0)))


def own_run(folder, objective, seed=0, budget=5):
    """A run that needs no compiled kernel."""
    sampler = VariantSpec("sample", "custom", {}, optimizer=f"{folder / 'search.py'}:sample")
    return RunSpec(sampler, own_problem(f"{folder}/{objective}"), budget, seed)


def mixed_runs(folder, seeds):
    """Built-in and users' problems, optimisers and roughness measures; CEC2005 F4 is noisy."""
    problems = [ProblemSpec("classic39", 1, 5), ProblemSpec("cec2005", 4, 10), own_problem(f"{folder}/model.py:loss")]
    variants = [variant("hep"), variant("hep", roughness=f"{folder}/measures.py:half"), own_run(folder, "").variant]
    return [RunSpec(v, problem, 600, seed) for v in variants for problem in problems for seed in range(seeds)]


def in_order(specs, batches):
    results = [result for batch in batches for result in batch]
    by_spec = {id(result.spec): result for result in results}
    assert len(results) == len(by_spec) == len(specs)
    return [by_spec[id(spec)] for spec in specs]


def bits(result):
    assert result.failure is None, result.failure
    outcome = result.outcome
    arrays = {"best_x": outcome.best_x, "trace": outcome.trace, **outcome.curves}
    numbers = outcome.best_f.hex(), outcome.error.hex(), outcome.evaluations
    return numbers, {name: array.tobytes() for name, array in arrays.items()}


def cause(result):
    return result.failure and result.failure.splitlines()[0]


def command_lines(processes):
    lines = []
    for process in processes:
        with suppress(psutil.Error):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                lines.append(" ".join(process.cmdline()))
    return lines


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def survivors(processes, seconds=10):
    deadline = time.monotonic() + seconds
    while (alive := command_lines(processes)) and time.monotonic() < deadline:
        time.sleep(0.1)
    return alive


def assert_kept_to_this_machine(processes):
    """Ray is running, without the process that queries cloud metadata, and with loopback sockets only."""
    lines = command_lines(processes)
    assert any("gcs_server" in line for line in lines)
    assert not [line for line in lines if "dashboard.py" in line]
    hosts = set()
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            hosts |= {end.ip for socket in process.net_connections() for end in (socket.laddr, socket.raddr) if end}
    assert hosts
    assert hosts <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}
