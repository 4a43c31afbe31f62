"""How the commands use the terminal: messages, progress bars, aligned columns and shared options."""

import logging
import shutil
import sys
import textwrap
import threading
from argparse import ArgumentParser
from collections.abc import Container, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from hep.core.messages import OnProgress, Progress, RoundProgress, log
from hep.core.wording import some


def columns(rows: Sequence[Sequence[str]], right: Container[int] = ()) -> str:
    """Lay rows out as text in columns, which are aligned to the left unless their index is in `right`."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(cell.rjust(widths[i]) if i in right else cell.ljust(widths[i]) for i, cell in enumerate(row)).rstrip()
        for row in rows
    )


def wrapped(sentences: Sequence[str]) -> str:
    """Start each of these on a line of its own, and break the long ones."""
    width = min(100, shutil.get_terminal_size((100, 0)).columns)
    return "\n".join(textwrap.fill(text, width, break_on_hyphens=False) for text in sentences)


def add_config_dir(parser: ArgumentParser) -> None:
    """Add the option `--config-dir`, which every command that reads config files has."""
    parser.add_argument(
        "-cd",
        "--config-dir",
        type=Path,
        action="append",
        default=[],
        metavar="DIR",
        help="a folder with your own variant/, suite/, launcher/ or experiment/ files",
    )


@cache
def _load_tqdm() -> Any:
    """tqdm's own lock is shared with forked processes, where one that is killed with it would hold up all the rest."""
    from tqdm import tqdm

    tqdm.set_lock(threading.RLock())
    return tqdm


class _AboveBars(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _load_tqdm().write(f"hep: {record.getMessage()}", file=sys.stderr)


@contextmanager
def messages_shown() -> Iterator[None]:
    """Put all of the library's log on stderr, and only there."""
    handler = _AboveBars()
    level = log.level
    propagates = log.propagate
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
        log.propagate = propagates


def _still_open(undecided: Sequence[str]) -> str:
    return f"{len(undecided):,} still open: {some(list(undecided), 4)}" if undecided else "all decided"


@contextmanager
def progress_bars() -> Iterator[OnProgress]:
    """Yield a progress callback that draws a bar for computing and one for mirroring. Trials get a line instead."""
    tqdm = _load_tqdm()
    layout = "{percentage:3.0f}%|{bar}| {n:,}/{total:,} runs, {elapsed} spent, {remaining} left{postfix}"
    pause = 0.2 if sys.stderr.isatty() else 30  # in a log file every update stays, so there they are rare
    looks: dict[str, dict[str, Any]] = {
        "computing": {
            "bar_format": layout,
            "smoothing": 0,
            "miniters": 1,
            "mininterval": pause,
            "dynamic_ncols": True,
        },
        "mirroring": {
            "desc": "MLflow (Ctrl-C leaves the rest to `hep sync`)",
            "leave": False,
            "unit": "run",
            "delay": 1,
            "disable": None,
        },
    }
    bars: dict[str, Any] = {}

    def show(progress: Progress) -> None:
        if progress.stage in looks:
            look = {"total": progress.total, **looks[progress.stage]}
            remarks = [f"{progress.failed:,} failed"] if progress.failed else []
            if isinstance(progress, RoundProgress):  # its end is not known, so it gets no bar
                look |= {"total": None, "bar_format": "{n:,} runs, {elapsed} spent{postfix}"}
                remarks += [f"round {progress.seeds:,}", _still_open(progress.undecided)]
            if progress.stage not in bars:
                bars[progress.stage] = stack.enter_context(tqdm(postfix=", ".join(remarks), **look))
            bar = bars[progress.stage]
            bar.set_postfix_str(", ".join(remarks), refresh=False)
            bar.update(progress.done - bar.n)
            if progress.done == progress.total:
                bars.pop(progress.stage).close()

    with ExitStack() as stack:
        yield show
