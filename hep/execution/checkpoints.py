"""Which runs of a campaign can resume part-way, and from which files."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from hep.core.identity import digest, problem_key, variant_key
from hep.core.messages import log
from hep.core.runs import RunResult
from hep.core.wording import count, some
from hep.execution.pending import Repeats
from hep.execution.staleness import Staleness
from hep.store.reader import RunGroup

SLOW_SECONDS = 1e-3
"""An evaluation that takes this long is some tens of times the work of logging it."""


class RunCheckpoints:
    """A file's name says which run it is of and which code computed it, so no edit can lead to a wrong replay."""

    def __init__(self, campaign: Path) -> None:
        self._folder = campaign.absolute() / "checkpoints"

    def assign(self, groups: dict[RunGroup, Repeats], staleness: Staleness, wanted: bool | None) -> None:
        """Gives the runs their files, in place. With None for `wanted`, only those on a slow objective."""
        noisy, stems = [], {}
        for group, (like, seeds) in groups.items():
            check = staleness.objective(group)
            if check is None or not (check.seconds >= SLOW_SECONDS if wanted is None else wanted):
                continue
            if check.fingerprint.noisy and check.fingerprint.repeatable:
                noisy.append(check.name)
                continue
            what = digest(variant_key(like.variant), problem_key(like.problem), group.budget)
            stem = f"{what}-{digest(str(staleness.stamp(group, like)))}"
            groups[group], stems[stem] = Repeats(replace(like, checkpoint=str(self._folder / stem)), seeds), seeds
            self._folder.mkdir(exist_ok=True)
        if noisy:
            (log.warning if wanted else log.info)(
                f"the runs on {some(list(dict.fromkeys(noisy)), 4)} keep no checkpoints: a replay would skip draws of "
                "its seeded noise, and so change the result"
            )
        files = [file.name.rpartition("-") for file in self._folder.iterdir()] if stems else []
        if begun := sum(seed.isdecimal() and int(seed) in stems.get(stem, ()) for stem, _, seed in files):
            log.info(f"resuming {count(begun, 'run')} part-way, from {self._folder}")

    def discard(self, results: Iterable[RunResult]) -> None:
        """For runs that are stored, with what earlier code left of them. One that has failed keeps its file."""
        for result in results:
            if result.outcome and result.spec.checkpoint:
                what, _, seed = Path(result.spec.checkpoint).name.split("-")
                for file in self._folder.glob(f"{what}-*-{seed}"):
                    file.unlink(missing_ok=True)

    def tidy(self) -> None:
        """Removes the folder if no run needs it."""
        with suppress(OSError):
            self._folder.rmdir()
