"""`hep report`: write the report of one campaign, or of several merged."""

import argparse
import errno
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hep.campaign.file_names import TUNING_RECORD
from hep.campaign.results import find_campaign
from hep.core.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("campaigns", nargs="+", metavar="CAMPAIGN", help="a campaign's folder; several are merged")
    parser.add_argument(
        "--to",
        type=Path,
        metavar="PATH",
        help="a folder or an .html file (default: the campaign's folder, or FIRST+SECOND beside the first)",
    )
    add_against(parser)


def add_against(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--against",
        metavar="VARIANT",
        help="the variant that the others are tested against on each function (default: hep, or else the best-ranked)",
    )


def execute(args: argparse.Namespace) -> int:
    folders = [find_campaign(path) for path in args.campaigns]
    if len(folders) == 1 and (folders[0] / TUNING_RECORD).is_file() and not (args.to or args.against):
        from hep.tuning.report import write_tuning_report

        print(write_tuning_report(folders[0]))
        return 0
    from hep.report.build import write_report

    with writable(args.to or folders[0]):
        print(write_report(folders, args.to and args.to.expanduser(), against=args.against))
    return 0


@contextmanager
def writable(path: Path) -> Iterator[None]:
    """A place that cannot be written to is the user's to change, unlike a full disk."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EIO, errno.EPIPE):
            raise
        cause = "a file stands where a folder is needed" if error.errno == errno.EEXIST else error.strerror
        raise InputError(f"cannot write to {path}: {cause}; name another place with --to") from None
