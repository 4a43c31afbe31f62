"""The figures of one variant's tuning."""

import math
from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from hep.report.figures import COLOURS, FIGURE_WIDTH, INK, MUTED
from hep.report.tuning_findings import show_setting
from hep.tuning.record import HeldOut, Trial, TuningRecord, Validation

BLUE, ORANGE = COLOURS[:2]
SCORE = "score (lower is better)"
SLICES_ACROSS = 3


def history_figure(record: TuningRecord) -> Figure:
    """Draw each trial's score in their order, with the best so far."""
    figure = Figure(figsize=(FIGURE_WIDTH, 3.2), layout="constrained")
    axes = figure.subplots()
    best = accumulate(((trial.score or 0) if trial.state == "complete" else math.inf for trial in record.trials), min)
    axes.step(range(len(record.trials)), list(best), where="post", color=ORANGE, linewidth=1, label="best so far")
    _draw_trials(axes, record, record.trials, lambda trial: trial.number)
    axes.set(xlabel="trial", ylabel=SCORE)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.legend(loc="outside upper center", ncols=6)
    return figure


def slices_figure(record: TuningRecord) -> Figure:
    """Draw each trial's score against each setting, in a panel for each."""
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


def importances_figure(record: TuningRecord) -> Figure:
    """Draw each setting's share of the variation in score."""
    figure, axes = _rows(list(record.importances))
    bars = axes.barh(range(len(record.importances)), list(record.importances.values()), height=0.6, color=BLUE)
    axes.bar_label(bars, fmt="{:.0%}", padding=3)
    axes.set(xlabel="share of the variation in score", xlim=(0, 1.06))
    axes.xaxis.set_major_formatter("{x:.0%}")
    return figure


def path_figure(record: TuningRecord) -> Figure:
    """Draw the ablation path."""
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


def validation_figure(found: Validation) -> Figure:
    """Draw the winner's A12 against the defaults on each test problem, and on all."""
    figure, axes = _rows([*problem_titles(found.problems), "all test problems"])
    axes.axvline(0.5, color=MUTED, linewidth=0.7)
    rows: list[HeldOut | Validation] = [*found.problems, found]
    for place, row in enumerate(rows):
        colour, marker = (ORANGE, "D") if row is found else (BLUE, "o")
        axes.plot([row.a12_low, row.a12_high], [place, place], color=colour)
        axes.plot(row.a12, place, marker, color=colour)
    axes.set(xlim=(-0.02, 1.02), xlabel="←  the defaults are better          A12          the winner is better  →")
    return figure


def problem_titles(rows: Sequence[HeldOut]) -> list[str]:
    """Name each test problem."""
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
    if not any(trial.settings[name] is None for trial in trials if trial.number):
        # A default of null, such as a population that follows the problem's size, has no place on a scale.
        trials = [trial for trial in trials if trial.settings[name] is not None]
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
