"""What is made of stored results: reports and exports."""

import errno
import html
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from hep.analysis.overview import Analysis
from hep.analysis.summary import prepare
from hep.core.errors import InputError
from hep.core.messages import log
from hep.core.wording import count
from hep.export.latex import write_latex
from hep.export.tables import write_csv
from hep.export.traces import write_cec, write_ioh
from hep.results.campaign import without_milestones
from hep.results.merge import merge_campaigns
from hep.store.folder import TUNING_RECORD

EXPORT_FILES = {"csv": "results.csv", "latex": "tables.tex", "ioh": None, "cec": None}
"""The formats of `hep export`, with the usual name of those that are one file."""


class ShownAsTables:
    """Shows a result as sentences and tables: in HTML in a notebook, and as text elsewhere."""

    def _shown(self) -> tuple[list[str], list[pd.DataFrame]]:
        """Return the sentences and the tables that stand for this result."""
        raise NotImplementedError

    def __repr__(self) -> str:
        sentences, tables = self._shown()
        return "\n\n".join(["\n".join(sentences), *map(repr, tables)])

    def _repr_html_(self) -> str:
        sentences, tables = self._shown()
        parts = [f"<p>{html.escape(sentence)}</p>" for sentence in sentences]
        return "\n".join([*parts, *(table.to_html(max_rows=60, float_format="{:.4g}".format) for table in tables)])


def write_any_report(folders: Sequence[Path], to: Path | None = None, against: str | None = None) -> Path:
    """Write the report on the campaigns in `folders`, and return the page's path.

    A single tuning campaign gets its tuning report, unless `to` or `against` asks for the report on its runs.
    """
    # Imported here, since Matplotlib is slow to load.
    from hep.report.build import write_report
    from hep.report.tuning import write_tuning_report

    with writable(to or folders[0]):
        if len(folders) == 1 and (folders[0] / TUNING_RECORD).is_file() and not (to or against):
            return write_tuning_report(folders[0])
        return write_report(folders, to and to.expanduser(), against=against)


def export(campaign: str, kind: str, to: str, against: str | None = None) -> Path:
    """Write a campaign in the format `kind`, a key of `EXPORT_FILES`, and return the file or folder written."""
    merged = merge_campaigns([campaign], details=kind != "csv")
    path = Path(to).expanduser()
    folder = merged.campaigns[0].folder
    if (name := EXPORT_FILES[kind]) and (path.is_dir() or to.endswith("/")):
        path /= name
    if path.suffix == ".db" or (path.parent.resolve() == folder.resolve() and path.suffix in (".yaml", ".json")):
        raise InputError(f"--to {path} could overwrite a file of the campaign; choose another name")
    with writable(path):
        if kind == "csv":
            write_csv(merged.table, path)
        elif kind == "latex":
            write_latex(Analysis(merged, against), path)
        else:
            _export_traces(prepare(merged.table), kind, path)
    if kind == "cec" and (coarse := without_milestones(folder)):
        log.warning(
            f"cannot give the exact value at each milestone for {count(coarse, 'run')}: the release that stored them "
            "did not record it. Their values are from up to 11% fewer evaluations, and may be too high. For exact "
            "files, run the study again under a new name"
        )
    if against and kind != "latex":
        log.warning(f"--against is ignored: only latex has tests, and {kind} has none")
    for note in merged.notes:
        log.warning(note)
    if len(merged.missing):
        log.warning(f"the campaign is not complete: it lacks {count(len(merged.missing), 'planned run')}")
    return path


def _export_traces(runs: pd.DataFrame, kind: str, path: Path) -> None:
    """Write the runs as `cec` or `ioh` files, and say what stands in them for a run that has no result."""
    if kind == "cec":
        write_cec(runs, path)
        worst = "inf"
    else:
        write_ioh(runs, path)
        worst = "the largest float"
    for lost, noun in ((runs["status"] != "ok", "failed run"), (runs["infeasible"], "infeasible run")):
        if amount := lost.sum():
            log.warning(f"wrote {count(amount, noun)} as {worst}: leaving them out would flatter their variants")


@contextmanager
def writable(path: Path, option: str = "--to") -> Iterator[None]:
    """Turn a failure to write to `path` into an `InputError` that advises another place, given with `option`.

    A full disk or a faulty device is not the user's mistake, so those errors pass unchanged.
    """
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EIO, errno.EPIPE):
            raise
        cause = "a file stands where a folder is needed" if error.errno == errno.EEXIST else error.strerror
        raise InputError(f"cannot write to {path}: {cause}; name another place with {option}") from None
