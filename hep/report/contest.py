"""The report of tuning several variants: the held-out ranking, how it moves with the effort, and each search."""

from dataclasses import replace
from pathlib import Path

from matplotlib.figure import Figure

from hep.analysis.cautions import cautions
from hep.core.wording import listing
from hep.export.traces import file_names
from hep.report.anytime import anytime_part
from hep.report.build import write_tables
from hep.report.by_problem import convergence_part
from hep.report.contest_findings import contest_cautions, contest_findings, effort_sentence
from hep.report.figures import FIGURE_WIDTH, StyledAnalysis, VariantStyles, figure_style
from hep.report.functions import feasibility_part, functions_part
from hep.report.layouts import add_legend
from hep.report.page import Element, Folded, Page, Plot, Section, Table, TableCell, number_cell, write_page
from hep.report.provenance import failures_part
from hep.report.ranking import ranking_part
from hep.report.tuning import repeating_section, search_sections
from hep.report.tuning_findings import is_anytime, show_setting, tally
from hep.results.campaign import StoredCampaign
from hep.results.merge import Presentation, merge_campaigns
from hep.store.folder import REPORT, latest_session
from hep.tuning.held_out import held_out_runs
from hep.tuning.record import ContestRecord, Stage, Standing, TuningRecord, tuned_label
from hep.tuning.setup import SPACE

_AFTER_THE_EFFORT = (feasibility_part, functions_part, convergence_part, failures_part)


def write_contest_report(record: ContestRecord, folder: Path) -> Path:
    """Write the report on the study in `folder`, finished or not, and return the page's path."""
    session = latest_session(folder)
    with figure_style():
        sections, notes, looks = [], [], []
        if standing := record.standing:
            analysis = _held_out_analysis(record, standing, folder)
            sections = _held_out_sections(record, standing, analysis, folder / "tables")
            notes = cautions(analysis, len(analysis.shown))
            looks = [analysis.looks[variant] for variant in analysis.shown]
        page = Page(
            title=folder.resolve().name,
            description=session.config.get("description") or f"Tuning {listing(record.variants)} equally.",
            facts=[
                (f"{len(record.variants):,}", "variants"),
                (f"{record.allowance:,}", "evaluations to tune each"),
                (f"{sum(len(search.trials) for search in record.searches.values()):,}", "trials"),
            ],
            findings=contest_findings(record),
            cautions=contest_cautions(record) + notes,
            sections=[*sections, _searches(record), repeating_section(record.setup, session)],
            looks=looks,
        )
        return write_page(page, folder / REPORT)


def _best_label(record: ContestRecord, label: str) -> str:
    return tuned_label(label) if label in record.searches else label


def _held_out_analysis(record: ContestRecord, standing: Standing, folder: Path) -> StyledAnalysis:
    """Analyse the test runs of the defaults and the winners, with the first variant's winner as the reference."""
    runs = held_out_runs(StoredCampaign.without_arrays(folder), standing.held_out, standing.seeds)
    presentation = Presentation(against=_best_label(record, record.variants[0]))
    return StyledAnalysis(replace(merge_campaigns([runs], details=True), presentation=presentation))


def _held_out_sections(
    record: ContestRecord, standing: Standing, analysis: StyledAnalysis, tables: Path
) -> list[Section]:
    """Return the sections on the test runs, and write their tables."""
    ranked_by = (anytime_part, ranking_part) if is_anytime(record) else (ranking_part, anytime_part)
    rankings, others = (
        [part for topic in topics if (part := topic(analysis))] for topics in (ranked_by, _AFTER_THE_EFFORT)
    )
    write_tables([*rankings, *others], tables)
    looks = {label: analysis.looks[_best_label(record, label)] for label in record.variants}
    return [
        _stages(record, standing, looks),
        *(part.section for part in rankings),
        _effort(record, standing),
        *(part.section for part in others),
    ]


def _stages(record: ContestRecord, standing: Standing, looks: VariantStyles) -> Section:
    stages = standing.stages
    rows = [
        [TableCell(looks[label].name, look=looks[label]), *(_rank(each, label) for each in stages)]
        for label in stages[-1].mean_ranks
    ]
    measure = "mean AOCC" if is_anytime(record) else "mean result"
    return Section(
        "Ranking by tuning effort",
        [
            "At each effort, every variant has the best settings that its search had found by then. Those ran on the "
            f"test set, and the variants are ranked among themselves by their {measure} on each problem. If the lines "
            "still cross on the right, more tuning may change the ranking again.",
            Plot(
                "ranking_by_effort",
                _stages_figure(stages, looks),
                "Mean ranks on the test set. The best is at the top.",
            ),
            Table(
                ["Variant", *map(_effort_name, stages)], rows, "Mean ranks after so many evaluations for each variant."
            ),
        ],
    )


def _effort_name(stage: Stage) -> str:
    return f"{stage.evaluations:,}" if stage.evaluations else "defaults"


def _rank(stage: Stage, label: str) -> TableCell:
    rank = stage.mean_ranks[label]
    below = f"trial {stage.trials[label]}" if stage.trials.get(label) else "defaults"
    tone = "best" if rank == min(stage.mean_ranks.values()) else ""
    return replace(number_cell(rank, f"{rank:.2f}"), below=below, tone=tone)


def _stages_figure(stages: list[Stage], looks: VariantStyles) -> Figure:
    figure = Figure(figsize=(FIGURE_WIDTH, 3.4), layout="constrained")
    axes = figure.subplots()
    for label, look in looks.items():
        axes.plot([stage.mean_ranks[label] for stage in stages], marker="o", **look.line)
    axes.set_xticks(range(len(stages)), [_effort_name(stage) for stage in stages])
    axes.set(xlabel="evaluations given to each variant for tuning", ylabel="mean rank", ylim=(len(looks) + 0.15, 0.85))
    add_legend(figure, looks, points=False)
    return figure


def _effort(record: ContestRecord, standing: Standing) -> Section:
    costs = [
        [
            TableCell(label),
            replace(_count(len(search.trials)), below=tally(search)),
            _count(sum(trial.runs for trial in search.trials)),
            _count(standing.efforts[label].given),
            _count(standing.efforts[label].used),
        ]
        for label, search in record.searches.items()
    ]
    settings = [
        [label, name, search.setup[SPACE + name], show_setting(default), _chosen(search, name)]
        for label, search in record.searches.items()
        for name, default in search.defaults.items()
    ]
    return Section(
        "Tuning effort",
        [
            effort_sentence(record, standing),
            Table(
                ["Variant", "Trials", "Runs", "Evaluations given", "Evaluations used"],
                costs,
                "A run is given its whole budget. It uses less if it solves its problem or stops early, and a failed "
                "run counts as none used. What pruning saves goes to further trials. Test runs are not counted.",
            ),
            Table(["Variant", "Setting", "Searched", "Default", "Winner"], settings),
        ],
    )


def _count(amount: int) -> TableCell:
    return number_cell(amount, f"{amount:,}")


def _chosen(search: TuningRecord, name: str) -> str:
    return show_setting(search.winner.settings[name]) if name in search.winner.settings else "inactive"


def _searches(record: ContestRecord) -> Section:
    names = file_names(list(record.searches))
    folds = []
    for label, search in record.searches.items():
        elements = [_named(each, names[label]) for section in search_sections(search) for each in section.elements]
        folds.append(Folded(label, elements or ["It has no trial yet."]))
    return Section("Each variant's search", folds)


def _named(element: Element, variant: str) -> Element:
    """Put the variant's name in that of a figure's file, since every search has the same figures."""
    return replace(element, name=f"{element.name}-{variant}") if isinstance(element, Plot) else element
