"""The SLURM and KubeRay recipes, as docs/cluster.md prints them. Neither system runs here."""

import json
import os
import re
import shlex
import socket
import subprocess
import sys
from argparse import ArgumentParser
from pathlib import Path

import pytest
import yaml

from hep.execution.ray_session import FIRST_RAY_WITH_TOKENS
from tests.studies import study_of

ROOT = Path(__file__).parents[2]
STAND_IN = """\
import json, os, sys
name = os.path.basename(sys.argv[0])
with open(os.environ["CALLS"], "a") as calls:
    calls.write(json.dumps([name, sys.argv[1:], os.getpid(), dict(os.environ)]) + "\\n")
sys.exit(name == os.environ.get("FAILING"))
"""


def recipe(heading):
    section = (ROOT / "docs/cluster.md").read_text(encoding="utf-8").partition(f"\n### {heading}\n")[2]
    return re.search(r"^```\w+\n(.*?)^```", section, re.MULTILINE | re.DOTALL)[1]


def slurm_options(words, **own):
    """Read options as the manuals of sbatch and srun spell them. One whose value is optional takes it after a `=`."""
    parser = ArgumentParser(allow_abbrev=False)
    for name, kind in {"nodes": int, "cpus_per_task": int, **own}.items():
        parser.add_argument(f"--{name.replace('_', '-')}", type=kind)
    parser.add_argument("--no-kill", action="store_true")
    return parser.parse_args(words)


def ray_start(words):
    """Read the words after `ray` with Ray's own parser."""
    from ray.scripts.scripts import start

    assert words[0] == "start"
    return start.make_context("start", list(words[1:])).params


def submit(folder, job, nodes, **variables):
    """Run the script in the environment of a job. Returns its process, and the calls of the stand-ins by name."""
    programs = folder / ".venv/bin"
    programs.mkdir(parents=True)
    (programs / "activate").write_text(f"export PATH={shlex.quote(str(programs))}:$PATH\n")
    (programs / "python").symlink_to(sys.executable)
    for name in ("srun", "ray", "hep"):
        (programs / name).write_text(f"#!/usr/bin/env python\n{STAND_IN}")
        (programs / name).chmod(0o755)
    (folder / "job.sh").write_text(recipe("SLURM"))
    variables |= {"SLURM_JOB_ID": job, "SLURM_JOB_NUM_NODES": nodes, "SLURM_CPUS_PER_TASK": 32, "SLURMD_NODENAME": "n1"}
    variables |= {"CALLS": folder / "calls", "PATH": os.environ["PATH"]}
    environment = {name: str(value) for name, value in variables.items()}
    with subprocess.Popen(["bash", "job.sh"], cwd=folder, env=environment, stdout=subprocess.PIPE) as script:
        script.communicate()  # which also waits for what it has left in the background
    return script, {name: rest for name, *rest in map(json.loads, (folder / "calls").read_text().splitlines())}


def test_the_slurm_script_asks_for_memory_a_warning_and_to_outlive_a_node():
    directives = re.match(r"#!/bin/bash\n((?:#SBATCH .*\n)+)", recipe("SLURM"))[1]
    words = directives.replace("#SBATCH", "").split()
    job = slurm_options(words, ntasks_per_node=int, mem_per_cpu=str, time=str, signal=str)
    assert (job.ntasks_per_node, job.signal, job.no_kill) == (1, "B:TERM@60", True)
    assert job.cpus_per_task > 1 and re.fullmatch(r"\d+[MG]", job.mem_per_cpu)


@pytest.mark.slow
def test_the_slurm_script_gives_every_node_its_cores_and_shares_no_port_or_folder(tmp_path):
    script, calls = submit(tmp_path / "first", 12345678, 4)
    words, _, variables = calls["srun"]
    own = {"ntasks": int, "exclude": str, "export": str, "kill_on_bad_exit": int, "wait": int}
    step = slurm_options(words[: words.index("ray")], **own)
    assert (step.nodes, step.ntasks, step.cpus_per_task, step.exclude, step.export) == (3, 3, 32, "n1", "ALL")
    assert (step.no_kill, step.kill_on_bad_exit, step.wait) == (True, 0, 0)

    head, other = ray_start(calls["ray"][0]), ray_start(words[words.index("ray") + 1 :])
    assert head["head"] and not head["block"] and head["include_dashboard"] is False and other["block"]
    for node in (head, other):
        assert node["num_cpus"] == 32 and node["object_store_memory"] <= 10**9
        assert not any(node[name] for name in ("min_worker_port", "max_worker_port", "dashboard_agent_listen_port"))
    (command, _, *overrides), process, _ = calls["hep"]
    assert command == "run" and process == script.pid  # which gets the signal
    assert study_of(*overrides).launcher.address == other["address"]
    assert other["address"].endswith(f":{head['port']}")
    assert len({each["RAY_AUTH_TOKEN"] for _, _, each in calls.values()}) == 1
    assert len(f"{variables['RAY_TMPDIR']}/ray") < 39  # or else the paths of its sockets are too long

    with socket.socket() as first_jobs:
        first_jobs.bind(("127.0.0.1", head["port"]))
        _, second = submit(tmp_path / "second", 12345679, 4)
    assert ray_start(second["ray"][0])["port"] != head["port"]
    assert all(second["srun"][2][name] != variables[name] for name in ("RAY_TMPDIR", "RAY_AUTH_TOKEN"))


def test_the_slurm_script_serves_one_node_and_stops_if_the_head_does_not_start(tmp_path):
    script, calls = submit(tmp_path / "alone", 1, 1)
    assert (script.returncode, set(calls)) == (0, {"ray", "hep"})
    script, calls = submit(tmp_path / "failing", 2, 4, FAILING="ray")
    assert (script.returncode, set(calls)) == (1, {"ray"})


def test_the_kuberay_job_has_a_token_and_what_kuberay_asks_for_beside_it():
    job = yaml.safe_load(recipe("KubeRay"))["spec"]
    cluster = job["rayClusterSpec"]
    assert cluster["authOptions"] == {"mode": "token"}
    assert tuple(map(int, cluster["rayVersion"].split("."))) >= FIRST_RAY_WITH_TOKENS
    assert f"\nray=={cluster['rayVersion']}\n" in (ROOT / "constraints.txt").read_text()
    head, (workers,) = cluster["headGroupSpec"], cluster["workerGroupSpecs"]
    assert workers["minReplicas"] <= workers["replicas"] <= workers["maxReplicas"]
    for group in (head, workers):
        assert all(isinstance(value, str) for value in group["rayStartParams"].values())
        assert set(group["template"]["spec"]["containers"][0]["resources"]["limits"]) == {"cpu", "memory"}
    (mount,) = head["template"]["spec"]["containers"][0]["volumeMounts"]
    assert mount["name"] == head["template"]["spec"]["volumes"][0]["name"]
    _, _, study, address, _, out = shlex.split(job["entrypoint"])
    assert study_of(address).launcher.address == "auto"
    assert all(Path(path).is_relative_to(mount["mountPath"]) for path in (study, out))
