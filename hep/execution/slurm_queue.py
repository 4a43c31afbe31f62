"""How the jobs of a submission are doing, as far as SLURM and the jobs themselves tell."""

import re
import subprocess
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from hep.execution.slurm import OUT_OF_TIME, Submission, status_file

PENDING, RUNNING, DONE, FAILED, UNKNOWN = STATES = "pending", "running", "done", "failed", "unknown"
_ANSWER_SECONDS = 30
_STATES_IN_SLURM = {
    PENDING: "PENDING CONFIGURING REQUEUED REQUEUE_FED REQUEUE_HOLD RESV_DEL_HOLD SPECIAL_EXIT",
    RUNNING: "RUNNING COMPLETING RESIZING SIGNALING STAGE_OUT STOPPED SUSPENDED",
    DONE: "COMPLETED",
    FAILED: "BOOT_FAIL CANCELLED DEADLINE FAILED NODE_FAIL OUT_OF_MEMORY PREEMPTED REVOKED TIMEOUT",
}
_MEANINGS = {word: state for state, words in _STATES_IN_SLURM.items() for word in words.split()}


class JobState(NamedTuple):
    """How one job is doing."""

    state: str
    """One of `STATES`."""
    cause: str = ""
    """Why it has failed, such as `TIMEOUT`."""


@dataclass(frozen=True)
class JobStates:
    """How all the jobs of a submission are doing."""

    shards: list[JobState]
    gatherer: JobState | None

    def any_is(self, *states: str) -> bool:
        """Whether any job is in one of these states."""
        return any(job and job.state in states for job in (*self.shards, self.gatherer))


def job_states(submission: Submission) -> JobStates:
    """Find out how the jobs are doing. SLURM is asked only if some job has left no word of its end."""
    numbers: dict[str, int | None] = {job: number for number, job in enumerate(submission.shards, 1)}
    if submission.gatherer:
        numbers[submission.gatherer] = None
    states = {job: _own_word(status_file(submission.logs, number)) for job, number in numbers.items()}
    accounts: dict[str, str] = {}
    queue = None
    if None in states.values():
        accounts = _accounts(submission.ids)
        queue = _queue(submission.ids)

    def state_of(job: str) -> JobState:
        # Read again, since it may have ended while SLURM was asked.
        if said := states[job] or _own_word(status_file(submission.logs, numbers[job])):
            return said
        if word := (queue or {}).get(job) or accounts.get(job):
            state = _MEANINGS.get(word, UNKNOWN)
            return JobState(state, word if state == FAILED else "")
        return JobState(UNKNOWN) if queue is None else JobState(FAILED, "left the queue unfinished")

    return JobStates(
        list(map(state_of, submission.shards)), state_of(submission.gatherer) if submission.gatherer else None
    )


def _own_word(file: Path) -> JobState | None:
    with suppress(OSError, ValueError):
        status = int(file.read_bytes())
        if status == OUT_OF_TIME:
            return JobState(FAILED, "TIMEOUT")
        return JobState(FAILED, f"exit status {status}") if status else JobState(DONE)
    return None


def _accounts(ids: list[str]) -> dict[str, str]:
    """The state of each job that `sacct` knows. It knows none where the cluster keeps no accounts."""
    chosen = [word for job in ids for word in ("-j", job)]
    answer = _ask("sacct", "-o", "JobID,State,NodeList", "--parsable2", *chosen)
    return _states_in(answer.stdout) if answer and not answer.returncode else {}


def _queue(ids: list[str]) -> dict[str, str] | None:
    """The state of each job that is still in the queue, or None if `squeue` does not say."""
    answer = _ask("squeue", "--noheader", "--array", f"--jobs={','.join(ids)}", "--format=%i|%T")
    if answer and not answer.returncode:
        return _states_in(answer.stdout)
    return {} if answer and "invalid job id" in answer.stderr.lower() else None  # it forgets a job soon after its end


def _ask(*command: str) -> subprocess.CompletedProcess[str] | None:
    with suppress(OSError, subprocess.TimeoutExpired):
        return subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace", timeout=_ANSWER_SECONDS
        )
    return None


def _states_in(table: str) -> dict[str, str]:
    """Read lines such as `12_3|CANCELLED by 1000`. Headings and steps, such as `12_3.batch`, are passed over."""
    rows = re.findall(r"^\s*(\d+(?:_\d+|_\[[^\]]*\])?)\s*\|\s*([A-Z_]+)", table, re.MULTILINE)
    return {job: state for jobs, state in rows for job in _each_job(jobs)}


def _each_job(text: str) -> Iterator[str]:
    """Yield the ids that one entry stands for. Jobs that have not started share one, such as `12_[3-5,8%4]`."""
    array, bracket, ranges = text.partition("_[")
    if not bracket:
        yield text
    for low, high in re.findall(r"(\d+)(?:-(\d+))?", ranges.partition("%")[0]):
        yield from (f"{array}_{index}" for index in range(int(low), int(high or low) + 1))
