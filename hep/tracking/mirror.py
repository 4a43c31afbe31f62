"""A pass that brings MLflow level with a campaign. It loads MLflow, so commands leave it to a process of its own."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from hep.core.errors import InputError, in_one_line
from hep.core.machine import environment
from hep.core.messages import OnProgress, Progress, ignore_progress, log
from hep.store.folder import TUNING_RECORD
from hep.tracking import watchdog
from hep.tracking.contents import Contents, Figures, campaign_contents
from hep.tracking.location import EMBEDDED_NAME, PRIVATE_VARIABLES, Destination, MirrorError, sqlite_uri
from hep.tracking.retries import Patience, ServerBusy, retrying
from hep.tracking.tuning_contents import tuning_contents
from hep.tracking.ui import Listing
from hep.tracking.wording import describe_error, describe_place, describe_refusals

if TYPE_CHECKING:
    from hep.tracking.sync import Sync

MANY_REFUSED = 100
"""After so many refusals their cause is told at once, since trying the rest may take long."""
IMPORT_SECONDS = 40
"""What importing MLflow and its plug-ins may take, beyond the time of one call."""


class MirrorState(NamedTuple):
    """The outcome of a last pass: how many runs MLflow has, how many of them this pass logged, and where they are."""

    total: int
    logged: int
    """`total` and `logged` count the campaign's own runs, without their parents."""
    where: str


def catch_up(
    folder: Path,
    to: Destination,
    figures: Figures,
    *,
    verify: bool = False,
    bulk: bool = True,
    progress: OnProgress = ignore_progress,
) -> MirrorState:
    """Log whatever MLflow lacks of the campaign in `folder`, with its variants' `figures`, or raise `MirrorError`.

    With `verify`, MLflow is asked what it holds in place of trusting the ledger. Without `bulk`, its client writes the
    runs even where hep knows the database's tables.
    """
    folder = folder.resolve()
    contents = None
    logged: set[str] = set()
    stalled = False
    while True:
        before = len(logged)
        reached = False
        try:
            with open_mirror(folder, to, verify=verify, bulk=bulk) as sync:
                reached = True
                contents = contents or read_contents(folder, figures)
                # A parent may turn out to have been deleted in MLflow, and then its children have to join the new one.
                for _ in range(2):
                    for keys in _log_pending(sync, contents, to, progress):
                        logged.update(keys)
                sync.finish(contents)
                if sync.refused:
                    raise MirrorError(f"{describe_refusals(sync.refused, to.uri)}; any others are there")
                found = sync.experiment
                where = describe_place(to, folder, found.id, found.artifacts, found.workspace)
                return MirrorState(len(contents.runs), len(logged & contents.runs.keys()), where)
        except (MirrorError, ServerBusy) as error:
            raise MirrorError(describe_error(error, to)) from None
        except Exception as error:
            # A dropped request, or a run deleted under us, deserves another try for as long as tries get somewhere.
            if not reached or (stalled and len(logged) == before):
                raise MirrorError(describe_error(error, to)) from None
            stalled = len(logged) == before
            verify = stalled  # the ledger may be what is wrong


def _log_pending(sync: "Sync", contents: Contents, to: Destination, progress: OnProgress) -> Iterator[list[str]]:
    """Log what is pending and tell `progress` of it. Yields the keys of each chunk that MLflow has taken."""
    keys = sync.pending(contents)
    done = 0
    told = False
    for chunk in sync.log(contents, keys):
        yield [key for key in chunk if key not in sync.refused]
        done += len(chunk)
        progress(Progress("mirroring", done, len(keys), len(sync.refused)))
        if len(sync.refused) >= MANY_REFUSED and not told:
            told = True
            log.warning(f"MLflow: {describe_refusals(sync.refused, to.uri)}. The others are still being tried")


def database_experiments(uri: str, out: Path) -> Listing:
    """Readies a database for MLflow's UI, and lists what it holds."""
    try:
        with environment(PRIVATE_VARIABLES):
            _import_mlflow()
            from hep.tracking.database import list_experiments, with_driver

            return list_experiments(with_driver(uri), own=uri == sqlite_uri(out / EMBEDDED_NAME))
    except Exception as error:
        raise InputError(describe_error(error, Destination(uri))) from None


@contextmanager
def open_mirror(folder: Path, to: Destination, **options: bool) -> Iterator["Sync"]:
    """Import MLflow with its usage reports off, and yield `open_sync`'s connection, whose requests are retried."""
    patience = Patience.from_environment()
    with environment(PRIVATE_VARIABLES):
        with watchdog.limit(IMPORT_SECONDS + patience.call_seconds()):
            _import_mlflow()
        from hep.tracking.sync import open_sync

        with retrying(patience), open_sync(folder, to, patience, **options) as sync:
            yield sync


def _import_mlflow() -> None:
    """Import MLflow, which takes seconds, reads `PRIVATE_VARIABLES` and loads every plug-in."""
    try:
        from mlflow import MlflowClient  # noqa: F401
    except (Exception, SystemExit) as error:
        raise MirrorError(f"importing mlflow or one of its plug-ins fails ({in_one_line(error)})") from None


def read_contents(folder: Path, figures: Figures | None) -> Contents:
    """Return what MLflow should hold of the campaign. Only the last pass has `figures`."""
    if (folder / TUNING_RECORD).exists():
        return tuning_contents(folder, final=figures is not None)
    return campaign_contents(folder, figures)
