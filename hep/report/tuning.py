"""The report of a tuning study, made from `tuning.json` alone."""

import math
from pathlib import Path

from hep.report import tuning_figures
from hep.report.figures import figure_style
from hep.report.page import Element, Folded, Page, Plot, Section, Table, TableCell, Verbatim, number_cell, write_page
from hep.report.tuning_findings import show_setting, tuning_cautions, tuning_findings
from hep.store.folder import REPORT, latest_session
from hep.store.reader import Session
from hep.tuning.record import TuningRecord, Validation, load_record


def write_tuning_report(folder: Path, to: Path | None = None) -> Path:
    record, session = load_record(folder), latest_session(folder)
    with figure_style():
        sections = [_validation(record.validation), _path(record)] if record.validation else []
        sections += [_history(record), _importances(record), _slices(record)] if record.trials else []
        page = Page(
            title=folder.resolve().name,
            description=session.config.get("description") or f"Tuning {record.setup['variant']}.",
            facts=_facts(record),
            findings=tuning_findings(record),
            cautions=tuning_cautions(record),
            sections=[*sections, _provenance(record, session)],
        )
        return write_page(page, to or folder / REPORT)


def _facts(record: TuningRecord) -> list[tuple[str, str]]:
    amounts = {
        "trial": len(record.trials),
        "setting": sum(key.startswith("tune.space.") for key in record.setup),
        "training run": sum(trial.runs for trial in record.trials),
        "test problem": len(record.validation.problems) if record.validation else 0,
    }
    return [(f"{amount:,}", noun + "s" * (amount != 1)) for noun, amount in amounts.items() if amount]


def _validation(found: Validation) -> Section:
    rows = [
        [
            TableCell(title),
            TableCell("error" if row.measure == "error" else "best f"),
            _number(row.default_median),
            _number(row.tuned_median),
            TableCell(
                f"{row.a12:.2f}",
                row.a12,
                below=f"{row.a12_low:.2f} to {row.a12_high:.2f}",
                tone="good" if row.a12_low > 0.5 else "bad" if row.a12_high < 0.5 else "",
            ),
        ]
        for title, row in zip(tuning_figures.problem_titles(found.problems), found.problems, strict=True)
    ]
    return Section(
        "Validation",
        [
            "The winner and the defaults ran on the test set with seeds that the search never used. A12 is the chance "
            "that a run of the winner ends lower than a run of the defaults, a tie counting half. The verdict is "
            "better or worse only if the interval of its mean leaves out 0.5.",
            Plot(
                "validation",
                tuning_figures.validation_figure(found),
                "95% bootstrap intervals. Runs are resampled within each problem, so they speak of these problems.",
            ),
            Folded("The numbers", [Table(["Problem", "Measure", "Median, defaults", "Median, winner", "A12"], rows)]),
        ],
    )


def _path(record: TuningRecord) -> Section:
    title = "Ablation path"
    if not record.path:
        return Section(title, ["The winner is the defaults, so there is no change to trace."])
    defaults, winner = record.trials[0].settings, record.winner.settings
    rows = [
        [
            TableCell(step.setting),
            *(_setting(settings[step.setting]) for settings in (defaults, winner)),
            *map(_number, (step.alone, step.so_far)),
        ]
        for step in record.path
    ]
    gaps = any(step.alone is None or step.so_far is None for step in record.path)
    return Section(
        title,
        [
            "From the defaults to the winner one change at a time, starting with the one that gains most alone. Where "
            "the line stops moving left, the remaining changes do not matter. These are scores on the training runs, "
            "on which the winner was chosen, so they flatter it.",
            Plot("ablation_path", tuning_figures.path_figure(record)),
            Table(
                ["Setting", "Default", "Winner", "Score alone", "Score with those above"],
                rows,
                "A dash marks settings that were invalid or whose runs failed." if gaps else "",
            ),
        ],
    )


def _history(record: TuningRecord) -> Section:
    rows = [
        [
            TableCell(str(trial.number), trial.number, tone="best" if trial is record.winner else ""),
            *map(_setting, trial.settings.values()),
            _number(trial.score),
            TableCell(
                trial.state, below=trial.failure or "", tone={"failed": "bad", "pruned": "faint"}.get(trial.state, "")
            ),
            TableCell(f"{trial.runs:,}", trial.runs),
        ]
        for trial in record.trials
    ]
    return Section(
        "History",
        [
            "A trial's score compares each of its runs with the defaults' run on the same problem and seed. It is the "
            "mean of asinh(gap), where the gap is log10 of the ratio of the errors or, with no known optimum, the "
            "difference in units of the defaults' spread. The defaults score 0, and half their error scores −0.30.",
            Plot(
                "history",
                tuning_figures.history_figure(record),
                "A pruned trial's score is projected from the runs that it made.",
            ),
            Folded("Every trial", [Table(["Trial", *record.trials[0].settings, "Score", "State", "Runs"], rows)]),
        ],
    )


def _importances(record: TuningRecord) -> Section:
    elements: list[Element] = ["There are too few trials, or their scores are all the same, to rank the settings."]
    if record.importances:
        caption = "By fANOVA, over the whole search space. With a few dozen trials, trust only the large differences."
        elements = [Plot("importances", tuning_figures.importances_figure(record), caption)]
    return Section("Parameter importances", elements)


def _slices(record: TuningRecord) -> Section:
    caption = "Every trial's score against each setting. The other settings vary from point to point."
    return Section("Slices", [Plot("slices", tuning_figures.slices_figure(record), caption)])


def _provenance(record: TuningRecord, session: Session) -> Section:
    origin = session.provenance
    about = {
        **record.setup,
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
