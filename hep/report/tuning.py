"""The report of a tuning study, with its figures, made from `tuning.json` alone."""

import math
from collections.abc import Callable, Sequence
from itertools import accumulate
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from hep.report.figures import COLOURS, FIGURE_WIDTH, INK, MUTED, figure_style
from hep.report.page import Element, Folded, Page, Plot, Section, Table, TableCell, Verbatim, number_cell, write_page
from hep.report.tuning_findings import show_setting, tuning_cautions, tuning_findings
from hep.store.folder import REPORT, latest_session
from hep.store.reader import Session
from hep.tuning.record import HeldOut, Trial, TuningRecord, Validation, load_record


def write_tuning_report(folder: Path, to: Path | None = None) -> Path:
    """Write the report on the tuning study in `folder`, finished or not, and return the page's path."""
    record = load_record(folder)
    session = latest_session(folder)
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
    return [(f"{amount:,}", noun if amount == 1 else f"{noun}s") for noun, amount in amounts.items() if amount]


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
                tone=_tone(row),
            ),
        ]
        for title, row in zip(_problem_titles(found.problems), found.problems, strict=True)
    ]
    return Section(
        "Validation",
        [
            "The winner and the defaults ran on the test set with seeds that the search never used. A12 is the chance "
            "that a run of the winner ends better than a run of the defaults, a tie counting half. The verdict is "
            "better or worse only if the interval of its mean leaves out 0.5.",
            Plot(
                "validation",
                _validation_figure(found),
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
            Plot("ablation_path", _path_figure(record)),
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
    return Section(
        "History",
        [
            "A trial's score compares each of its runs with the defaults' run on the same problem and seed. It is the "
            "mean of asinh(gap), where the gap is log10 of the ratio of the errors or, with no known optimum, the "
            "difference in units of the defaults' spread. The defaults score 0, and half their error scores −0.30.",
            Plot(
                "history",
                _history_figure(record),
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
            caption += (
                " Most trials were pruned, so this rests on the first few problems: where it disagrees with the "
                "ablation path, go by that."
            )
        elements = [Plot("importances", _importances_figure(record), caption)]
    return Section("Parameter importances", elements)


def _slices(record: TuningRecord) -> Section:
    caption = "Every trial's score against each setting. The other settings vary from point to point."
    return Section("Slices", [Plot("slices", _slices_figure(record), caption)])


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


BLUE, ORANGE = COLOURS[:2]
SCORE = "score (lower is better)"
SLICES_ACROSS = 3


def _history_figure(record: TuningRecord) -> Figure:
    figure = Figure(figsize=(FIGURE_WIDTH, 3.2), layout="constrained")
    axes = figure.subplots()
    best = accumulate(((trial.score or 0) if trial.state == "complete" else math.inf for trial in record.trials), min)
    axes.step(range(len(record.trials)), list(best), where="post", color=ORANGE, linewidth=1, label="best so far")
    _draw_trials(axes, record, record.trials, lambda trial: trial.number)
    axes.set(xlabel="trial", ylabel=SCORE)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.legend(loc="outside upper center", ncols=6)
    return figure


def _slices_figure(record: TuningRecord) -> Figure:
    names = list(record.defaults)
    across = min(SLICES_ACROSS, len(names))
    down = math.ceil(len(names) / across)
    figure = Figure(figsize=(FIGURE_WIDTH, 0.5 + 2.3 * down), layout="constrained")
    grid = figure.subplots(down, across, sharey=True, squeeze=False, gridspec_kw={"wspace": 0.06})
    for axes, name in zip(grid.flat, names, strict=False):
        _draw_slice(axes, record, name)
    for axes in grid.flat[len(names) :]:
        axes.remove()
    for axes in grid[:, 0]:
        axes.set_ylabel(SCORE)
    marks = {label: mark for axes in figure.axes for mark, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    figure.legend(marks.values(), marks.keys(), loc="outside upper center", ncols=5)
    return figure


def _importances_figure(record: TuningRecord) -> Figure:
    figure, axes = _rows(list(record.importances))
    bars = axes.barh(range(len(record.importances)), list(record.importances.values()), height=0.6, color=BLUE)
    axes.bar_label(bars, fmt="{:.0%}", padding=3)
    axes.set(xlabel="share of the variation in score", xlim=(0, 1.06))
    axes.xaxis.set_major_formatter("{x:.0%}")
    return figure


def _path_figure(record: TuningRecord) -> Figure:
    defaults = record.defaults
    winner = record.winner.settings
    names = [step.setting for step in record.path]
    figure, axes = _rows(
        ["defaults", *(f"{name}: {show_setting(defaults[name])} → {show_setting(winner[name])}" for name in names)]
    )
    so_far = [math.nan if step.so_far is None else step.so_far for step in record.path]
    alone = [math.nan if step.alone is None else step.alone for step in record.path]
    axes.axvline(0, color=MUTED, linewidth=0.7)
    axes.plot([0, *so_far], range(len(names) + 1), "o-", color=ORANGE, label="this change and those above it")
    axes.plot(alone, range(1, len(names) + 1), "D", color=BLUE, fillstyle="none", label="this change alone")
    axes.set_xlabel(SCORE)
    figure.legend(loc="outside upper center", ncols=2)
    return figure


def _validation_figure(found: Validation) -> Figure:
    figure, axes = _rows([*_problem_titles(found.problems), "all test problems"])
    axes.axvline(0.5, color=MUTED, linewidth=0.7)
    rows: list[HeldOut | Validation] = [*found.problems, found]
    for place, row in enumerate(rows):
        colour, marker = (ORANGE, "D") if row is found else (BLUE, "o")
        axes.plot([row.a12_low, row.a12_high], [place, place], color=colour)
        axes.plot(row.a12, place, marker, color=colour)
    axes.set(xlim=(-0.02, 1.02), xlabel="←  the defaults are better          A12          the winner is better  →")
    return figure


def _problem_titles(rows: Sequence[HeldOut]) -> list[str]:
    instances = len({row.instance for row in rows}) > 1
    return [
        f"F{row.function} {row.name}, {row.dim}-D"
        + (f", instance {row.instance}" if instances else "")
        + (f", shift {row.shift:g}" if row.shift else "")
        for row in rows
    ]


def _rows(labels: Sequence[str]) -> tuple[Figure, Axes]:
    """Return a figure and its axes, with a row for each label and the first at the top."""
    figure = Figure(figsize=(FIGURE_WIDTH, 0.9 + 0.24 * len(labels)), layout="constrained")
    axes = figure.subplots()
    axes.set_yticks(range(len(labels)), labels, color=INK)
    axes.set_ylim(len(labels) - 0.4, -0.6)
    return figure, axes


def _draw_slice(axes: Axes, record: TuningRecord, name: str) -> None:
    trials = [trial for trial in record.trials if name in trial.settings]
    values = [trial.settings[name] for trial in trials]
    axes.set_xlabel(f"{name}, where active" if record.is_conditional(name) else name, color=INK)
    if all(type(value) in (int, float) for value in values):
        _draw_trials(axes, record, trials, lambda trial: trial.settings[name])
        if name in record.log_scales and min(values, default=0) > 0:
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            if max(values) > 10 * min(values):
                axes.xaxis.set_minor_formatter(NullFormatter())
        return
    labels = sorted(set(map(show_setting, values)))
    _draw_trials(axes, record, trials, lambda trial: labels.index(show_setting(trial.settings[name])))
    axes.set_xticks(range(len(labels)), labels)
    axes.set_xlim(-0.5, len(labels) - 0.5)
    if sum(map(len, labels)) > 30:
        axes.tick_params("x", labelrotation=90)


def _draw_trials(axes: Axes, record: TuningRecord, shown: list[Trial], place: Callable[[Trial], float]) -> None:
    def draw(trials: Sequence[Trial], label: str, marker: str, **look: Any) -> None:
        if trials:
            axes.plot(
                [place(each) for each in trials], [each.score or 0 for each in trials], marker, label=label, **look
            )

    by_state = {
        state: [each for each in shown if each.number and each.state == state] for state in ("complete", "pruned")
    }
    axes.axhline(0, color=MUTED, linewidth=0.7)
    draw(by_state["complete"], "complete", "o", color=BLUE, markersize=4)
    draw(by_state["pruned"], "pruned", "o", color=MUTED, markersize=4, fillstyle="none")
    draw([each for each in shown if each.number == 0], "defaults", "s", color=INK)
    if record.winner in shown:
        draw([record.winner], "winner", "*", color=ORANGE, markersize=11)
    if failed := [place(trial) for trial in shown if trial.state == "failed"]:
        # They have no score, so they stand on the upper edge.
        edge = axes.get_xaxis_transform()
        axes.plot(failed, [1] * len(failed), "x", color=COLOURS[7], label="failed", transform=edge, clip_on=False)
