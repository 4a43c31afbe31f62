"""Writes a report: the page, its figures as PDF and its tables as CSV."""

from collections.abc import Iterable
from pathlib import Path

from hep.analysis.answers import answers
from hep.analysis.cautions import cautions
from hep.export.tables import write_csv
from hep.report.anytime import anytime_part
from hep.report.by_problem import boxes_part, convergence_part
from hep.report.centre_bias import centre_bias_part
from hep.report.curves import curves_part
from hep.report.effects import effects_part
from hep.report.figures import StyledAnalysis, figure_style
from hep.report.functions import feasibility_part, functions_part
from hep.report.groups import groups_part, reference_part
from hep.report.page import Page, ReportPart, write_page
from hep.report.paper import paper_part
from hep.report.provenance import failures_part, provenance_part
from hep.report.ranking import ranking_part
from hep.report.running_time import runtime_part
from hep.report.sizes import scaling_part, seconds_part
from hep.report.sweeps import sweeps_part
from hep.report.verdicts import chances_part, verdicts_part
from hep.results.merge import MergedResults
from hep.store.folder import REPORT

_SECTIONS = (
    verdicts_part,
    chances_part,
    ranking_part,
    reference_part,
    groups_part,
    scaling_part,
    feasibility_part,
    functions_part,
    convergence_part,
    boxes_part,
    runtime_part,
    anytime_part,
    seconds_part,
    curves_part,
    sweeps_part,
    effects_part,
    centre_bias_part,
    paper_part,
    failures_part,
    provenance_part,
)
# A study that has factors or shifted twins was run to ask about them, so those findings come first.
_FINDINGS = (
    effects_part,
    centre_bias_part,
    ranking_part,
    feasibility_part,
    functions_part,
    sweeps_part,
    runtime_part,
    anytime_part,
    paper_part,
)
_OWN_FILES = {
    "pdf": "critical-difference critical-difference-* a12 sizes ecdf seconds adaptation adaptation-[0-9]* effects "
    "verdicts centre-bias convergence-[0-9]* boxes-[0-9]* sweep-[0-9]* heat-map-[0-9]*",
    "csv": "ranking pairwise against groups groups_pairwise sizes summary seconds curves sweeps effects centre_bias "
    "centre_bias_ratios paper paper_ranks aocc aocc_by_problem verdicts",
}


def write_report(merged: MergedResults, to: Path) -> Path:
    """Write the report on some results to a folder or an `.html` file, and return the page's path."""
    return write_analysis(StyledAnalysis(merged), to)


def report_parts(analysis: StyledAnalysis) -> tuple[list[ReportPart], list[str]]:
    """Return the parts for which there is data, and their findings. Call it inside `figure_style`."""
    parts = {topic: part for topic in _SECTIONS if (part := topic(analysis))}
    findings = [finding for topic in _FINDINGS if topic in parts for finding in parts[topic].findings]
    return list(parts.values()), findings


def write_analysis(analysis: StyledAnalysis, to: Path) -> Path:
    """Write the report on an analysis to a folder or an `.html` file, and return the page's path."""
    merged = analysis.merged
    path = to if to.suffix.lower() in (".html", ".htm") else to / REPORT
    prefix = "" if path.name == REPORT else f"{path.stem}-"
    figures = path.parent / f"{prefix}figures"
    tables = path.parent / f"{prefix}tables"
    with figure_style():
        parts, findings = report_parts(analysis)
        page = Page(
            title=_title(merged),
            description=_description(merged),
            facts=_facts(analysis),
            answers=answers(analysis),
            findings=findings,
            cautions=cautions(analysis, len(analysis.shown)),
            sections=[part.section for part in parts],
            looks=[analysis.looks[variant] for variant in analysis.shown],
        )
        # What an earlier report left must not pass for part of this one.
        for folder, ending in ((figures, "pdf"), (tables, "csv")):
            for stale in [file for name in _OWN_FILES[ending].split() for file in folder.glob(f"{name}.{ending}")]:
                stale.unlink(missing_ok=True)
        write_tables(parts, tables)
        if merged.campaigns:  # also without a row, so that a script finds it for every campaign
            write_csv(analysis.verdicts.table, tables / "verdicts.csv", digits=10)
        return write_page(page, path, figures)


def write_tables(parts: Iterable[ReportPart], folder: Path) -> None:
    """Write the tables of a report's parts as CSV."""
    for part in parts:
        for name, table in part.tables.items():
            write_csv(table, folder / f"{name}.csv", digits=10)


def _title(merged: MergedResults) -> str:
    names = [*(campaign.name for campaign in merged.campaigns), *(Path(name).name or name for name in merged.outside)]
    return " + ".join(names)


def _description(merged: MergedResults) -> str:
    if len(merged.campaigns) != 1 or merged.outside:
        return ""
    return merged.campaigns[0].config.get("description") or ""


def default_folder(merged: MergedResults) -> Path:
    """Return where a report goes by default: into the campaign's folder, or into `first+second` beside the first."""
    first, *others = [*(campaign.name for campaign in merged.campaigns), *(Path(name).stem for name in merged.outside)]
    name = "+".join([first, *others])
    if len(name) >= 120:
        name = f"{first}+{len(others)}-more"
    if not merged.campaigns:
        return Path(f"{name}-report")
    folder = merged.campaigns[0].folder
    return folder.resolve().parent / name if others else folder


def _facts(analysis: StyledAnalysis) -> list[tuple[str, str]]:
    runs = analysis.runs
    problems = analysis.problems

    sizes = runs.groupby(["problem", "variant"], observed=True).size()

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
        (span([*analysis.summary["runs"], *sizes]), "runs a problem"),
        (span([len(runs)]), "runs in all"),
    ]
    return [fact for fact in facts if fact[0]]
