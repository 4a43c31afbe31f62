"""What is made of results: reports, manuscripts and exports."""

import errno
import html
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from hep.analysis.handicaps import handicaps
from hep.analysis.overview import Analysis
from hep.analysis.summary import prepare
from hep.api.kept_view import note_reference, noted_reference
from hep.api.sources import Given, GivenView, log_sources, log_unused_keys, read_in_view, view_keys
from hep.core.errors import InputError
from hep.core.files import with_home
from hep.core.messages import log
from hep.core.wording import count, listing
from hep.export.latex import write_latex
from hep.export.tables import write_results_csv
from hep.export.traces import write_cec, write_ioh
from hep.readers.cells.files import is_outside
from hep.results.anytime import aocc_column
from hep.results.campaign import StoredCampaign, without_milestones
from hep.results.merge import MergedResults
from hep.store.folder import REPORT, TUNING_RECORD, find_campaign
from hep.store.reader import Store
from hep.tuning.record import ContestRecord, load_record

if TYPE_CHECKING:
    from hep.report.manuscript import Manuscript

EXPORT_FILES = {"csv": "results.csv", "latex": "tables.tex", "manuscript": None, "ioh": None, "cec": None}
"""The formats of `hep export`, with the usual name of those that are one file."""
_NOT_IN_CSV = ["trace", "curves", "stated_rounding", "assumed", "stated_evaluations", "milestones", "logged"]
"""The columns of other people's results that only the analysis has a use for."""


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


def write_any_report(
    sources: Sequence[Given],
    to: Path | None = None,
    view: Mapping[str, Any] | None = None,
    options: Mapping[str, Any] | None = None,
) -> Path:
    """Write the report on campaigns and other people's results, and return the page's path.

    A single tuning campaign gets its tuning report, unless `to` or a `view` asks for the report on its runs.
    """
    # Imported here, since Matplotlib is slow to load.
    from hep.report.build import default_folder, write_report
    from hep.report.contest import write_contest_report
    from hep.report.tuning import write_tuning_report

    folder = _only_campaign(sources)
    if folder and (folder / TUNING_RECORD).is_file() and not (to or view or options):
        record = load_record(folder)
        with writable(folder):
            if isinstance(record, ContestRecord):
                return write_contest_report(record, folder)
            return write_tuning_report(record, folder)
    merged = read_in_view(sources, view or {}, options or {}, traces=True)
    to = with_home(to) if to else default_folder(merged)
    with writable(to):
        page = write_report(merged, to)
    if merged.outside:
        log_sources(merged)
    log_unused_keys(view or {}, "a report", has_figures=True, has_page=False)
    for note in merged.view_notes() + handicaps(merged.table):
        log.warning(note)
    return page


def log_handicaps(folder: Path) -> None:
    """Say which of a campaign's variants stopped early or had most points clipped, as writing its report would."""
    with Store(folder) as store:
        if not store.may_have_handicaps():  # which spares most campaigns the time to read them
            return
    for caution in handicaps(StoredCampaign.without_arrays(folder).results):
        log.warning(caution)


def report_on_request(
    sources: Sequence[Given], to: Path | None, view: Mapping[str, Any], options: Mapping[str, Any]
) -> Path:
    """Write a report as `hep report` does. If it is a campaign's own, the next `hep run` keeps its reference."""
    page = write_any_report(sources, to, view, options)
    if (folder := _only_campaign(sources)) and page.resolve() == (folder / REPORT).resolve():
        note_reference(folder, view)
    return page


def rewrite_report(folder: Path) -> Path:
    """Write a campaign's report again after its runs have changed, with the reference that it had."""
    if reference := noted_reference(folder):
        with suppress(InputError):  # its runs are no longer shown
            return write_any_report([folder], view={"against": reference})
        log.warning(f"the report's reference was {reference}, which it no longer shows")
        note_reference(folder, {})
    return write_any_report([folder])


def _only_campaign(sources: Sequence[Given]) -> Path | None:
    """Return the folder of the one source, if that is a campaign's path."""
    if len(sources) == 1 and isinstance(sources[0], str | os.PathLike):
        path = with_home(sources[0])
        return None if is_outside(path) else find_campaign(path)
    return None


def manuscript(*sources: Given, view: GivenView = None, against: str | None = None, **options: Any) -> "Manuscript":
    """Build the tables and figures that `hep export --format manuscript` writes, so that they can be changed first.

    The arguments are those of `hep.compare`. `view["style"]` names the page: `ieee`, which is the default, `acm`,
    `elsevier`, `springer`, or a Matplotlib style file. The result has the Matplotlib `figures`, their `captions` and
    `data`, and the `tables` as LaTeX, each by name. Its `write(folder)` saves them all.
    """
    from hep.report.manuscript import make_manuscript

    merged = read_in_view(sources, view_keys(view, against), options, traces=True)
    made = make_manuscript(merged)
    if merged.outside:
        log_sources(merged)
    for note in made.notes:
        log.warning(note)
    return made


def export(
    sources: Sequence[Given],
    kind: str,
    to: str,
    view: Mapping[str, Any] | None = None,
    options: Mapping[str, Any] | None = None,
) -> Path:
    """Write what a view shows in the format `kind`, a key of `EXPORT_FILES`, and return the file or folder written."""
    path = with_home(to)
    view = view or {}
    if kind == "manuscript":
        from hep.report.manuscript import earlier_files

        with writable(path):
            earlier_files(path)  # refuses the folder before any figure is drawn
            return manuscript(*sources, view=view, **(options or {})).write(path)
    merged = read_in_view(sources, view, options or {}, traces=kind != "csv")
    if (name := EXPORT_FILES[kind]) and (path.is_dir() or to.endswith("/")):
        path /= name
    _spare_sources(path, sources, merged)
    with writable(path):
        if kind == "csv":
            table = merged.table.assign(aocc=aocc_column(merged.table))
            write_results_csv(table.drop(columns=_NOT_IN_CSV, errors="ignore"), path)
        elif kind == "latex":
            write_latex(Analysis(merged), path)
        else:
            _export_traces(prepare(_own_runs(merged.table, kind)), kind, path)
    if kind == "cec" and (coarse := sum(without_milestones(campaign.folder) for campaign in merged.campaigns)):
        log.warning(
            f"cannot give the exact value at each milestone for {count(coarse, 'run')}: the release that stored them "
            "did not record it. Their values are from up to 11% fewer evaluations, and may be too high. For exact "
            "files, run the study again under a new name"
        )
    _log_export(merged, kind, view)
    return path


def _spare_sources(path: Path, sources: Sequence[Given], merged: MergedResults) -> None:
    """Refuse to write over a campaign's own files, or over a table that is being read."""
    folders = [campaign.folder.resolve() for campaign in merged.campaigns]
    if path.suffix == ".db" or (path.parent.resolve() in folders and path.suffix in (".yaml", ".json")):
        raise InputError(f"--to {path} could overwrite a file of the campaign; choose another name")
    read = [with_home(source).resolve() for source in sources if isinstance(source, str | os.PathLike)]
    if path.is_file() and path.resolve() in read:
        raise InputError(f"--to {path} is one of the sources, and would be overwritten; choose another name")


def _log_export(merged: MergedResults, kind: str, view: Mapping[str, Any]) -> None:
    if merged.outside:
        log_sources(merged)
    if view.get("against") and kind != "latex":
        log.warning(f"--against is ignored: only latex and manuscript have tests, and {kind} has none")
    log_unused_keys(view, f"the format {kind}", has_figures=False, has_page=kind == "latex")
    for note in merged.view_notes() + merged.notes + merged.cautions:
        log.warning(note)
    if len(merged.missing):
        log.warning(f"the campaign is not complete: it lacks {count(len(merged.missing), 'planned run')}")


def _own_runs(table: pd.DataFrame, kind: str) -> pd.DataFrame:
    """Return the campaigns' runs. Other people's traces have gaps, which these files would pass off as exact."""
    if "outside" not in table or not table["outside"].any():
        return table
    others = listing(list(table.loc[table["outside"], "variant"].unique()))
    cause = f"{kind} files need exact traces, which only campaigns have, and not the sources of {others}"
    if table["outside"].all():
        raise InputError(f"{cause}; export them as csv")
    log.warning(f"{cause}; those results are left out")
    return table[~table["outside"]]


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
