"""`launcher=slurm`: a study as an array of shards and the job that gathers them."""

import logging
import os
import shlex
import signal
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hep.core.errors import CampaignStopped, InputError
from hep.core.messages import log
from hep.core.own_files import refuse_if_edited
from hep.core.wording import count
from hep.execution.slurm import (
    INTERRUPTED,
    USUAL_JOBS,
    USUAL_MINUTES,
    Submission,
    check_can_submit,
    latest_submission,
    submit,
)
from hep.execution.slurm_queue import PENDING, RUNNING, UNKNOWN, job_states
from hep.execution.stopping import stopped_by_scheduler
from hep.study.credentials import log_without_credentials, without_credentials
from hep.study.plan import Plan
from hep.study.schema import LauncherConfig, Study, TrackingConfig
from hep.study.shares import distinct_runs
from hep.usercode.passed import PASSED, PassedFunction

RunStudy = Callable[[Study, Path, str, bool], bool]
"""Takes a study, the folder of campaigns, the command and `keep_stale`, and says whether every run succeeded."""
_VARIABLES = {"uri": "HEP_TRACKING_URI", "artifacts": "HEP_TRACKING_ARTIFACTS"}
"""By which a job gets each key of `tracking` that has credentials in it."""


@dataclass(frozen=True)
class StudyJob:
    """A study as it was composed at its submission, with all that another process needs to run it."""

    run: RunStudy
    study: Study
    out: Path
    command: str
    keep_stale: bool
    directory: Path
    import_path: list[str]
    passed: dict[str, PassedFunction]

    def __call__(self) -> int:
        """Run the study as `hep run` would, and return the exit status."""
        handler = logging.StreamHandler()
        handler.setFormatter(logging.Formatter("hep: %(message)s"))
        log.addHandler(handler)
        log.setLevel(logging.INFO)
        log.propagate = False
        sys.path += [entry for entry in self.import_path if entry not in sys.path]
        PASSED.update(self.passed)
        secret: dict[str, Any] = {key: os.environ[name] for key, name in _VARIABLES.items() if name in os.environ}
        study = replace(self.study, tracking=replace(self.study.tracking, **secret))
        with log_without_credentials():
            return self._run(study)

    def _run(self, study: Study) -> int:
        try:
            with stopped_by_scheduler() as stop:
                os.chdir(self.directory)
                return 0 if self.run(study, self.out, self.command, self.keep_stale) else 1
        except InputError as error:
            log.warning(f"error: {error}")
            return 2
        except (CampaignStopped, OSError) as error:
            log.warning(f"stopped: {error}")
            return 1
        except KeyboardInterrupt:
            log.warning("interrupted")
        if signal.SIGUSR2 in stop.received:
            signal.raise_signal(signal.SIGUSR2)  # for submitit, whose handler is back in place and requeues the job
        return INTERRUPTED


def job_count(config: LauncherConfig, plan: Plan) -> int:
    """How many shards the array gets. None of them is left without a run."""
    return min(config.jobs or USUAL_JOBS, distinct_runs(plan))


def submit_study(
    study: Study, plan: Plan, folder: Path, command: str, run: RunStudy, *, keep_stale: bool
) -> Submission:
    """Submit the study's jobs, each of which calls `run`, and return without waiting for them."""
    refuse_if_edited()
    check_can_submit(folder)
    _refuse_while_queued(folder)
    config = study.launcher
    jobs = job_count(config, plan)
    if config.jobs and jobs < config.jobs:
        log.warning(f"launcher.jobs={config.jobs} is more than the study has runs; submitting {jobs:,}")
    tracking, secrets = _split_credentials(study.tracking)
    on_node = replace(study, tracking=tracking, launcher=LauncherConfig(workers=config.workers, timeout=config.timeout))
    gather = StudyJob(run, on_node, folder.parent, command, keep_stale, Path.cwd(), list(sys.path), dict(PASSED))
    shards = [replace(gather, study=replace(on_node, shard=f"{number}/{jobs}")) for number in range(1, jobs + 1)]
    log.info(f"{study.name}: {plan}")
    submission = submit(folder, config, shards, gather, command, secrets)
    limits = f"{count(config.cpus or 1, 'core')} and at most {count(config.minutes or USUAL_MINUTES, 'minute')}"
    log.info(f"each job has {limits}; their logs go to {submission.logs}")
    log.info(
        f"`hep status {shlex.quote(str(folder))}` follows them, and `scancel {' '.join(submission.ids)}` stops them"
    )
    return submission


def _split_credentials(tracking: TrackingConfig) -> tuple[TrackingConfig, dict[str, str]]:
    """The keys without their credentials, since a job is kept in a file, and the variables that give them in full."""
    secrets = {}
    for key, variable in _VARIABLES.items():
        if (text := getattr(tracking, key)) and without_credentials(text) != text:
            secrets[variable] = text
            public: dict[str, Any] = {key: without_credentials(text)}
            tracking = replace(tracking, **public)
    return tracking, secrets


def _refuse_while_queued(folder: Path) -> None:
    """Two arrays would compute the same runs, and their gathering jobs would meet at the campaign's lock."""
    if (earlier := latest_submission(folder)) is None:
        return
    states = job_states(earlier)
    if states.any_is(PENDING, RUNNING):
        raise InputError(
            f"the jobs that were submitted for {folder} on {earlier.submitted} are still in SLURM's queue; wait for "
            f"them to end, or stop them with `scancel {' '.join(earlier.ids)}`, which loses no finished run"
        )
    if states.any_is(UNKNOWN):
        log.warning(
            f"neither squeue nor sacct says whether the earlier array {earlier.array} has ended; if it has not, some "
            "runs are computed twice, and counted once"
        )
