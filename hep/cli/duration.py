"""The lines of a dry run that say how long the runs will take, and what that rests on."""

import socket
from collections.abc import Iterator, Sequence
from pathlib import Path

from hep.core.machine import usable_cores
from hep.core.wording import count, listing, some, spans
from hep.execution.estimate import Basis, Estimate, estimate
from hep.execution.launchers import RAY_SECONDS
from hep.execution.pending import Repeats, total
from hep.execution.ray_session import local_workers
from hep.study.schema import LauncherConfig

_FAR = 10
"""From this ratio of budgets on, what a run costs to set up weighs very differently in the two."""
_ADVICE = "To get one, run the study with seeds=1 first"


def about_duration(pending: Sequence[Repeats], campaign: Path, launcher: LauncherConfig, jobs: int) -> Iterator[str]:
    """Yield the lines on the time that the pending runs of the campaign in this folder will take, in so many `jobs`."""
    if not pending:
        return
    found = estimate(pending, campaign)
    if not found.bases:
        yield f"No time estimate, since no run like these is stored in {campaign.parent}. {_ADVICE}"
    else:
        which = f" for {found.bases.total():,} of the {total(pending):,} runs" if found.unknown else ""
        yield f"Estimated time{which}: {_wall_time(found, launcher, jobs)}"
        yield from (f"  {line}" for line in _grounds(found, pending))
        if found.unknown:
            yield f"  No estimate for {_described(found.unknown)}, since nothing like them is stored. {_ADVICE}"
    if found.unread:
        yield f"  The timings of {some(found.unread, 4)} could not be read; `hep list campaigns` says why"


def _wall_time(found: Estimate, launcher: LauncherConfig, jobs: int) -> str:
    alone = f"{_duration(found.seconds)} on one core"
    if launcher.kind == "serial":
        return f"about {alone}"
    if launcher.kind == "slurm":
        each = max(found.seconds / (jobs * (launcher.cpus or 1)), found.longest)
        return f"about {_duration(each)} in each of {count(jobs, 'job')} ({alone})"
    if launcher.address and not launcher.workers:
        return f"about {alone}, to be shared among the cluster's workers; launcher.workers=N gives the time for N"
    # More workers than cores take turns, and so gain nothing.
    most = launcher.workers if launcher.address and launcher.workers else min(local_workers(launcher), usable_cores())
    workers = min(most, found.bases.total())
    shared = max(found.seconds / workers, found.longest) + RAY_SECONDS
    if launcher.kind == "auto" and not launcher.address and shared >= found.seconds:  # it would not start Ray
        return f"about {alone}"
    return f"about {_duration(shared)} on {count(workers, 'worker')}, with Ray's start ({alone})"


def _grounds(found: Estimate, pending: Sequence[Repeats]) -> Iterator[str]:
    stored = sum(timing.runs for timing in found.timings)
    campaigns = listing(sorted({timing.campaign for timing in found.timings}))
    yield f"It rests on {count(stored, 'stored run')} of {campaigns}, scaled by the budget:"
    for basis in Basis:
        if runs := found.bases[basis]:
            yield f"  {count(runs, 'run')} from {basis.value}"
    if found.stretch >= _FAR:
        yield f"It is rough, since the stored budgets differ from these by a factor of up to {found.stretch:,.0f}"
    if hosts := sorted({timing.host for timing in found.timings} - {socket.gethostname(), ""}):
        yield f"Some of those runs were timed on another machine: {some(hosts, 4)}"
    if pending[0].like.diversity and not all(timing.like.diversity for timing in found.timings):
        yield "Some of those runs did not measure diversity, so these may take several times as long"
    elif not pending[0].like.diversity and any(timing.like.diversity for timing in found.timings):
        yield "Some of those runs measured diversity, so these may be quicker"
    yield "Starting up, compiling, the report and MLflow come on top"


def _described(runs: Sequence[Repeats]) -> str:
    """Describe runs as in `50 runs of gwo, woa on cec2017 F1-F5`."""
    labels = list(dict.fromkeys(each.like.variant.label for each in runs))
    problems = [each.like.problem for each in runs]
    places = [
        f"{suite} {spans((problem.function for problem in problems if problem.suite == suite), 'F')}"
        for suite in dict.fromkeys(problem.suite for problem in problems)
    ]
    return f"{count(total(runs), 'run')} of {some(labels, 4)} on {listing(places)}"


def _duration(seconds: float) -> str:
    """Write a time to two digits, in a unit that suits it."""
    amount = seconds
    unit = "s"
    for length, name in ((60, "min"), (3600, "h"), (86400, "days")):
        if seconds >= 2 * length:
            amount = seconds / length
            unit = name
    return f"{float(f'{amount:.2g}'):,.10g} {unit}"
