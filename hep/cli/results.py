"""The commands that read campaigns: `hep report` and `hep export`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from hep.api.results import EXPORT_FILES, export, write_any_report
from hep.store.folder import find_campaign


def report_arguments(parser: ArgumentParser) -> None:
    """Add the options of `hep report` to its parser."""
    parser.add_argument("campaigns", nargs="+", metavar="CAMPAIGN", help="a campaign's folder; several are merged")
    parser.add_argument(
        "--to",
        type=Path,
        metavar="PATH",
        help="a folder or an .html file (default: the campaign's folder, or FIRST+SECOND beside the first)",
    )
    add_against(parser)


def report_command(args: Namespace) -> int:
    """Write the report on the campaigns and print its path. Returns the exit status."""
    print(write_any_report([find_campaign(path) for path in args.campaigns], args.to, args.against))
    return 0


def add_against(parser: ArgumentParser) -> None:
    """Add the option `--against`, which several commands have."""
    parser.add_argument(
        "--against",
        metavar="VARIANT",
        help="the variant that the others are tested against on each function (default: hep, or else the best-ranked)",
    )


def export_arguments(parser: ArgumentParser) -> None:
    """Add the options of `hep export` to its parser."""
    parser.add_argument("campaign", metavar="CAMPAIGN", help="a campaign's folder")
    parser.add_argument(
        "--format",
        required=True,
        choices=list(EXPORT_FILES),
        help="csv: a row a run; latex: booktabs tables; ioh: IOHprofiler's logs; cec: the competitions' result files",
    )
    parser.add_argument(
        "--to", required=True, metavar="PATH", help="a file for csv and latex, a folder for ioh and cec"
    )
    add_against(parser)


def export_command(args: Namespace) -> int:
    """Export a campaign and print the path of what was written. Returns the exit status."""
    print(export(args.campaign, args.format, args.to, args.against))
    return 0
