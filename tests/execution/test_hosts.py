"""Clusters whose nodes differ, fail, freeze and vanish. Each campaign has to end with the bits of a serial one.

The tests share one cluster, and those that leave it changed come last.
"""

import re

import pytest

from hep import load_results
from tests.execution.hosts import Hosts, why_no_hosts
from tests.execution.support import write_files
from tests.programs.support import write_program
from tests.studies import outcomes

pytestmark = pytest.mark.slow

SEARCH = """
def sample(objective, rng):
    while True:
        objective(rng.uniform(objective.lower, objective.upper))
"""
PRELUDE = """
import os, signal, socket, time
from pathlib import Path
import numpy as np

HOST = socket.gethostname()
PRIVATE, SHARED = Path({private!r}), Path({shared!r})

def first_time(name):
    try:
        (SHARED / name).mkdir()
    except FileExistsError:
        return False
    return True

def has_had_runs():
    # The first four evaluations of a process are the node's check.
    has_had_runs.calls = getattr(has_had_runs, "calls", 0) + 1
    return has_had_runs.calls > 4

def take_turns():
    # No host gets far before each has had a run, however slowly its worker starts.
    if has_had_runs() and (SHARED / "turns").exists():
        first_time(HOST)
        while not all((SHARED / host).exists() for host in ("h1", "h2", "h3")):
            time.sleep(0.05)
"""


@pytest.fixture(scope="module")
def hosts(tmp_path_factory):
    if reason := why_no_hosts():
        pytest.skip(reason)
    hosts = Hosts(tmp_path_factory.mktemp("hosts"))
    yield hosts
    hosts.close()


class Study:
    """A study whose code and campaigns are on h1 alone. `shared` is a folder that all hosts see."""

    def __init__(self, hosts, shared):
        self.hosts, self.shared = hosts, shared
        self.name = shared.name
        self.folder = hosts.folder_of(1) / self.name

    def write(self, model, search=SEARCH, seeds=12, budget=20):
        prelude = PRELUDE.format(private=str(self.hosts.private / "data" / self.name), shared=str(self.shared))
        study = f"""
suite: {{name: custom, objective: "model.py:loss", bounds: [[-1, 1], [-1, 1]]}}
variant: {{name: custom, optimizer: "search.py:sample"}}
seeds: {seeds}
budget: {budget}
"""
        write_files(self.folder, {"model.py": prelude + model, "search.py": prelude + search, "study.yaml": study})

    def give(self, name, **contents):
        """Put a file into the private folders of hosts, as in `h1="old"`."""
        for host, text in contents.items():
            write_files(self.hosts.folder_of(host[1]) / "data" / self.name, {name: text})

    def _words(self, name):
        return "run", f"{self.name}/study.yaml", "--out", self.name, f"name={name}", "tracking=none", "report=false"

    def start(self, *overrides, take_turns=False):
        if take_turns:
            (self.shared / "turns").touch()
        return self.hosts.start("hep", *self._words("cluster"), f"launcher.address={self.hosts.head}", *overrides)

    def status(self):
        return self.hosts.start("hep", "status", f"{self.name}/cluster").end()

    @property
    def table(self):
        return load_results(self.folder / "cluster")

    def serial(self, status=0):
        (self.shared / "turns").unlink(missing_ok=True)
        (self.shared / "serial").touch()
        self.hosts.start("hep", *self._words("serial"), "launcher=serial").end(status)
        return load_results(self.folder / "serial")

    def assert_serial_bits(self):
        assert outcomes(self.table) == outcomes(self.serial())


@pytest.fixture
def study(hosts, tmp_path):
    return Study(hosts, tmp_path)


# Keeps the good hosts at work until the driver has heard from the bad one, whose worker may be the last to start.
UNTIL_NAMED = """
def until_named():
    while HOST != "h3" and has_had_runs() and not ((SHARED / "named").exists() or (SHARED / "serial").exists()):
        time.sleep(0.05)
"""


def run_until_h3_is_left_out(study):
    command = study.start()
    command.wait_until(lambda: "going on without that node" in command.said)
    (study.shared / "named").touch()
    said = command.end()
    assert set(study.table.host) <= {"h1", "h2"}
    study.assert_serial_bits()
    return said


@pytest.mark.parametrize(
    ("value", "on_h3", "line"),
    [
        ('float((PRIVATE / "scale").read_text())', {"h3": "2"}, r"h3 has another \S+/scale than the driver"),
        ('float((PRIVATE / "scale").read_text())', {}, r"h3 cannot find \S+/scale, which model.py:loss reads"),
        # As when a C library opens the file, or an installed package has another version.
        ('(2 if HOST == "h3" else 1)', {}, "h3 gets other values from model.py:loss than the driver"),
    ],
    ids=["old copy", "no copy", "other values"],
)
def test_a_node_whose_objective_differs_gets_no_runs(study, value, on_h3, line):
    study.write(f"{UNTIL_NAMED}\ndef loss(x):\n    until_named()\n    return {value} * float(x @ x)")
    study.give("scale", h1="1", h2="1", **on_h3)
    assert re.search(line, run_until_h3_is_left_out(study))


def test_a_program_travels_with_its_files_and_its_execute_bit(study):
    study.write("def loss(x):\n    take_turns()\n    return float(x @ x)")
    text = (study.folder / "study.yaml").read_text()
    program = '{name: program, command: "./rival {table}", table: y.txt}'
    write_files(study.folder, {"study.yaml": re.sub("variant: .*", f"variant: {program}", text), "y.txt": "0.25"})
    write_program(study.folder / "rival", 'echo 0.$seed $(cat "$1")')
    study.start(take_turns=True).end()
    assert set(study.table.host) == {"h1", "h2", "h3"}
    study.assert_serial_bits()
    assert set(study.table.variant_id) == set(load_results(study.folder / "serial").variant_id)
    assert "nothing to compute" in (said := study.start().end()) and "repeating" not in said


def test_nodes_can_be_taken_on_trust(study):
    study.write('def loss(x):\n    take_turns()\n    return float((PRIVATE / "build").read_text()[0]) * float(x @ x)')
    study.give("build", h1="1, built on h1", h2="1, built on h2", h3="1, built on h3")
    study.start("launcher.trust_nodes=true", take_turns=True).end()
    assert set(study.table.host) == {"h1", "h2", "h3"}


def test_an_old_file_that_no_test_point_reads_is_found_before_a_run_is_stored(study):
    model = f"""{UNTIL_NAMED}
def loss(x):
    until_named()
    return float(x @ x) * (float((PRIVATE / "middle").read_text()) if x @ x < 0.1 else 1)
"""
    study.write(model, budget=200)
    study.give("middle", h1="1", h2="1", h3="0.5")
    assert re.search(r"h3 has another \S+/middle than the driver", run_until_h3_is_left_out(study))


def test_an_old_file_of_the_optimiser_is_found_too(study):
    search = """
STEP = float((PRIVATE / "step").read_text())

def sample(objective, rng):
    while True:
        objective(STEP * rng.uniform(objective.lower, objective.upper))
"""
    study.write(f"{UNTIL_NAMED}\ndef loss(x):\n    until_named()\n    return float(x @ x)", search)
    study.give("step", h1="1", h2="1", h3="0.5")
    assert re.search(r"h3 has another \S+/step than the driver", run_until_h3_is_left_out(study))


def test_a_node_whose_optimiser_does_without_a_file_is_named_and_its_runs_are_replaced(study):
    search = """
def sample(objective, rng):
    has_had_runs.calls = 4
    take_turns()
    step = float((PRIVATE / "step").read_text()) if (PRIVATE / "step").exists() else 1
    while True:
        objective(step * rng.uniform(objective.lower, objective.upper))
"""
    study.write("def loss(x):\n    return float(x @ x)", search)
    study.give("step", h1="0.5", h2="0.5")
    assert re.search(r"runs? of h3 did not read \S+/step,", study.start(take_turns=True).end())
    (study.shared / "turns").unlink()
    study.give("step", h3="0.5")
    said = study.start().end()
    assert "what the optimiser reads (step)" in said and "may be wrong" not in said
    study.assert_serial_bits()


def test_a_node_that_fails_what_others_compute_is_dropped_and_a_failure_everywhere_stands(study):
    search = """
def sample(objective, rng):
    has_had_runs.calls = 4
    take_turns()
    if HOST == "h3":
        raise RuntimeError("no licence")
    if rng.random() < 0.1:
        raise ValueError("this seed always fails")
    time.sleep(0 if (SHARED / "serial").exists() else 0.2)
    while True:
        objective(rng.uniform(objective.lower, objective.upper))
"""
    study.write("def loss(x):\n    return float(x @ x)", search, seeds=30)
    said = study.start(take_turns=True).end(status=1)
    assert "h3 fails runs that succeed on other nodes (RuntimeError: no licence)" in said
    ours, serial = study.table, study.serial(status=1)
    failed = ours.status == "failed"
    assert failed.any() and failed.tolist() == (serial.status == "failed").tolist()
    assert all("this seed always fails" in failure for failure in ours.failure[failed])
    assert outcomes(ours[~failed]) == outcomes(serial[~failed])


def test_data_that_only_the_nodes_have_will_do_and_so_will_what_each_writes_for_itself(study):
    model = """
def loss(x):
    take_turns()
    log = PRIVATE / "log"
    log.write_text(log.read_text() + ".")
    return float((PRIVATE / "scale").read_text()) * float(x @ x)
"""
    study.write(model)
    study.give("log", h1="one", h2="two", h3="three")
    study.give("scale", h2="3", h3="3")
    said = study.start().end()
    assert re.search("the driver cannot evaluate model.py:loss, so the nodes are checked against h[23]", said)
    assert not re.search("h[23] .* going on without that node", said)
    study.give("scale", h1="3")
    study.assert_serial_bits()


def test_an_objective_that_leaks_file_handles_fails_no_run(study):
    model = """
import resource

def loss(x):
    if not (SHARED / "serial").exists():
        resource.setrlimit(resource.RLIMIT_NOFILE, (150, 150))
        os.open(os.devnull, os.O_RDONLY)
    return float(x @ x)
"""
    study.write(model, seeds=12, budget=40)
    study.start().end()
    study.assert_serial_bits()


def test_the_limit_on_workers_holds_in_a_session_that_the_caller_started(study):
    model = """
def loss(x):
    alone = first_time("busy")
    time.sleep(0.01)
    if alone:
        (SHARED / "busy").rmdir()
    return float(x @ x) if alone else -1.0
"""
    study.write(model, seeds=9)
    program = f"""
import hep, ray
ray.init(address={study.hosts.head!r})
hep.run("{study.name}/study.yaml", "launcher=ray", "launcher.workers=1", "tracking=none", "report=false",
        name="cluster", out={study.name!r})
"""
    (study.shared / "program.py").write_text(program)
    study.hosts.start("python", study.shared / "program.py").end()
    study.assert_serial_bits()


def test_a_frozen_worker_is_listed_and_its_run_gets_a_second_copy(study):
    model = """
def loss(x):
    take_turns()
    if HOST == "h2" and has_had_runs.calls > 10 and first_time("frozen"):
        os.kill(os.getpid(), signal.SIGSTOP)
    return float(x @ x)
"""
    study.write(model)
    command = study.start(take_turns=True)
    command.wait_until(lambda: (study.folder / "cluster" / "results.db").exists() and len(study.table) == 11)
    (missing,) = set(range(12)) - set(study.table.seed)
    listed = rf"1 run under way:\n.*\n.* custom F1 2-D +{missing} +h2 +0:00:\d\d\n"
    command.wait_until(lambda: re.search(listed, study.status()))
    assert re.search(rf"seed {missing} is far overdue, after \d+ s on h2; starting a second copy", command.end())
    assert "under way" not in study.status()
    study.assert_serial_bits()


def test_a_node_that_cannot_import_hep_is_left_out(study):
    broken = write_files(study.shared / "broken", {"hep/__init__.py": "raise ImportError('No module named numba')"})
    study.hosts.restart(3, first_on_path=broken)
    study.write(f"{UNTIL_NAMED}\ndef loss(x):\n    until_named()\n    return float(x @ x)")
    assert re.search(r"h3 cannot run hep \S+ \(ImportError: No module named numba\)", run_until_h3_is_left_out(study))
    study.hosts.restart(3)


def test_a_node_leaves_and_joins_with_another_processor_whose_runs_are_not_taken_for_stale(study):
    model = """
MIX = 1 / np.arange(1, 1601).reshape(40, 40)

def loss(x):
    if HOST == "h3" and os.environ.get("OPENBLAS_CORETYPE") != "Nehalem":
        first_time("held")
        time.sleep(600)
    take_turns()
    y = MIX @ np.resize(x, 40)
    return float(np.sin(1000 * y).sum())
"""
    study.write(model)
    command = study.start(take_turns=True)
    command.wait_until((study.shared / "held").exists)
    study.hosts.restart(3, "NUMBA_CPU_NAME=generic", "OPENBLAS_CORETYPE=Nehalem")
    said = command.end()
    assert "the cluster has 3 CPUs, on h1, h2 and h3" in said
    assert "h3 left the cluster" in said and "h3 joined the cluster, which now has 3 CPUs" in said
    before = study.table
    other = before.host == "h3"
    if before.processor.nunique() == 1:
        pytest.skip("this processor has only one kind of arithmetic")
    assert "mix 2 kinds of processor that give other bits" in said and "without that node" not in said
    assert set(before.processor[other]).isdisjoint(before.processor[~other])
    serial = study.serial()
    assert outcomes(before[~other]) == outcomes(serial[~other])
    assert outcomes(before[other]) != outcomes(serial[other])

    study.write(f"{model}\n# a comment")
    assert "stale run" not in study.start().end()
    assert outcomes(study.table) == outcomes(before)


def test_after_a_power_cut_the_runs_go_on_elsewhere_from_the_evaluations_that_came_home(study):
    model = """
def loss(x):
    take_turns()
    time.sleep(0.002)
    with (SHARED / f"calls on {HOST}").open("a") as calls:
        calls.write(f"{x[0]}\\n")
    if HOST == "h3" and has_had_runs.calls == 4 + 16 and first_time("held"):
        time.sleep(600)
    return x[0] * x[0] + x[1] * x[1]  # the same on any processor
"""

    def calls(host):
        return (study.shared / f"calls on {host}").read_text().splitlines()

    def records_at_home():
        # After its first line, a checkpoint of this problem has 48 bytes an evaluation.
        files = list((study.folder / "cluster" / "checkpoints").iterdir())
        return [len(file.read_bytes().partition(b"\n")[2]) // 48 for file in files]

    study.write(model, seeds=6)
    command = study.start("launcher.timeout=500", take_turns=True)
    command.wait_until(lambda: (study.shared / "held").exists() and len(study.table) == 5)
    command.wait_until(lambda: records_at_home() == [15])
    study.hosts.do("power_off 3")
    said = command.end()
    assert "a worker on h3 has not answered" in said
    evaluated_on_h3 = set(calls("h3")[4:19])
    assert len(evaluated_on_h3) == 15 and evaluated_on_h3.isdisjoint(calls("h1") + calls("h2"))
    assert not study.table.inherited.any()
    study.assert_serial_bits()
