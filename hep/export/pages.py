"""The pages that tables and figures are sized for. Lengths are in TeX's points."""

import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from hep.core.errors import InputError, first_line, unknown
from hep.core.files import read_text, with_home
from hep.core.messages import log
from hep.core.wording import listing

POINTS_AN_INCH = 72.27


@dataclass(frozen=True)
class PageStyle:
    """A publisher's page, as its LaTeX class lays it out."""

    preamble: str
    """The lines that start a document with this page."""
    column: float
    width: float
    """The width of the text, across all columns."""
    height: float
    in_times: bool = False
    """Whether its font is sure to be Times. Any other is taken to be as wide as Computer Modern, the widest in use."""
    opening: str = ""
    """What its documents must start with."""
    matplotlib: dict[str, Any] = field(default_factory=dict)
    """The settings of a user's style file."""


# Where its own fonts are not installed, acmart falls back on some that microtype refuses to expand.
_ACMART = "\n".join([r"\PassOptionsToPackage{expansion=false}{microtype}", r"\documentclass[sigconf,nonacm]{acmart}"])
# Of a class's usual layouts each has the lowest page, and for one column the narrowest, so that all of them will do.
PAGES = {
    "ieee": PageStyle(r"\documentclass[journal]{IEEEtran}", 252.0, 516.0, 672.0, in_times=True),
    "acm": PageStyle(_ACMART, 241.14, 506.29, 626.0, opening=r"\title{Experiments}\maketitle"),
    "elsevier": PageStyle(r"\documentclass{elsarticle}", 345.0, 345.0, 548.0),
    "springer": PageStyle(r"\documentclass{llncs}", 347.12, 347.12, 549.0),
}
ARTICLE = PageStyle(r"\documentclass{article}", 345.0, 345.0, 550.0)
NARROWEST_COLUMN = PAGES["acm"].column

_HELD = (
    "text.usetex",
    "text.parse_math",
    "savefig.bbox",
    "pdf.fonttype",
    "pdf.use14corefonts",
    "figure.autolayout",
    "figure.constrained_layout.use",
    "backend",
    "interactive",
)
"""The settings that a style file cannot change."""
_LEAST_TEXT = 7
_WIDTHS = (2.0, 10.0)


def page_style(style: str | None, usual: PageStyle) -> PageStyle:
    """Return the page that `view.style` stands for, or the `usual` one if it is None.

    With a Matplotlib style file it is an article. The width in its `figure.figsize` is then that of every figure.
    """
    if style is None:
        return usual
    if style in PAGES:
        return PAGES[style]
    settings = _read_style(with_home(style))
    page = replace(ARTICLE, matplotlib=settings)
    if "figure.figsize" not in settings:
        return page
    inches = settings["figure.figsize"][0]
    if not _WIDTHS[0] <= inches <= _WIDTHS[1]:
        raise InputError(f"{style}: figure.figsize must be from {_WIDTHS[0]:g} to {_WIDTHS[1]:g} inches wide")
    width = max(page.width, inches * POINTS_AN_INCH)
    geometry = f"paperwidth={width + 150:.0f}pt,textwidth={width:.2f}pt,textheight={page.height:.0f}pt,centering"
    return replace(page, preamble=f"{page.preamble}\n\\usepackage[{geometry}]{{geometry}}", column=width, width=width)


def _read_style(path: Path) -> dict[str, Any]:
    import matplotlib  # it is slow to load, and tables seldom need it

    text = read_text(path)
    for number, line in enumerate(text.splitlines(), 1):
        key, colon, _ = line.partition("#")[0].strip().partition(":")
        if key and not colon:
            raise InputError(f"{path}, line {number}: a style file has lines such as `font.size: 8`")
        if key and key.strip() not in matplotlib.rcParamsDefault:
            raise InputError(
                f"{path}, line {number}: {unknown('setting', key.strip(), (), matplotlib.rcParamsDefault)}"
            )
    with tempfile.TemporaryDirectory() as folder:  # Matplotlib reads only files in UTF-8 without a mark
        (plain := Path(folder, "style")).write_text(text, encoding="utf-8")
        try:
            settings = dict(matplotlib.rc_params_from_file(plain, fail_on_error=True, use_default_template=False))
        except ValueError as error:
            raise InputError(f"{path}: {first_line(error)}") from None
    if held := [key for key in settings if key in _HELD]:
        log.warning(f"{listing(held)} in {path} is ignored: figures keep their width, plain text and embedded fonts")
    sizes = [key for key in settings if key == "font.size" or key.endswith(("labelsize", "titlesize", "fontsize"))]
    if small := [key for key in sizes if isinstance(settings[key], float) and settings[key] < _LEAST_TEXT]:
        log.warning(f"{path} sets {listing(small)} below {_LEAST_TEXT} pt, which publishers may refuse")
    return {key: value for key, value in settings.items() if key not in _HELD}
