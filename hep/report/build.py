"""Writes a report: the page, its figures as PDF and its tables as CSV."""

from collections.abc import Sequence
from pathlib import Path

from hep.campaign.file_names import REPORT
from hep.report.analysed import Analysis
from hep.report.cautions import cautions
from hep.report.files import write_csv
from hep.report.merge import Merged, merge_campaigns
from hep.report.page import Page, write_page
from hep.report.sections import (
    adaptation,
    centre_bias,
    convergence,
    effects,
    failures,
    functions,
    paper,
    provenance,
    ranking,
    runtime,
    sweeps,
)
from hep.report.style import figure_style

_SECTIONS = (
    *(ranking, functions, convergence, runtime, adaptation, sweeps),
    *(effects, centre_bias, paper, failures, provenance),
)
# A study that has factors or shifted twins was run to ask about them, so those answers come first.
_FINDINGS = (effects, centre_bias, ranking, functions, sweeps, runtime, paper)
_OWN_FIGURES = (
    "critical-difference",
    "a12",
    "ecdf",
    "adaptation",
    "effects",
    "centre-bias",
    "convergence-[0-9]*",
    "sweep-[0-9]*",
)
_OWN_TABLES = (
    "ranking",
    "pairwise",
    "summary",
    "sweeps",
    "effects",
    "centre_bias",
    "centre_bias_ratios",
    "paper",
    "paper_ranks",
)


def write_report(folders: Sequence[Path], to: Path | None = None, *, against: str | None = None) -> Path:
    """Reports on one campaign, or on several merged, and returns the page's path.

    `to` is a folder or an `.html` file. By default it is the campaign's folder, or `first+second` beside the first.
    """
    merged = merge_campaigns(folders, details=True)
    return write_merged(merged, to or _default_folder(merged), against=against)


def write_merged(merged: Merged, to: Path, *, against: str | None = None) -> Path:
    analysis = Analysis(merged, against)
    path = to if to.suffix.lower() in (".html", ".htm") else to / REPORT
    prefix = "" if path.name == REPORT else f"{path.stem}-"
    figures, tables = path.parent / f"{prefix}figures", path.parent / f"{prefix}tables"
    with figure_style():
        parts = {module: part for module in _SECTIONS if (part := module.build(analysis))}
        page = Page(
            title=_title(merged),
            description=merged.campaigns[0].config.get("description") or "" if len(merged.campaigns) == 1 else "",
            facts=_facts(analysis),
            findings=[finding for module in _FINDINGS if module in parts for finding in parts[module].findings],
            cautions=cautions(analysis),
            sections=[part.section for part in parts.values()],
            looks=[analysis.looks[variant] for variant in analysis.shown],
        )
        # What an earlier report left must not pass for part of this one.
        for folder, names, ending in ((figures, _OWN_FIGURES, "pdf"), (tables, _OWN_TABLES, "csv")):
            for stale in [file for name in names for file in folder.glob(f"{name}.{ending}")]:
                stale.unlink(missing_ok=True)
        for part in parts.values():
            for name, table in part.tables.items():
                write_csv(table, tables / f"{name}.csv", digits=10)
        return write_page(page, path, figures)


def _title(merged: Merged) -> str:
    return " + ".join(campaign.name for campaign in merged.campaigns)


def _default_folder(merged: Merged) -> Path:
    first, *others = merged.campaigns
    if not others:
        return first.folder
    name = "+".join(campaign.name for campaign in merged.campaigns)
    return first.folder.resolve().parent / (name if len(name) < 120 else f"{first.name}+{len(others)}-more")


def _facts(analysis: Analysis) -> list[tuple[str, str]]:
    runs, problems = analysis.runs, analysis.problems

    def span(values: Sequence[int]) -> str:
        return f"{min(values):,}" if min(values) == max(values) else f"{min(values):,}–{max(values):,}"

    def counted(amount: int, noun: str) -> tuple[str, str]:
        return f"{amount:,}", noun if amount == 1 else f"{noun}s"

    return [
        (", ".join(problems["suite"].unique()), "suite"),
        counted(len(analysis.variants), "variant"),
        counted(len(problems), "problem"),
        (span(problems["dim"]), "dimensions"),
        (span(problems["budget"]), "evaluations a run"),
        (span(analysis.summary["runs"]), "runs a problem"),
        (f"{len(runs):,}", "runs in all"),
    ]
