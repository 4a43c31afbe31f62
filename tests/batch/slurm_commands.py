"""Stand-ins for SLURM's commands, run as `slurm_commands.py FOLDER COMMAND ...`. They keep their jobs in FOLDER.

Each refuses an option that its manual page does not have, or a value in a form that the page does not give. The pages
are those of SLURM 22.05, and only a part of their options is listed. Nothing is scheduled: a test starts each job.
"""

import json
import os
import re
import shlex
import sys
from pathlib import Path

TEXT, COUNT, FLAG = r".+", r"[1-9]\d*", None
JOBS = r"\d+(_\d+)?(,\d+(_\d+)?)*"
OF_A_STEP = {
    **dict.fromkeys(["--cpus-per-task", "--nodes", "--ntasks", "--ntasks-per-node"], COUNT),
    **dict.fromkeys(["--output", "--error", "--job-name"], TEXT),
    "--open-mode": "append|truncate",
}
SACCT_FIELDS = "(JobID|JobName|State|NodeList|ExitCode|Elapsed)"
MANUAL = {
    "sbatch": {
        **OF_A_STEP,
        **dict.fromkeys(["--account", "--partition", "--qos", "--constraint", "--comment", "--exclude"], TEXT),
        **dict.fromkeys(["--requeue", "--no-requeue", "--exclusive", "--parsable"], FLAG),
        "--array": r"\d+(-\d+(:\d+)?)?(,\d+(-\d+(:\d+)?)?)*(%\d+)?",
        "--dependency": r"after(any|ok|notok|corr)?(:\d+(_\d+)?)+",
        "--mem": r"\d+[KMGT]?",
        "--signal": r"([RB]:)?(\d+|(SIG)?[A-Z]+\d?)(@\d{1,5})?",
        "--time": r"(\d+-)?\d+(:\d+){0,2}",
    },
    "srun": {**OF_A_STEP, "--unbuffered": FLAG},
    "squeue": {"--noheader": FLAG, "--array": FLAG, "--jobs": JOBS, "--format": r"(%[iTj]|[^%])+"},
    "sacct": {"-o": rf"{SACCT_FIELDS}(,{SACCT_FIELDS})*", "-j": JOBS, "--parsable2": FLAG, "--noheader": FLAG},
    "scontrol": {},
}
ENDED = ("COMPLETED", "FAILED", "TIMEOUT", "CANCELLED by 1000", "OUT_OF_MEMORY")


def parse(command, words):
    """The options, each with its values, and the words after them."""
    options = {}
    words = list(words)
    while words and words[0].startswith("-"):
        name, equals, value = words.pop(0).partition("=")
        if name not in MANUAL[command]:
            sys.exit(f"{command}: unrecognized option '{name}'")
        form = MANUAL[command][name]
        if form and not equals:
            value = words.pop(0)
        if not re.fullmatch(form or "", value):
            sys.exit(f"{command}: error: invalid {name} specification")
        options.setdefault(name, []).append(value)
    return options, words


def sbatch(folder, jobs, options, words):
    (script,) = words
    text = Path(script).read_text()
    header = re.match(r"#!.*\n(?:[ \t]*(?:#.*)?\n)*", text)[0]  # it reads no further than the first command
    given = [word for line in re.findall(r"^#SBATCH (.*)", header, re.MULTILINE) for word in shlex.split(line)]
    in_script, rest = parse("sbatch", given)
    options = {name: values[-1] for name, values in (in_script | options).items()}
    number = str(101 + len(list(folder.glob("*.sh"))))
    if rest or not {*re.findall(r"\d+", options.get("--dependency", ""))} <= {job.split("_")[0] for job in jobs}:
        sys.exit("sbatch: error: Batch job submission failed: Job dependency problem")
    if options.get("--partition") == "nowhere":
        sys.exit("sbatch: error: invalid partition specified: nowhere\nsbatch: error: Batch job submission failed")
    if options.get("--qos") == "one_job" and jobs:
        sys.exit("sbatch: error: QOSMaxSubmitJobPerUserLimit")
    (folder / f"{number}.sh").write_text(text)
    ids = [number]
    if "--array" in options:
        low, high = map(int, re.match(r"(\d+)-(\d+)", options["--array"]).groups())
        ids = [f"{number}_{index}" for index in range(low, high + 1)]
    for job in ids:
        jobs[job] = {"state": "PENDING", "options": options, "environment": dict(os.environ), "folder": str(Path.cwd())}
    print(f"Submitted batch job {number}")


def srun(folder, jobs, options, words):
    pattern = options["--output"][-1].replace("%t", "0").replace("%j", os.environ["SLURM_JOB_ID"])
    pattern = pattern.replace("%A", os.environ.get("SLURM_ARRAY_JOB_ID", ""))
    log = os.open(
        pattern.replace("%a", os.environ.get("SLURM_ARRAY_TASK_ID", "")), os.O_CREAT | os.O_WRONLY | os.O_APPEND
    )
    os.dup2(log, 1)
    os.dup2(log, 2)
    (folder / "step.pid").write_text(str(os.getpid()))
    os.execvp(words[0], words)


def squeue(folder, jobs, options, words):
    asked = options["--jobs"][-1].split(",")
    listed = [job for job in jobs if job.split("_")[0] in asked and jobs[job]["state"] not in ENDED]
    if not listed:
        sys.exit("slurm_load_jobs error: Invalid job id specified")
    for job in listed:
        print(options["--format"][-1].replace("%i", job).replace("%T", jobs[job]["state"]))


def sacct(folder, jobs, options, words):
    print("JobID|State|NodeList")
    for asked in options["-j"]:
        own = {job: about["state"] for job, about in jobs.items() if job.split("_")[0] == asked}
        pending = [job.split("_")[1] for job, state in own.items() if state == "PENDING" and "_" in job]
        for job, state in own.items():
            if state != "PENDING":
                print(f"{job}|{state}|node1\n{job}.batch|COMPLETED|node1")
            elif "_" not in job:
                print(f"{job}|PENDING|None assigned")
        if pending:
            print(f"{asked}_[{pending[0]}-{pending[-1]}%8]|PENDING|None assigned")


def scontrol(folder, jobs, options, words):
    action, job = words
    if action != "requeue" or "--requeue" not in jobs[job]["options"]:
        sys.exit(f"Requested operation is presently disabled for job {job}")
    jobs[job]["state"] = "PENDING"


if __name__ == "__main__":
    folder, command = Path(sys.argv[1]), sys.argv[2]
    jobs = json.loads((folder / "jobs.json").read_text())
    globals()[command](folder, jobs, *parse(command, sys.argv[3:]))
    if command in ("sbatch", "scontrol"):
        (folder / "jobs.json").write_text(json.dumps(jobs))
