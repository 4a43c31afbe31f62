"""Shards in processes of their own, which are signalled and killed."""

import os
import random
import signal
import time
from collections import Counter

import pytest

from hep import load_results
from hep.execution.stopping import SIGNALS
from hep.store.shard_file import ShardFile, shard_paths
from tests.batch.support import FIFTY
from tests.commands import QUIET, hep, start_hep
from tests.execution.support import wait_for
from tests.studies import outcomes
from tests.tracking.mlflow_checks import client_for, runs_of, with_database

pytestmark = pytest.mark.slow


def ended(process):
    process.join(120)
    return process.exitcode


@pytest.mark.parametrize("number", SIGNALS, ids=lambda number: number.name)
def test_a_signal_stops_a_shard_in_the_middle_of_a_run(project, fork, tmp_path, number):
    shard = fork(project.words("shard=1/2"), HANG_IN_RUN="5")
    wait_for((project.folder / "hanging").exists)
    os.kill(shard.pid, number)
    assert ended(shard) == 130
    assert f"shard 1/2 stops on {number.name}" in (tmp_path / "log").read_text()
    assert "1 of 2 running or stopped: 1" in hep("status", project.campaign).out
    project.shards(2, numbers=[1])
    assert project.computed == 2


def test_a_signal_stops_a_compiled_run(fork, tmp_path):
    words = ["run", "suite=cec2017", "suite.functions=5", "variant=jso", "seeds=1", "budget=100,1e12", *QUIET]
    shard = fork([*words, "shard=1/1", "--out", tmp_path])
    wait_for(lambda: any(list(ShardFile(path).runs()) for path in shard_paths(tmp_path / "cec2017")))
    time.sleep(0.3)
    os.kill(shard.pid, signal.SIGUSR1)
    assert ended(shard) == 130


def test_a_value_that_an_objective_makes_up_at_the_signal_is_not_kept(project, fork):
    (project.folder / "calls").write_text("")
    swallows = project.objective("swallows")
    shard = fork(project.words("shard=1/1", swallows, "budget=1"), HANG_IN_OBJECTIVE="1")
    wait_for((project.folder / "hanging").exists)
    os.kill(shard.pid, signal.SIGTERM)
    assert ended(shard) == 130
    project.gather(swallows, "budget=1", computing=11)


def test_a_killed_shards_slow_run_resumes_under_another_number_of_shards(project, fork):
    slow = project.objective("slow"), "seeds=2"
    shard = fork(project.words("shard=1/1", *slow), HANG_IN_RUN="1")
    wait_for((project.folder / "hanging").exists)
    shard.kill()
    assert ended(shard) == -signal.SIGKILL
    said = [project.run(f"shard={number}/2", *slow).err for number in (1, 2)]
    assert sum("resuming 1 run part-way" in each for each in said) == 1
    project.gather(*slow, computing=0)
    assert not (project.campaign / "checkpoints").exists()


def test_gathering_beside_a_shard_that_still_runs(project, fork):
    shard = fork(project.words("shard=1/2"), HANG_IN_RUN="3")
    wait_for((project.folder / "hanging").exists)
    assert "still running" in project.gather(computing=12 - project.finished_in_files())
    os.kill(shard.pid, signal.SIGTERM)
    assert ended(shard) == 130
    project.gather(computing=0)


def test_fifty_shards_of_which_some_are_killed_gather_to_the_serial_campaign(fork, tmp_path):
    assert hep(*FIFTY, *QUIET, "--out", tmp_path / "serial").status == 0
    out = tmp_path / "out"
    folder = out / "classic39"
    chance = random.Random(0)
    doomed = chance.sample(range(1, 49), 15)

    def words(shard):
        return [*FIFTY, f"shard={shard}", "launcher=serial", "--out", out]

    typed = [start_hep(*words(f"{number}/50")) for number in (49, 50)]
    extra = [fork(words(shard)) for shard in ("1/50", "2/50", "2/7")]
    shards = {number: fork(words(f"{number}/50")) for number in sorted(range(1, 49), key=doomed.__contains__)}
    moments = {}
    deadline = time.monotonic() + 300
    while doomed:  # each is killed at a random moment after it has made its file
        for number in list(doomed):
            is_alive = shards[number].is_alive()
            if any(folder.glob(f"shards/{number:02}-of-50-*")):
                moment = moments.setdefault(number, time.monotonic() + chance.expovariate(1 / 0.1))
                if time.monotonic() > moment or not is_alive:
                    shards[number].kill()
                    doomed.remove(number)
            else:
                assert is_alive and time.monotonic() < deadline, (tmp_path / "log").read_text()
        time.sleep(0.02)
    endings = Counter(map(ended, [*shards.values(), *extra]))
    assert endings.keys() == {0, -signal.SIGKILL}, (tmp_path / "log").read_text()
    for process in typed:
        said = process.communicate()[1]
        assert process.returncode == 0, said
    assert [path.name for path in out.iterdir()] == ["classic39"] and [*folder.iterdir()] == [folder / "shards"]

    finished = {tuple(run[:4]) for path in shard_paths(folder) for run in ShardFile(path).runs()}
    done = hep(*FIFTY, "report=false", "--out", with_database(out))
    assert done.status == 0 and f"took in {len(finished)} runs" in done.err and len(finished) >= 35 * 3
    assert outcomes(load_results(folder)) == outcomes(load_results(tmp_path / "serial" / "classic39"))
    keys = "function", "dim", "budget", "seed"
    mirrored = [
        (*(int(run.data.params[key]) for key in keys), run.data.metrics["best_f"])
        for run in runs_of(client_for(out), "classic39")
    ]
    assert sorted(mirrored) == sorted(load_results(folder)[[*keys, "best_f"]].itertuples(index=False, name=None))
