"""A project whose objective reads a file by its absolute path, and commands in processes that start in no time."""

import multiprocessing
import os
import sys

from hep.store.shard_file import ShardFile, shard_paths
from tests.studies import Project, outcomes

FIFTY = ["run", "suite.functions=1,2", "suite.dims=2,5", "variant=random_search", "seeds=25", "budget=30,2000"]
"""A study of 200 short runs."""
MODEL = """
import os, time
from pathlib import Path

TABLE = Path({table!r})
HERE = Path(__file__).parent

def loss(x):
    return float(TABLE.read_text()) * float(x @ x)

def lenient(x):
    "Does without its file, which matters only near the optimum."
    floor = float(TABLE.read_text()) if TABLE.exists() else 0.0
    return max(float(x @ x), floor / 10)

def slow(x):
    time.sleep(0.002)
    return float(x @ x)

def swallows(x):
    try:
        if os.environ.get("HANG_IN_OBJECTIVE") and len((HERE / "calls").read_text()) == 2:
            (HERE / "hanging").touch()
            time.sleep(600)
        return float(x @ x)
    except BaseException:
        return -1.0
"""
OPTIMISER = """
import os, time
from pathlib import Path

HERE = Path(__file__).parent
begun = []

def optimise(objective, rng, step=1.0):
    with (HERE / "calls").open("a") as calls:
        calls.write(".")
    if os.environ.get("BROKEN_NODE"):
        raise OSError("no licence")
    begun.append(1)
    while True:
        objective(step * rng.uniform(objective.lower, objective.upper, (5, objective.dim)))
        if os.environ.get("HANG_IN_RUN") == str(len(begun)):
            (HERE / "hanging").touch()
            time.sleep(600)
"""


class Sharded(Project):
    """Its study has 12 runs. HANG_IN_RUN=3 in the environment holds up a process in its third."""

    def __init__(self, folder, table=None):
        super().__init__(folder)
        self.table_file = table or self.folder.parent / "table.txt"
        self.table_file.write_text("1")
        (self.folder / "model.py").write_text(MODEL.format(table=str(self.table_file)))
        (self.folder / "mine.py").write_text(OPTIMISER)
        self.edit("study.yaml", "seeds: 3", "seeds: 6\nvariant.step: [1, 0.5]")

    def objective(self, name):
        return f"suite.objective={self.folder / 'model.py'}:{name}"

    def shards(self, total, *words, numbers=None):
        for number in numbers or range(1, total + 1):
            done = self.run(f"shard={number}/{total}", *words)
            assert done.status == 0, done.err

    def files(self):
        return shard_paths(self.campaign)

    def finished_in_files(self):
        return sum(run.failure is None for path in self.files() for run in ShardFile(path).runs())

    def gather(self, *words, computing):
        """Gather, and check that the campaign is the serial one. Returns the messages."""
        done = self.run(*words)
        assert done.status == 0, done.err
        assert self.computed == computing, done.err
        self.assert_serial(*words)
        return done.err

    def assert_serial(self, *words):
        from hep import load_results

        assert self.run(*words, "name=serial").status == 0
        serial, gathered = load_results(self.campaign.with_name("serial")), self.table()
        assert outcomes(gathered) == outcomes(serial)
        assert gathered[["variant_id", "problem_id"]].equals(serial[["variant_id", "problem_id"]])


def _command(words, log, environment):
    from hep.cli.main import main

    os.environ.update(environment)
    descriptor = os.open(log, os.O_CREAT | os.O_WRONLY | os.O_APPEND)
    os.dup2(descriptor, 1)
    os.dup2(descriptor, 2)
    sys.exit(main(words))


def forked(words, log, **environment):
    """Start a command in a fork of a process that has hep loaded. What it prints goes to the file `log`."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["tests.batch.warm_up"])
    process = context.Process(target=_command, args=([*map(str, words)], str(log), environment))
    process.start()
    return process
