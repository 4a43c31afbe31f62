"""What `hep status` and `hep list campaigns` say of a campaign's batch jobs: its shard files, and SLURM's queue."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from hep.core.wording import count, spans
from hep.execution.slurm import latest_submission
from hep.execution.slurm_queue import FAILED, PENDING, RUNNING, STATES, UNKNOWN, JobState, job_states
from hep.store.database import PATIENCE_SECONDS
from hep.store.holdings import describe_shard_failures, waiting_in
from hep.store.shard_file import ShardFile, UnreadableShard, shard_paths

_HOW_TO_GATHER = "the shards' command without `shard` takes them in"


class BatchStatus:
    """How far a campaign's batch jobs are. It has nothing to say of a campaign without any."""

    def __init__(self, folder: Path, patience: float = PATIENCE_SECONDS) -> None:
        self._folder = folder
        self.submission = latest_submission(folder)
        self._jobs = job_states(self.submission) if self.submission else None
        self.waiting = waiting_in(folder, patience)

    @property
    def is_queued(self) -> bool:
        """Whether SLURM has jobs of the campaign that have not ended."""
        return self._jobs is not None and self._jobs.any_is(PENDING, RUNNING)

    def state(self) -> str | None:
        """The campaign's state while no driver is at work, or None if its store alone can tell."""
        waiting = f"{count(self.waiting.runs, 'run')} waiting in shard files"
        if self.is_queued:
            return f"in SLURM's queue, with {waiting}"
        if self.waiting.runs:
            how = "the same command, or one with launcher=auto, takes them in" if self.submission else _HOW_TO_GATHER
            return f"{waiting}; {how}"
        return None

    def text(self) -> str:
        """The paragraphs on the jobs and the files, each after an empty line."""
        paragraphs = ["\n".join(lines) for lines in (self._about_jobs(), self._about_files())]
        return "".join(f"\n{paragraph}\n" for paragraph in paragraphs if paragraph)

    def _about_jobs(self) -> Iterator[str]:
        if self.submission is None or self._jobs is None:
            return
        yield f"submitted {self.submission.submitted}: {self.submission.command}"
        states = [job.state for job in self._jobs.shards]
        tally = ", ".join(f"{states.count(state):,} {state}" for state in STATES if state in states)
        yield f"SLURM's array {self.submission.array} of {count(len(states), 'shard')}: {tally}"
        failed = defaultdict(list)
        for number, job in enumerate(self._jobs.shards, 1):
            if job.state == FAILED:
                failed[job.cause].append(number)
        for cause, numbers in failed.items():
            yield f"  {cause}: {'shard' if len(numbers) == 1 else 'shards'} {spans(numbers)}"
        if self._jobs.gatherer:
            yield f"the job that gathers them, {self.submission.gatherer}: {_described(self._jobs.gatherer)}"
        else:
            yield "no job gathers them, since SLURM refused it; the same command with launcher=auto does"
        if self._jobs.any_is(UNKNOWN):
            yield "a job is unknown if it has left no word of its end, and neither squeue nor sacct answers here"
        yield f"logs: {self.submission.logs}"

    def _about_files(self) -> Iterator[str]:
        if self.waiting.files:
            latest = max((file.head for file in self.waiting.files), key=lambda head: head.provenance["started"])
            complete, begun = _progress_of(self._folder, latest.deal)
            yield (
                f"shard files: {count(self.waiting.runs, 'finished run')} not yet taken in; the latest shards share "
                f"{count(latest.planned, 'run')}"
            )
            kinds = {
                "complete": complete,
                "running or stopped": begun - complete,
                "without a file": set(range(1, min(latest.of, latest.planned) + 1)) - begun,
            }
            for kind, numbers in kinds.items():
                if numbers:
                    yield f"  {len(numbers):,} of {latest.of:,} {kind}: {spans(numbers, most=20)}"
        yield from describe_shard_failures(self.waiting.failures)
        for path, reason in self.waiting.unreadable.items():
            yield f"Not counted: {path}, since {reason}"


def _described(job: JobState) -> str:
    return f"{job.state} ({job.cause})" if job.cause else job.state


def _progress_of(folder: Path, deal: str) -> tuple[set[int], set[int]]:
    """The numbers of a deal's shards that have tried their whole share, and of all those that have a file."""
    complete, begun = set(), set()
    for path in shard_paths(folder):
        with suppress(UnreadableShard):
            if (file := ShardFile(path)).head.deal == deal:
                begun.add(file.head.number)
                if file.is_complete():
                    complete.add(file.head.number)
    return complete, begun
