"""Logarithmic and linear axes whose labels are plain text, and the choice between them."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import Formatter, LogLocator, MaxNLocator, NullLocator
from numpy.typing import ArrayLike

from hep.core.arrays import Floats

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_LARGEST = 1e250
"""Matplotlib overflows when it puts margins around values near the largest float."""


def use_log(axes: Axes, which: str, ticks: int = 5) -> None:
    """Make the `x` or the `y` axis logarithmic, with about so many ticks.

    Matplotlib's own has minor ticks, and labels that are set as maths. Those would double the time that a report takes,
    and the exponents would be too small for print.
    """
    axes.set(**{f"{which}scale": "log"})
    axis: Axis = getattr(axes, f"{which}axis")
    axis.set_major_locator(_Powers(ticks))
    axis.set_major_formatter(_PowerLabels())
    axis.set_minor_locator(NullLocator())


def use_linear(axes: Axes, which: str, ticks: int = 5) -> None:
    """Label a linear `x` or `y` axis without a common factor, since that would stand in the title's place."""
    axis: Axis = getattr(axes, f"{which}axis")
    axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(_PlainLabels())


class _Powers(LogLocator):
    """Puts ticks at powers of ten or, within a decade, at round numbers."""

    def __init__(self, ticks: int) -> None:
        super().__init__()
        self._ticks = ticks

    def tick_values(self, vmin: float, vmax: float) -> Any:
        low, high = np.log10(sorted([vmin, vmax]))
        if np.floor(high + 1e-9) - np.ceil(low - 1e-9) >= 1:
            values = np.power(
                10.0, MaxNLocator(self._ticks, integer=True, steps=[1, 2, 4, 5, 10]).tick_values(low, high)
            )
        elif high - low > 0.7:
            values = np.outer(10 ** np.arange(np.floor(low), high), [1, 2, 5]).ravel()
        else:
            values = np.asarray(MaxNLocator(self._ticks, steps=[1, 2, 5, 10]).tick_values(10**low, 10**high))
        return values[(10**low * (1 - 1e-9) <= values) & (values <= 10**high * (1 + 1e-9))]


class _PlainLabels(Formatter):
    """Writes ticks in full, or all with an exponent if any would be long."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0]

    def format_ticks(self, values: list[float]) -> list[str]:
        if all(value == 0 or 1e-3 <= abs(value) < 1e5 for value in values):
            texts = [f"{value + 0.0:.10g}" for value in values]
        else:
            texts = [np.format_float_scientific(value, 9, trim="-", exp_digits=1) if value else "0" for value in values]
        return [text.replace("+", "").replace("-", "−") for text in texts]


class _PowerLabels(_PlainLabels):
    """Writes ticks as powers of ten if all of them are, and otherwise plainly."""

    def format_ticks(self, values: list[float]) -> list[str]:
        powers = np.log10(values)
        if len(values) > 1 and np.allclose(powers, powers.round(), rtol=0, atol=1e-9):
            return [f"10{str(round(power)).translate(_SUPERSCRIPTS)}" for power in powers]
        return super().format_ticks(values)


def spans_decades(values: ArrayLike) -> bool:
    """Whether the finite ones of these values are all positive, and far enough apart for a logarithmic axis."""
    finite = np.asarray(values)[np.isfinite(values)]
    return bool(len(finite) and finite.min() > 0 and finite.max() > 30 * finite.min())


def drawable(values: ArrayLike) -> Floats:
    """Return the values with NaN, which is not drawn, for those that are infinite."""
    return np.clip(np.where(np.isfinite(values), values, np.nan), -_LARGEST, _LARGEST)


def scale_values(axes: Axes, runs: pd.DataFrame, values: Floats, asked: str | None) -> Floats:
    """Choose the y axis for the `values` of some prepared runs on one problem, and return them as they are drawn.

    Errors get a logarithmic axis on which zero stands at its floor, unless `asked` is `linear`. Other values get one
    only if they are positive, and then if it is asked for or they span decades.
    """
    values = drawable(values)
    finite = values[np.isfinite(values)]
    if asked != "linear" and runs["known"].iloc[0] and (runs["compared"] >= 0).all():
        use_log(axes, "y")
        return np.maximum(values, max(runs["log_floor"].iloc[0], 1 / _LARGEST))
    if (asked == "log" and len(finite) and finite.min() > 0) or (asked is None and spans_decades(values)):
        use_log(axes, "y")
    else:
        use_linear(axes, "y", 4)
    return values
