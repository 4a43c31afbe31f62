"""The commands that write results out: `hep report` and `hep export`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from hep.api.results import EXPORT_FILES, export, report_on_request
from hep.cli.sources import add_source_arguments, asked_by


def report_arguments(parser: ArgumentParser) -> None:
    """Add the options of `hep report` to its parser."""
    add_source_arguments(parser)
    parser.add_argument(
        "--to",
        type=Path,
        metavar="PATH",
        help="a folder or an .html file (default: the campaign's folder, or FIRST+SECOND beside the first)",
    )


def report_command(args: Namespace) -> int:
    """Write the report on the sources and print its path. Returns the exit status."""
    asked = asked_by(args)
    print(report_on_request(asked.sources, args.to, asked.view, asked.options))
    return 0


def export_arguments(parser: ArgumentParser) -> None:
    """Add the options of `hep export` to its parser."""
    add_source_arguments(parser)
    parser.add_argument(
        "--format",
        required=True,
        choices=list(EXPORT_FILES),
        help="manuscript: tables and figures sized for a publisher's page; latex: those tables in one file; csv: a row "
        "a run; ioh: IOHprofiler's logs; cec: the competitions' result files",
    )
    parser.add_argument("--to", required=True, metavar="PATH", help="a file for csv and latex, and otherwise a folder")


def export_command(args: Namespace) -> int:
    """Export the sources and print the path of what was written. Returns the exit status."""
    asked = asked_by(args)
    print(export(asked.sources, args.format, args.to, asked.view, asked.options))
    return 0
