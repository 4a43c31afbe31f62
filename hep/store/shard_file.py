"""The file into which one shard computes: its format, and how it is written and read.

Its first line names the format. Every later line is a checksum and one record in JSON. Lines are only ever added, by
one process, so the file needs no lock on any file system. Whatever is cut off or damaged costs only its own line.
"""

import json
import os
import re
import uuid
import zlib
from base64 import b64decode, b64encode
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from time import monotonic, time
from typing import Any, NamedTuple

from hep.core.errors import CampaignStopped, InputError, in_one_line
from hep.core.files import write_text
from hep.core.identity import digest, with_files_key
from hep.core.noise import Estimate
from hep.core.runs import InputFile, Machine, Outcome, ProblemSpec, RunResult, RunSpec, VariantSpec
from hep.core.version import VERSION
from hep.store import database
from hep.store.reader import Session
from hep.usercode.fingerprint import Fingerprint

SHARDS = "shards"
"""The folder in a campaign that has the shards' files."""
SUFFIX = ".shard"
FORMAT = 1
_SYNC_SECONDS = 1.0
_NUMBERS = (
    *("best_f", "error", "evaluations", "maxcv", "feasible", "inherited"),
    *("clipped", "drew_from", "constraint_calls", "estimate"),
)


def shard_paths(campaign: Path) -> list[Path]:
    """Return a campaign's shard files, also those that a copy has left beside their folder or deeper in it."""
    paths = [*campaign.glob(f"*{SUFFIX}"), *(campaign / SHARDS).rglob(f"*{SUFFIX}")]
    return sorted(path for path in paths if not path.name.startswith("."))  # macOS adds a `._NAME` to each copy


def files_key(files: Iterable[InputFile]) -> str:
    """Return the key to a list of files, which is the same wherever the project is. No files need none."""
    listed = [each._replace(full_path="") for each in sorted(files)]
    return digest(listed, length=12) if listed else ""


@dataclass(frozen=True)
class ShardHead:
    """What a file says of itself."""

    uid: str
    """A random name, which its copies share."""
    number: int
    of: int
    deal: str
    """The same for all the shards that were given one plan and one number of shards."""
    planned: int
    """How many runs those shards have between them."""
    provenance: dict[str, Any]


class ShardRun(NamedTuple):
    """One run in a file. Its arrays are left as text until its result is asked for."""

    variant: int
    """Its place among the file's variants."""
    problem: int
    budget: int
    seed: int
    code: str
    """Its stamp, but for the key to the files that it has read."""
    finished: float
    seconds: float
    machine: Sequence[str] | None
    failure: str | None
    numbers: Sequence[Any]
    listed: Sequence[Sequence[Any]]
    arrays: Sequence[str]

    @property
    def files(self) -> tuple[InputFile, ...]:
        """What the user's optimiser or parts have read."""
        return tuple(InputFile(*fields) for fields in self.listed)

    @property
    def stamp(self) -> str:
        """Its whole stamp, as the store's column `code` has it."""
        return with_files_key(self.code, files_key(self.files)) if self.listed else self.code

    def result(self, like: RunSpec) -> RunResult:
        """The result of a run that has finished. `like` differs from the run only in its seed."""
        best_x, trace, curve_rows, curves = self.arrays
        numbers = dict(zip(_NUMBERS, self.numbers, strict=False))  # earlier files lack the last few
        if numbers.get("estimate"):
            numbers["estimate"] = Estimate(*numbers["estimate"])
        outcome = Outcome(
            best_x=database.decode_point(b64decode(best_x)),
            trace=database.decode_rows(b64decode(trace)),
            curves=database.decode_curves(curve_rows, b64decode(curves)),
            files=self.files,
            **numbers,
        )
        spec = RunSpec(like.variant, like.problem, like.budget, self.seed)
        return RunResult(spec, self.seconds, outcome, machine=Machine(*self.machine) if self.machine else None)


class ShardWriter:
    """Makes a new file, and adds to it. No other process ever writes to that file.

    `before_adding` is called before any runs are added, and may keep them out by raising.
    """

    def __init__(
        self,
        campaign: Path,
        head: ShardHead,
        config: dict[str, Any],
        variants: Sequence[VariantSpec],
        problems: Sequence[ProblemSpec],
        before_adding: Callable[[], None],
    ) -> None:
        name = f"{head.number:0{len(str(head.of))}}-of-{head.of}-{head.uid}{SUFFIX}"
        self.path = campaign / SHARDS / name
        self.runs = self.failed = 0
        """How many runs have been added, and how many of those have failed."""
        self._before_adding = before_adding
        self._variants = {variant.label: place for place, variant in enumerate(variants)}
        self._problems = {problem: place for place, problem in enumerate(problems)}
        self._synced = monotonic()
        study = {
            "config": config,
            "variants": [[database.encode_variant(variant), variant.label] for variant in variants],
            "problems": list(map(database.encode_problem, problems)),
        }
        try:
            write_text(self.path, f"hep shard {FORMAT}\n{_line('head', asdict(head))}{_line('study', study)}")
            self._file = self.path.open("ab", buffering=0)
        except OSError as error:
            raise InputError(f"cannot write to {campaign}: {error.strerror}; choose another --out or name") from None

    def add_runs(self, results: Sequence[tuple[str, RunResult]]) -> None:
        """Add results, each with its stamp."""
        self._before_adding()
        self._append("".join(_line("run", self._record(code, result)) for code, result in results))
        self.runs += len(results)
        self.failed += sum(result.outcome is None for _, result in results)

    def add_objective(self, version: str, fingerprint: Fingerprint, files: Sequence[InputFile]) -> None:
        """Add what was found out about one version of a user's objective, and where its data files were."""
        self._append(_line("objective", [version, asdict(fingerprint), files]))

    def mark_complete(self) -> None:
        """Note that every run of the share has been tried."""
        self._append(_line("end", None))

    def close(self) -> None:
        """See that all is on the disk, and close the file."""
        with self._file:
            self._append("", sync=True)

    def _record(self, code: str, result: RunResult) -> ShardRun:
        spec, outcome = result.spec, result.outcome
        which = self._variants[spec.variant.label], self._problems[spec.problem], spec.budget, spec.seed
        about = code, time(), result.seconds, result.machine
        if outcome is None:
            return ShardRun(*which, *about, result.failure or "failed", (), (), ())
        found = float(outcome.best_f), float(outcome.error), int(outcome.evaluations)
        numbers = *found, float(outcome.maxcv), bool(outcome.feasible), int(outcome.inherited), int(outcome.clipped)
        arrays = [
            each if isinstance(each, str) else b64encode(each).decode() for each in database.encode_arrays(outcome)
        ]
        later = outcome.drew_from, int(outcome.constraint_calls), outcome.estimate
        return ShardRun(*which, *about, None, (*numbers, *later), outcome.files, arrays)

    def _append(self, lines: str, *, sync: bool = False) -> None:
        # The first line end keeps these lines apart from any that an interrupt has cut short.
        data = memoryview(f"\n{lines}".encode() if lines else b"")
        try:
            while data:
                data = data[self._file.write(data) :]
            # Over a network, other machines see only what has been synced, and a full disk shows only then.
            if sync or monotonic() - self._synced > _SYNC_SECONDS:
                os.fsync(self._file.fileno())
                self._synced = monotonic()
        except OSError as error:
            raise CampaignStopped(
                f"cannot write to {self.path} ({error.strerror}). The runs in it are safe: mend that, and the same "
                "command carries on"
            ) from None


def new_uid() -> str:
    """A name that no other shard has, on any machine."""
    return uuid.uuid4().hex[:16]


def _line(kind: str, content: object) -> str:
    text = json.dumps([kind, content], separators=(",", ":"))
    return f"{zlib.crc32(text.encode()):08x} {text}\n"


def _record_in(line: bytes) -> tuple[str, Any]:
    """The kind and the content of a line's record. The kind is empty unless the line is whole."""
    checksum, _, text = line.strip().partition(b" ")
    if not text or checksum != b"%08x" % zlib.crc32(text):
        return "", None
    kind, content = json.loads(text)
    return kind, content


class UnreadableShard(Exception):
    """A file of which no run can be read. The message goes after `since`."""


class ShardFile:
    """Reads a file, which may still be growing. Any of its methods may raise `UnreadableShard`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.objectives: dict[str, tuple[Fingerprint, list[InputFile]]] = {}
        """By version, the user's objectives that `runs` has come across, each with its data files."""
        self.damaged = 0
        """How many lines `runs` has found damaged, besides a last one that is cut short."""
        self.head = ShardHead(**self._leading("head"))

    def __str__(self) -> str:
        return f"{self.head.number}/{self.head.of} on {self.head.provenance['host']}"

    def study(self) -> tuple[Session, list[VariantSpec], list[ProblemSpec]]:
        """The shard's command, and the variants and problems to which its runs refer."""
        study = self._leading("study")
        try:
            variants = [database.decode_variant(spec, label) for spec, label in study["variants"]]
            problems = list(map(database.decode_problem, study["problems"]))
        except (InputError, LookupError, TypeError) as error:
            raise UnreadableShard(f"hep {VERSION} does not know all that it names ({in_one_line(error)})") from None
        return Session(self.head.provenance, study["config"]), variants, problems

    def runs(self) -> Iterator[ShardRun]:
        """Yield the runs whose lines are whole."""
        for line in self._lines():
            kind, content = _record_in(line)
            if kind == "run":
                yield ShardRun(*content)
            elif kind == "objective":
                version, fingerprint, files = content
                self.objectives[version] = Fingerprint(**fingerprint), [InputFile(*fields) for fields in files]
            elif not kind and line.strip() and line.endswith(b"\n"):
                self.damaged += 1

    def is_complete(self) -> bool:
        """Whether the shard has tried every run of its share. If not, it is running, was stopped, or is half copied."""
        end = _line("end", None).strip().encode()
        try:
            with self.path.open("rb") as file:
                file.seek(max(0, file.seek(0, os.SEEK_END) - 2 * len(end)))
                return end in file.read()
        except OSError as error:
            raise UnreadableShard(f"it cannot be read ({error.strerror})") from None

    def _leading(self, wanted: str) -> Any:
        for _, line in zip(("head", "study"), self._lines(), strict=False):
            kind, content = _record_in(line)
            if kind == wanted:
                return content
        raise UnreadableShard("its first lines are damaged or cut short")

    def _lines(self) -> Iterator[bytes]:
        """Yield the lines after the first, which is checked."""
        try:
            with self.path.open("rb") as file:
                if not (named := re.fullmatch(rb"hep shard (\d+)\s+", file.readline(40))):
                    raise UnreadableShard("it is empty, damaged, or not a shard of hep")
                if int(named[1]) > FORMAT:
                    raise UnreadableShard(
                        f"a newer release wrote it (shard format {int(named[1])}; hep {VERSION} reads up to {FORMAT})"
                    )
                yield from file
        except OSError as error:
            raise UnreadableShard(f"it cannot be read ({error.strerror})") from None
