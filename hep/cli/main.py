"""The `hep` command: finds the subcommand, and turns what goes wrong into a message and an exit status."""

import argparse
import io
import os
import shlex
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import NoReturn

from hep.cli.terminal import messages_shown
from hep.core.errors import CampaignStopped, InputError, unknown
from hep.core.messages import log
from hep.core.version import VERSION
from hep.kernels import ReplacedInKernel, UnsupportedNumba
from hep.study.credentials import log_without_credentials, without_credentials

COMMANDS = {
    "run": ("studies", "run a study, or what is still missing of it"),
    "tune": ("studies", "search a variant's settings, and validate the winner on held-out problems"),
    "report": ("results", "write the report on campaigns and other people's results"),
    "compare": ("comparing", "rank and test campaigns and other people's results"),
    "export": ("results", "write results as a manuscript, or as LaTeX, CSV, IOHprofiler or CEC files"),
    "status": ("status", "show how far a campaign is, and what failed"),
    "drop": ("dropping", "hide some of a campaign's runs, without deleting them"),
    "repair": ("repair", "rebuild a campaign's damaged store from what can still be read"),
    "sync": ("tracking", "complete a campaign's mirror in MLflow"),
    "ui": ("tracking", "start MLflow's UI on this machine"),
    "list": ("listing", "show the variants, suites, functions and shipped studies, or your campaigns"),
}
"""For each command, the module of `hep.cli` that has its `NAME_arguments` and `NAME_command`, and what it does."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


@messages_shown()
@log_without_credentials()
def main(argv: Sequence[str] | None = None) -> int:
    """Run the command in `argv`, by default the process's own arguments, and return its exit status.

    That is 0 when done, 1 if some runs failed or the campaign stopped, 2 for bad input, and 130 if interrupted.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # not every locale has an α
    try:
        with _sigterm_interrupts():
            status = _dispatch(list(sys.argv[1:] if argv is None else argv))
            sys.stdout.flush()
            return status
    except (InputError, ReplacedInKernel, UnsupportedNumba) as error:
        log.warning(f"error: {error}")
        return 2
    except KeyboardInterrupt:
        log.warning("interrupted")
        return 130
    except BrokenPipeError:
        # As after `hep list | head`. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except (CampaignStopped, OSError) as error:
        log.warning(f"stopped: {error}")
        return 1


def _dispatch(words: list[str]) -> int:
    if not words:
        print(_usage(), file=sys.stderr)
        return 2
    if words[0] in ("-h", "--help", "help"):
        print(_usage())
        return 0
    if words[0] in ("-V", "--version"):
        print(f"hep {VERSION}")
        return 0
    name = words[0]
    if name not in COMMANDS:
        raise unknown("command", name, COMMANDS)
    module_name, summary = COMMANDS[name]
    module = import_module(f"hep.cli.{module_name}")
    parser = _Parser(prog=f"hep {name}", description=summary)
    getattr(module, f"{name}_arguments")(parser)
    try:
        args = parser.parse_intermixed_args(words[1:])
    except SystemExit:  # after --help
        return 0
    args.command_line = shlex.join(["hep", *map(without_credentials, words)])
    # These are slow to load, and `--help` does without.
    from hep.readers.refusals import Refusal
    from hep.store.soundness import damage_explained

    try:
        with damage_explained():
            return int(getattr(module, f"{name}_command")(args))
    except Refusal as refusal:
        refusal.command = args.command_line
        raise


def _usage() -> str:
    lines = [f"  {name:9}{summary}" for name, (_, summary) in COMMANDS.items()]
    return "\n".join(
        [
            "usage: hep COMMAND ...\n\nExperiments on continuous black-box optimisers.\n",
            *lines,
            "\nStart with `hep run quickstart`. `hep COMMAND --help` describes a command.",
        ]
    )


@contextmanager
def _sigterm_interrupts() -> Iterator[None]:
    """Treat SIGTERM as Ctrl-C, so that a job which its scheduler stops gets the same orderly end."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous or signal.SIG_DFL)
