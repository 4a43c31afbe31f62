"""Writes a report: the page, its figures as PDF and its tables as CSV."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from hep.analysis.verdicts import cautions
from hep.export.tables import write_csv
from hep.report.centre_bias import centre_bias_part
from hep.report.effects import effects_part
from hep.report.figures import StyledAnalysis, figure_style
from hep.report.functions import feasibility_part, functions_part
from hep.report.over_time import adaptation_part, convergence_part, runtime_part
from hep.report.page import Page, write_page
from hep.report.paper import paper_part
from hep.report.provenance import failures_part, provenance_part
from hep.report.ranking import ranking_part
from hep.report.sweeps import sweeps_part
from hep.results.merge import MergedResults, merge_campaigns
from hep.store.folder import REPORT

_SECTIONS = (
    ranking_part,
    feasibility_part,
    functions_part,
    convergence_part,
    runtime_part,
    adaptation_part,
    sweeps_part,
    effects_part,
    centre_bias_part,
    paper_part,
    failures_part,
    provenance_part,
)
# A study that has factors or shifted twins was run to ask about them, so those answers come first.
_FINDINGS = (
    effects_part,
    centre_bias_part,
    ranking_part,
    feasibility_part,
    functions_part,
    sweeps_part,
    runtime_part,
    paper_part,
)
_OWN_FILES = {
    "pdf": "critical-difference a12 ecdf adaptation effects centre-bias convergence-[0-9]* sweep-[0-9]*",
    "csv": "ranking pairwise summary sweeps effects centre_bias centre_bias_ratios paper paper_ranks",
}


def write_report(folders: Sequence[Path], to: Path | None = None, *, against: str | None = None) -> Path:
    """Write the report on one campaign, or on several merged, and return the page's path.

    `to` is a folder or an `.html` file. By default it is the campaign's folder, or `first+second` beside the first.
    `against` names the variant that the others are tested against on each problem.
    """
    merged = merge_campaigns(folders, details=True)
    return write_merged(merged, to or _default_folder(merged), against=against)


def write_merged(merged: MergedResults, to: Path, *, against: str | None = None) -> Path:
    """Write the report on results that are merged already to a folder or `.html` file, and return the page's path."""
    return write_analysis(StyledAnalysis(merged, against), to)


def write_analysis(analysis: StyledAnalysis, to: Path) -> Path:
    """Write the report on an analysis to a folder or an `.html` file, and return the page's path."""
    merged = analysis.merged
    path = to if to.suffix.lower() in (".html", ".htm") else to / REPORT
    prefix = "" if path.name == REPORT else f"{path.stem}-"
    figures = path.parent / f"{prefix}figures"
    tables = path.parent / f"{prefix}tables"
    with figure_style():
        parts = {topic: part for topic in _SECTIONS if (part := topic(analysis))}
        page = Page(
            title=_title(merged),
            description=_description(merged),
            facts=_facts(analysis),
            findings=[finding for topic in _FINDINGS if topic in parts for finding in parts[topic].findings],
            cautions=cautions(analysis, len(analysis.shown)),
            sections=[part.section for part in parts.values()],
            looks=[analysis.looks[variant] for variant in analysis.shown],
        )
        # What an earlier report left must not pass for part of this one.
        for folder, ending in ((figures, "pdf"), (tables, "csv")):
            for stale in [file for name in _OWN_FILES[ending].split() for file in folder.glob(f"{name}.{ending}")]:
                stale.unlink(missing_ok=True)
        for part in parts.values():
            for name, table in part.tables.items():
                write_csv(table, tables / f"{name}.csv", digits=10)
        return write_page(page, path, figures)


def _title(merged: MergedResults) -> str:
    names = [*(campaign.name for campaign in merged.campaigns), *(Path(name).name or name for name in merged.outside)]
    return " + ".join(names)


def _description(merged: MergedResults) -> str:
    if len(merged.campaigns) != 1 or merged.outside:
        return ""
    return merged.campaigns[0].config.get("description") or ""


def _default_folder(merged: MergedResults) -> Path:
    first, *others = merged.campaigns
    if not others:
        return first.folder
    name = "+".join(campaign.name for campaign in merged.campaigns)
    return first.folder.resolve().parent / (name if len(name) < 120 else f"{first.name}+{len(others)}-more")


def _facts(analysis: StyledAnalysis) -> list[tuple[str, str]]:
    runs = analysis.runs
    problems = analysis.problems

    def span(values: Iterable[int]) -> str:
        given = sorted(set(values) - {0})
        return "–".join(f"{value:,}" for value in dict.fromkeys(given[:1] + given[-1:]))

    def counted(amount: int, noun: str) -> tuple[str, str]:
        return f"{amount:,}", noun if amount == 1 else f"{noun}s"

    facts = [
        (", ".join(filter(None, problems["suite"].unique())), "suite"),
        counted(len(analysis.variants), "variant"),
        counted(len(problems), "problem"),
        (span(problems["dim"]), "dimensions"),
        (span(problems["budget"]), "evaluations a run"),
        (span(analysis.summary["runs"]), "runs a problem"),
        (span([len(runs)]), "runs in all"),
    ]
    return [fact for fact in facts if fact[0]]
