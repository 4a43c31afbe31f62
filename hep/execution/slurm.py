"""Submitting an array of jobs to SLURM through submitit, and the job that follows it."""

import io
import json
import os
import re
import shlex
import shutil
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stderr, suppress
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from hep.core.errors import CampaignStopped, InputError
from hep.core.files import write_text
from hep.core.machine import environment
from hep.core.messages import log
from hep.store.folder import SLURM, SUBMISSION, submission_records
from hep.study.batch_keys import sbatch_options
from hep.study.schema import LauncherConfig

INTERRUPTED = 130
"""The exit status of a job that a signal has stopped."""
OUT_OF_TIME = 124
"""That of a job which has met its time limit, and is not requeued."""
USUAL_JOBS = 10
USUAL_MINUTES = 60
USUAL_REQUEUES = 3
_WARNING_SECONDS = 90
"""How long before its time limit a job is signalled, unless that is more than a quarter of its time."""

Work = Callable[[], int]
"""What a job does. It is pickled, and returns an exit status."""


@dataclass(frozen=True)
class Submission:
    """What `launcher=slurm` has submitted."""

    logs: Path
    """The folder with the jobs' scripts and logs."""
    command: str
    submitted: str
    """When, in ISO 8601."""
    shards: list[str]
    """SLURM's id of each shard's job, that of shard 1 first."""
    gatherer: str | None
    """The id of the job that gathers them, or None if SLURM has refused it."""

    @property
    def folder(self) -> Path:
        """The campaign's folder."""
        return self.logs.parents[1]

    @property
    def array(self) -> str:
        """The id of the array as a whole."""
        return self.shards[0].partition("_")[0]

    @property
    def ids(self) -> list[str]:
        """The ids that stand for all the jobs, as `scancel` takes them."""
        return [self.array, self.gatherer] if self.gatherer else [self.array]

    def save(self) -> None:
        """Write the record by which `hep status` finds the jobs."""
        record = {key: value for key, value in asdict(self).items() if key != "logs"}
        write_text(self.logs / SUBMISSION, json.dumps(record, indent=2) + "\n")


def latest_submission(campaign: Path) -> Submission | None:
    """Return what was last submitted for the campaign, if anything was."""
    for record in reversed(submission_records(campaign)):
        with suppress(OSError, ValueError, TypeError):
            return Submission(record.parent, **json.loads(record.read_bytes()))
    return None


def status_file(logs: Path, shard: int | None) -> Path:
    """The file in which a shard's job, or else the gathering one, leaves its exit status."""
    return logs / ("gather.status" if shard is None else f"shard-{shard}.status")


@dataclass(frozen=True)
class Job:
    """What submitit calls on the node."""

    work: Work
    status_file: Path

    def __call__(self) -> None:
        """Do the work, and leave word of how it ended, since not every cluster keeps accounts."""
        self.status_file.unlink(missing_ok=True)
        try:
            status = self.work()
        except _submitit().core.utils.UncompletedJobError:
            log.warning("the time is up, and launcher.requeues allows no further try; the same command carries on")
            status = OUT_OF_TIME
        if status != INTERRUPTED:  # SLURM may yet requeue a job that it has stopped, so only SLURM can tell its state
            write_text(self.status_file, f"{status}\n")
        if status:
            sys.exit(status)

    def checkpoint(self) -> Any:
        """Tell submitit what to requeue at the time limit. That is the same job, which skips all that is finished."""
        return _submitit().helpers.DelayedSubmission(self)


def check_can_submit(campaign: Path) -> None:
    """Refuse a machine without SLURM's commands, and a folder that SLURM could not write its logs to."""
    if lacking := [name for name in ("sbatch", "srun") if shutil.which(name) is None]:
        raise InputError(
            f"launcher=slurm needs SLURM's command {lacking[0]}, which is not on the PATH. Run hep on a login node of "
            "the cluster, or use launcher=auto here; under another scheduler, give each job shard=K/N"
        )
    path = str(campaign.absolute())
    if re.search(r"[%\\]", path) or not path.isprintable():
        raise InputError(
            f"SLURM cannot write its logs to {path!r}, since it reads a % or a backslash in a path as a pattern, and "
            "takes only printable text; choose another --out or name"
        )


def submit(
    campaign: Path,
    config: LauncherConfig,
    shards: Sequence[Work],
    gather: Work,
    command: str,
    secrets: Mapping[str, str],
) -> Submission:
    """Submit an array with a job for each of `shards`, and one that does `gather` once all have ended in any way.

    `secrets` are variables for the jobs' environment, which is not written to any file of the campaign.
    """
    now = datetime.now(UTC)
    logs = campaign.absolute() / SLURM / f"{now:%Y%m%d-%H%M%S-%f}"
    created = [path for path in (logs, *logs.parents) if not path.exists()]
    try:
        logs.mkdir(parents=True)
    except OSError as error:
        raise InputError(f"cannot write to {campaign}: {error.strerror}; choose another --out or name") from None
    jobs = [Job(work, status_file(logs, number)) for number, work in enumerate(shards, 1)]
    try:
        with _submitting(secrets):
            executor = _executor(logs, config, f"hep-{campaign.name}", array_parallelism=config.at_once or len(jobs))
            ids = [str(job.job_id) for job in executor.submit_array(jobs)]
    except _Refused as refusal:
        shutil.rmtree(logs, ignore_errors=True)
        with suppress(OSError):  # something else has moved in meanwhile
            for parent in created[1:]:
                parent.rmdir()
        raise InputError(f"SLURM refused the array, so nothing was submitted: {refusal}") from None
    submission = Submission(logs, command, now.isoformat(timespec="seconds"), ids, None)
    submission.save()
    try:
        with _submitting(secrets):
            executor = _executor(logs, config, f"hep-{campaign.name}-gather", dependency=f"afterany:{submission.array}")
            submission = replace(submission, gatherer=str(executor.submit(Job(gather, status_file(logs, None))).job_id))
    except _Refused as refusal:
        raise CampaignStopped(
            f"SLURM took the array {submission.array}, but refused the job that gathers it: {refusal}. Once the array "
            "has ended, the same command with launcher=auto gathers it"
        ) from None
    submission.save()
    return submission


def _executor(logs: Path, config: LauncherConfig, name: str, **more: Any) -> Any:
    minutes = config.minutes or USUAL_MINUTES
    requeues = USUAL_REQUEUES if config.requeues is None else config.requeues
    cpus = config.cpus or 1
    options = sbatch_options(config.options or {})
    if requeues:
        options["requeue"] = True  # on some clusters a job cannot be requeued unless it says so
    # Without -P, a `random.py` in the user's folder would stand in for Python's.
    executor = _submitit().SlurmExecutor(logs, max_num_timeout=requeues, python=f"{shlex.quote(sys.executable)} -P")
    executor.update_parameters(
        job_name=name,
        time=minutes,
        signal_delay_s=min(_WARNING_SECONDS, minutes * 60 // 4),
        ntasks_per_node=1,
        cpus_per_task=cpus,
        srun_args=[f"--cpus-per-task={cpus}"],  # some releases of `srun` do not inherit it
        mem=config.memory and config.memory.upper().removesuffix("B"),
        partition=config.partition,
        account=config.account,
        wckey=None,  # submitit's own would be refused where keys are enforced
        stderr_to_stdout=True,
        setup=config.setup,
        additional_parameters={name.replace("-", "_"): value for name, value in options.items()},
        **more,
    )
    return executor


def _submitit() -> Any:
    """Import submitit. Left to itself it would set up logging anew, which closes the program's own log files."""
    with environment({"SUBMITIT_LOG_LEVEL": "NOCONFIG"}):
        import submitit
    return submitit


class _Refused(Exception):
    """`sbatch` has not taken a job. The message is in its own words."""


@contextmanager
def _submitting(secrets: Mapping[str, str]) -> Iterator[None]:
    """Give `sbatch` the environment that the jobs should inherit, and turn its failure into `_Refused`."""
    with _outside_any_job(), environment(secrets), redirect_stderr(io.StringIO()):  # submitit prints the error too
        try:
            yield
        except (RuntimeError, OSError) as error:
            raise _Refused(" ".join(str(error).split()) or "sbatch failed without a message") from None


@contextmanager
def _outside_any_job() -> Iterator[None]:
    """Hide the variables of any job in which hep itself runs, which the new jobs would take for their own."""
    if "SLURM_JOB_ID" not in os.environ:
        yield
        return
    settings = {name: value for name, value in os.environ.items() if name.startswith(("SLURM_CONF", "SBATCH_"))}
    with _submitit().helpers.clean_env(), environment(settings):
        yield
