"""Which runs of a campaign can resume part-way, and from which files."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from hep.core.arrays import Ints
from hep.core.identity import digest, problem_key, variant_key
from hep.core.messages import log
from hep.core.runs import RunResult
from hep.core.wording import count, some
from hep.evaluation.checkpoint_file import LISTED_FILES
from hep.execution.pending import Repeats
from hep.execution.staleness import Staleness
from hep.store.stamped import RunGroup

SLOW_SECONDS = 1e-3
"""An evaluation that takes this long is some tens of times the work of logging it."""


class RunCheckpoints:
    """A file is named `RUN-vCODE-SEED`, for the run and for the versions of the user's code and edits to hep.

    So an edit starts the run afresh, while an upgrade of hep, even to another edition, keeps its evaluations.
    """

    def __init__(self, campaign: Path) -> None:
        self._folder = campaign.absolute() / "checkpoints"
        self._continued: list[str] = []

    def assign(self, groups: dict[RunGroup, Repeats], staleness: Staleness, wanted: bool | None) -> None:
        """Give the runs in `groups` their files. If `wanted` is None, only those on a slow objective get one."""
        noisy = []
        stems = {}
        for group, (like, seeds) in groups.items():
            check = staleness.objective(group)
            if check is None or not (check.seconds >= SLOW_SECONDS if wanted is None else wanted):
                continue
            if check.fingerprint.noisy and check.fingerprint.repeatable:
                noisy.append(check.name)
                continue
            what = digest(variant_key(replace(like.variant, edition=1)), problem_key(like.problem), group.budget)
            stamp = staleness.stamp(group, like)
            edits = filter(None, [stamp.variant_edits, stamp.problem_edits])
            stem = f"{what}-v{digest(check.version, stamp.variant and stamp.variant.version, *edits)}"
            groups[group] = Repeats(replace(like, checkpoint=str(self._folder / stem)), seeds)
            stems[stem] = seeds
            self._folder.mkdir(exist_ok=True)
            if check.seen_before:
                self._adopt(what, stem, seeds)
        if noisy:
            say = log.warning if wanted else log.info
            say(
                f"the runs on {some(list(dict.fromkeys(noisy)), 4)} keep no checkpoints: a replay would skip draws of "
                "its seeded noise, and so change the result"
            )
        files = [file.name.rpartition("-") for file in self._folder.iterdir()] if stems else []
        if begun := sum(seed.isdecimal() and int(seed) in stems.get(stem, ()) for stem, _, seed in files):
            log.info(f"resuming {count(begun, 'run')} part-way, from {self._folder}")

    def _adopt(self, what: str, stem: str, seeds: Ints) -> None:
        """Rename the files of hep 0.1.0, whose names had a digest of hep's own code too. A seed takes its newest."""
        for file in sorted(self._folder.glob(f"{what}-[!v]*"), key=lambda file: -file.stat().st_mtime):
            seed = file.name.rpartition("-")[2]
            if seed.isdecimal() and int(seed) in seeds and not (renamed := self._folder / f"{stem}-{seed}").exists():
                file.rename(renamed)

    def discard(self, results: Iterable[RunResult]) -> None:
        """Delete the files of runs that are stored, and those that earlier code left. A failed run keeps its file."""
        for result in results:
            if result.outcome and result.spec.checkpoint:
                what, _, seed = Path(result.spec.checkpoint).name.split("-")
                for file in [
                    *self._folder.glob(f"{what}-*-{seed}"),
                    *self._folder.glob(f"{what}-*-{seed}{LISTED_FILES}"),
                ]:
                    file.unlink(missing_ok=True)
                if result.outcome.inherited:
                    self._continued.append(result.spec.variant.label)

    def finish(self) -> None:
        """Says which runs could not be replayed, since their workers may go unheard, and removes an empty folder."""
        if self._continued:
            log.warning(
                f"{count(len(self._continued), 'run')} of {some(list(dict.fromkeys(self._continued)), 4)} could not be "
                "replayed, since the optimiser now asks for other points. Each kept the evaluations in its checkpoint "
                "and went on from the best, so no seed gives it again; see the column `inherited`"
            )
            if any(self._folder.glob("*.format1")):
                log.warning(
                    "hep 0.1.0 stored values without their points, so a run from its checkpoint could go on only from "
                    "the best point that the replay found again, and may have ended worse for that. The old files are "
                    f"kept in {self._folder}"
                )
        with suppress(OSError):
            self._folder.rmdir()
