"""`launcher=slurm`, against stand-ins for SLURM's commands and with submitit's local executor."""

import json
import os
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import hep as library
from hep.execution.slurm import _submitit
from tests.batch import slurm_commands
from tests.commands import QUIET, hep
from tests.execution.support import wait_for


class Cluster:
    """The stand-ins, and what a scheduler does with the jobs that they have taken."""

    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        (folder / "jobs.json").write_text("{}")
        for command in slurm_commands.MANUAL:
            words = shlex.join([sys.executable, "-S", "-P", slurm_commands.__file__, str(folder), command])
            (folder / command).write_text(f'#!/bin/sh\nexec {words} "$@"\n')
            (folder / command).chmod(0o755)

    @property
    def jobs(self):
        return json.loads((self.folder / "jobs.json").read_text())

    def set_states(self, states):
        jobs = self.jobs
        for job, state in states.items():
            jobs[job]["state"] = state
        (self.folder / "jobs.json").write_text(json.dumps(jobs))

    def run(self, job, meanwhile=lambda: None, **environment):
        """Run a job's script to its end, and return its state then."""
        array, _, index = job.partition("_")
        about = self.jobs[job]
        environment |= about["environment"] | {"SLURM_JOB_ID": array + index}
        if index:
            environment |= {"SLURM_ARRAY_JOB_ID": array, "SLURM_ARRAY_TASK_ID": index}
        self.set_states({job: "RUNNING"})
        with subprocess.Popen(["bash", self.folder / f"{array}.sh"], env=environment, cwd=about["folder"]) as script:
            meanwhile()
        if self.jobs[job]["state"] == "RUNNING":
            self.set_states({job: "FAILED" if script.returncode else "COMPLETED"})
        return self.jobs[job]["state"]

    def signal_step(self, number):
        os.kill(int((self.folder / "step.pid").read_text()), number)


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    cluster = Cluster(tmp_path / "slurm")
    monkeypatch.setenv("PATH", f"{cluster.folder}{os.pathsep}{os.environ['PATH']}")
    return cluster


def submit(project, *words):
    return hep(*(word for word in project.words("launcher=slurm", *words) if word != "launcher=serial"))


def test_the_array_and_its_gathering_job_have_the_users_keys(project, cluster, monkeypatch):
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "100")
    monkeypatch.setenv("SLURM_CONF", "slurm.conf")
    comment = "it's $(touch owned) `id`; #1"
    keys = ["jobs=5", "minutes=30", "cpus=4", "memory=8GB", "partition=a,b", "account=007", "at_once=2"]
    keys += ["options.qos=long", "options.exclusive=true", f"options.comment={comment}", "setup=module load python"]
    done = submit(project, "name=a b's", *(f"launcher.{key}" for key in keys))
    assert done.status == 0 and "array 101 of 5 shards, and the job 102" in done.out and "scancel 101 102" in done.err
    assert list(cluster.jobs) == [*(f"101_{index}" for index in range(5)), "102"]
    both = {"time": "30", "cpus-per-task": "4", "mem": "8G", "partition": "a,b", "account": "007", "qos": "long"}
    both |= {"exclusive": "", "comment": comment, "signal": "USR2@90", "requeue": ""}
    own = {"101_0": {"array": "0-4%2", "job-name": "hep-a b's"}, "102": {"dependency": "afterany:101"}}
    for job, options in own.items():
        about = cluster.jobs[job]
        assert {f"--{name}": value for name, value in (both | options).items()}.items() <= about["options"].items()
        assert [name for name in about["environment"] if name.startswith("SLURM_")] == ["SLURM_CONF"]
    script = (cluster.folder / "101.sh").read_text()
    assert script.index("\nmodule load python\n") < script.index("\nsrun ") < script.rindex("--cpus-per-task=4")
    assert not (project.folder / "calls").exists()


def test_credentials_reach_the_jobs_but_no_file(project, cluster):
    uri = "postgresql://me:hunter2@127.0.0.1/runs"
    assert submit(project, "tracking=mlflow", f"tracking.uri={uri}", "launcher.jobs=1").status == 0
    assert list(cluster.jobs) == ["101", "102"] and uri in cluster.jobs["102"]["environment"].values()
    assert not any(b"hunter2" in path.read_bytes() for path in project.campaign.rglob("*") if path.is_file())


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("launcher.partition=nowhere", "invalid partition specified: nowhere"),
        ("launcher.options.colour=red", "unrecognized option '--colour'"),
        ("name=100%j", "choose another --out or name"),
    ],
)
def test_a_refusal_is_one_message_and_leaves_nothing(project, cluster, word, message):
    done = submit(project, word)
    assert done.status == 2 and message in done.err.splitlines()[-1] and done.err.count(message) == 1
    assert not project.campaign.parent.exists() and not cluster.jobs


def test_without_sbatch(project, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    done = submit(project)
    assert done.status == 2 and "sbatch, which is not on the PATH" in done.err
    assert "An array of 12 shards would be submitted" in submit(project, "launcher.jobs=50", "--dry-run").out
    assert not project.campaign.parent.exists()


def test_an_array_whose_gathering_job_is_refused_is_still_followed(project, cluster):
    done = submit(project, "launcher.options.qos=one_job")
    assert done.status == 1 and "took the array 101, but refused the job that gathers it" in done.err
    assert "10 pending\nno job gathers them" in hep("status", project.campaign).out


def test_status_follows_the_array_with_and_without_slurms_commands(project, cluster):
    assert "launcher.jobs=50 is more than the study has runs; submitting 12" in submit(project, "launcher.jobs=50").err
    project.shards(12, numbers=[1])
    cluster.set_states({"101_0": "COMPLETED", "101_1": "TIMEOUT", "101_2": "CANCELLED by 1000", "101_3": "RUNNING"})
    said = hep("status", project.campaign).out
    assert "in SLURM's queue, with 1 run waiting in shard files" in said and "gathers them, 102: pending" in said
    assert "12 shards: 8 pending, 1 running, 1 done, 2 failed\n  TIMEOUT: shard 2\n  CANCELLED: shard 3" in said
    assert "queued, 1 in shards" in hep("list", "campaigns", "--out", project.campaign.parent).out
    done = submit(project)
    assert done.status == 2 and "still in SLURM's queue" in done.err and "scancel 101 102" in done.err

    next(project.campaign.glob("slurm/*")).joinpath("shard-1.status").write_text("0\n")
    (cluster.folder / "squeue").rename(cluster.folder / "gone")
    assert "8 pending, 1 running, 1 done, 2 failed" in hep("status", project.campaign).out
    (cluster.folder / "sacct").unlink()
    assert "12 shards: 1 done, 11 unknown" in hep("status", project.campaign).out
    (cluster.folder / "gone").rename(cluster.folder / "squeue")
    assert "8 pending, 1 running, 1 done, 2 failed" in hep("status", project.campaign).out

    cluster.set_states(dict.fromkeys(cluster.jobs, "CANCELLED by 1000"))
    assert "1 done, 11 failed" in hep("status", project.campaign).out
    assert "array 103 of 10 shards" in submit(project).out


@pytest.mark.slow
def test_a_job_is_requeued_at_its_time_limit_and_the_campaign_is_gathered_though_jobs_fail(project, cluster):
    assert (
        submit(project, "launcher.jobs=2", "launcher.minutes=1", "launcher.workers=1", "launcher.requeues=1").status
        == 0
    )
    project.edit("study.yaml", "budget: 20", "budget: 999")  # the jobs keep to the study that was submitted

    def time_is_up():
        wait_for((project.folder / "hanging").exists)
        (project.folder / "hanging").unlink()
        cluster.signal_step(signal.SIGUSR2)

    assert cluster.run("101_0", time_is_up, HANG_IN_RUN="4") == "PENDING"
    assert project.finished_in_files() == 3
    assert cluster.run("101_0", time_is_up, HANG_IN_RUN="3") == "FAILED"
    assert project.finished_in_files() == 5
    assert "Traceback" not in next(project.campaign.glob("slurm/*/101_0_0_log.out")).read_text()
    cluster.set_states({"101_1": "OUT_OF_MEMORY"})
    assert cluster.run("102") == "COMPLETED"
    said = hep("status", project.campaign).out
    assert said.startswith(f"{project.campaign}: finished") and "102: done" in said
    assert "2 failed\n  TIMEOUT: shard 1\n  OUT_OF_MEMORY: shard 2" in said
    assert "took in 5 runs from 2 shard files" in next(project.campaign.glob("slurm/*/102_0_log.out")).read_text()
    project.assert_serial("budget=20")


@pytest.mark.slow
def test_submitits_local_executor_runs_a_closure_that_was_passed_from_python(cluster, tmp_path, monkeypatch):
    submitit = _submitit()
    submitted = []

    class Local(submitit.LocalExecutor):
        """It knows no dependencies, so a later job is held back here."""

        def submit_array(self, jobs):
            submitted.extend(super().submit_array(jobs))
            return submitted

        def submit(self, job):
            wait_for(lambda: all(each.done() for each in submitted))
            submitted.append(super().submit(job))
            return submitted[-1]

    def scaled(factor):
        return lambda x: factor * float(x @ x)

    monkeypatch.setattr(submitit, "SlurmExecutor", Local)
    monkeypatch.chdir(tmp_path)
    suite = {"name": "custom", "objective": scaled(2), "bounds": [[-1, 1]] * 2}
    keys = {"suite": suite, "variant": "random_search", "seeds": 4, "budget": 30, "tracking": "none", "report": False}
    submission = library.run(launcher={"kind": "slurm", "jobs": 1}, **keys)
    assert [job.result() for job in submitted] == [None, None] and submission.folder == Path.cwd() / "outputs/custom"
    assert "nothing to compute: all 4 runs are stored" in submitted[-1].stdout()
    serial = library.run(*QUIET, name="serial", **keys).results
    assert library.load_results(submission.folder)[["best_f", "problem_id"]].equals(serial[["best_f", "problem_id"]])
