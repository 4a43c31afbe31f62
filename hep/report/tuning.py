"""The report of tuning one variant, made from `tuning.json` alone."""

import math
from collections.abc import Mapping
from pathlib import Path

from hep.report.figures import figure_style
from hep.report.page import Element, Folded, Page, Plot, Section, Table, TableCell, Verbatim, number_cell, write_page
from hep.report.tuning_figures import (
    history_figure,
    importances_figure,
    path_figure,
    problem_titles,
    slices_figure,
    validation_figure,
)
from hep.report.tuning_findings import AOCC_NOTE, beats, is_anytime, show_setting, tuning_cautions, tuning_findings
from hep.store.folder import REPORT, latest_session
from hep.store.reader import Session
from hep.tuning.record import HeldOut, TuningRecord, Validation
from hep.tuning.setup import searched_in, shown


def write_tuning_report(record: TuningRecord, folder: Path) -> Path:
    """Write the report on the tuning study in `folder`, finished or not, and return the page's path."""
    session = latest_session(folder)
    with figure_style():
        sections = search_sections(record)
        if record.validation:
            sections.insert(1, _path(record))
        page = Page(
            title=folder.resolve().name,
            description=session.config.get("description") or f"Tuning {record.setup['variant']}.",
            facts=_facts(record),
            findings=tuning_findings(record),
            cautions=tuning_cautions(record),
            sections=[*sections, repeating_section(record.setup, session)],
        )
        return write_page(page, folder / REPORT)


def search_sections(record: TuningRecord) -> list[Section]:
    """Return the sections on a search's validation and trials, as far as it has got."""
    sections = [_validation(record, record.validation)] if record.validation else []
    return [*sections, _history(record), _importances(record), _slices(record)] if record.trials else sections


def _facts(record: TuningRecord) -> list[tuple[str, str]]:
    amounts = {
        "trial": len(record.trials),
        "setting": len(searched_in(record.setup)),
        "training run": sum(trial.runs for trial in record.trials),
        "test problem": len(record.validation.problems) if record.validation else 0,
    }
    return [(f"{amount:,}", noun if amount == 1 else f"{noun}s") for noun, amount in amounts.items() if amount]


def _validation(record: TuningRecord, found: Validation) -> Section:
    rows = [
        [
            TableCell(title),
            TableCell({"error": "error", "best_f": "best f", "aocc": "AOCC"}[row.measure]),
            _number(row.default_median),
            _number(row.tuned_median),
            TableCell(
                f"{row.a12:.2f}",
                row.a12,
                below=f"{row.a12_low:.2f} to {row.a12_high:.2f}",
                tone=_tone(row),
            ),
        ]
        for title, row in zip(problem_titles(found.problems), found.problems, strict=True)
    ]
    return Section(
        "Validation",
        [
            "The winner and the defaults ran on the test set with seeds that the search never used. A12 is the chance "
            f"that a run of the winner {beats(record)} a run of the defaults, a tie counting half. The verdict is "
            "better or worse only if the interval of its mean leaves out 0.5.",
            Plot(
                "validation",
                validation_figure(found),
                "95% bootstrap intervals. Runs are resampled within each problem, so they speak of these problems.",
            ),
            Folded("The numbers", [Table(["Problem", "Measure", "Median, defaults", "Median, winner", "A12"], rows)]),
        ],
    )


def _tone(row: HeldOut) -> str:
    if row.a12_low > 0.5:
        return "good"
    return "bad" if row.a12_high < 0.5 else ""


def _path(record: TuningRecord) -> Section:
    title = "Ablation path"
    if not record.path:
        return Section(title, ["The winner is the defaults, so there is no change to trace."])
    defaults = record.defaults
    winner = record.winner.settings
    rows = [
        [
            TableCell(step.setting),
            *(_setting(settings[step.setting]) for settings in (defaults, winner)),
            *map(_number, (step.alone, step.so_far)),
        ]
        for step in record.path
    ]
    caption = ""
    if any(step.alone is None or step.so_far is None for step in record.path):
        caption += "A dash marks settings that were invalid or whose runs failed. "
    if any(record.is_conditional(step.setting) for step in record.path):
        caption += "A conditional setting is scored alone with the choice that it needs."
    return Section(
        title,
        [
            "From the defaults to the winner one change at a time, starting with the one that gains most alone. Where "
            "the line stops moving left, the remaining changes do not matter. These are scores on the training runs, "
            "on which the winner was chosen, so they flatter it.",
            Plot("ablation_path", path_figure(record)),
            Table(["Setting", "Default", "Winner", "Score alone", "Score with those above"], rows, caption),
        ],
    )


def _history(record: TuningRecord) -> Section:
    rows = [
        [
            TableCell(str(trial.number), trial.number, tone="best" if trial is record.winner else ""),
            *(_setting(trial.settings[name]) if name in trial.settings else TableCell("") for name in record.defaults),
            _number(trial.score),
            TableCell(
                trial.state, below=trial.failure or "", tone={"failed": "bad", "pruned": "faint"}.get(trial.state, "")
            ),
            TableCell(f"{trial.runs:,}", trial.runs),
        ]
        for trial in record.trials
    ]
    if is_anytime(record):
        meaning = f"mean by which its AOCC falls short of theirs. {AOCC_NOTE}, on a log scale. The defaults score 0."
    else:
        meaning = (
            "mean of asinh(gap), where the gap is log10 of the ratio of the errors or, with no known optimum, the "
            "difference in units of the defaults' spread. The defaults score 0, and half their error scores −0.30."
        )
    return Section(
        "History",
        [
            "A trial's score compares each of its runs with the defaults' run on the same problem and seed. It is the "
            + meaning,
            Plot(
                "history",
                history_figure(record),
                "A pruned trial's score is projected from the runs that it made.",
            ),
            Folded("Every trial", [Table(["Trial", *record.defaults, "Score", "State", "Runs"], rows)]),
        ],
    )


def _importances(record: TuningRecord) -> Section:
    elements: list[Element] = ["There are too few trials, or their scores are all the same, to rank the settings."]
    if record.importances:
        caption = "By fANOVA, over the whole search space. With a few dozen trials, trust only the large differences."
        if 2 * sum(trial.state == "pruned" for trial in record.trials) > len(record.trials):
            caption += " Most trials were pruned, so this rests on the first few problems"
            caption += ": where it disagrees with the ablation path, go by that." if record.path else "."
        elements = [Plot("importances", importances_figure(record), caption)]
    return Section("Parameter importances", elements)


def _slices(record: TuningRecord) -> Section:
    caption = "Every trial's score against each setting. The other settings vary from point to point."
    return Section("Slices", [Plot("slices", slices_figure(record), caption)])


def repeating_section(setup: Mapping[str, str], session: Session) -> Section:
    """Return the section with a study's command and set-up."""
    origin = session.provenance
    about = {
        **shown(setup),
        "started": f"{origin['started']} on {origin['host']} ({origin['platform']})",
        "git commit": origin["git_commit"] or "none",
        "versions": ", ".join(f"{package} {version}" for package, version in origin["versions"].items()),
    }
    return Section("To repeat it", [Verbatim(origin["command"]), Table(["Key", "Value"], list(about.items()))])


def _number(value: float | None) -> TableCell:
    return number_cell(math.nan if value is None else value)


def _setting(value: object) -> TableCell:
    return TableCell(
        show_setting(value), value if isinstance(value, int | float) and not isinstance(value, bool) else None
    )
