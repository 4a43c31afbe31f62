"""`hep export`: write a campaign in a format that other tools read."""

import argparse
from pathlib import Path

from hep.cli.report import add_against, writable
from hep.core.errors import InputError
from hep.core.messages import count, say

_FILE_NAMES = {"csv": "results.csv", "latex": "tables.tex"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("campaign", metavar="CAMPAIGN", help="a campaign's folder")
    parser.add_argument(
        "--format",
        required=True,
        choices=("csv", "latex", "ioh", "cec"),
        help="csv: a row a run; latex: booktabs tables; ioh: IOHprofiler's logs; cec: the competitions' result files",
    )
    parser.add_argument(
        "--to", required=True, metavar="PATH", help="a file for csv and latex, a folder for ioh and cec"
    )
    add_against(parser)


def execute(args: argparse.Namespace) -> int:
    from hep.report.files import write_csv
    from hep.report.merge import merge_campaigns

    merged = merge_campaigns([args.campaign], details=args.format != "csv")
    to = Path(args.to).expanduser()
    if args.format in _FILE_NAMES and (to.is_dir() or args.to.endswith("/")):
        to /= _FILE_NAMES[args.format]
    if to.suffix == ".db" or (
        to.parent.resolve() == merged.campaigns[0].folder.resolve() and to.suffix in (".yaml", ".json")
    ):
        raise InputError(f"--to {to} could overwrite a file of the campaign; choose another name")
    with writable(to):
        if args.format == "csv":
            write_csv(merged.table, to)
        elif args.format == "latex":
            from hep.report.analysed import Analysis
            from hep.report.exports.latex import write_latex

            write_latex(Analysis(merged, args.against), to)
        else:
            from hep.analysis.summary import prepare
            from hep.report.exports import cec, ioh

            (cec.write_cec if args.format == "cec" else ioh.write_ioh)(prepare(merged.table), to)
            if failed := (merged.table["status"] != "ok").sum():
                worst = "inf" if args.format == "cec" else "the largest float"
                say(f"wrote {count(failed, 'failed run')} as {worst}: leaving them out would flatter their variants")
            if args.format == "cec" and (coarse := merged.campaigns[0].without_checkpoints()):
                say(
                    f"cannot give the exact value at each checkpoint for {count(coarse, 'run')}: the release "
                    "that stored them did not record it. Their values are from up to 11% fewer evaluations, and may be "
                    "too high. For exact files, run the study again under a new name"
                )
    if args.against and args.format != "latex":
        say(f"--against is ignored: only latex has tests, and {args.format} has none")
    for note in merged.notes:
        say(note)
    if len(merged.missing):
        say(f"the campaign is not complete: it lacks {count(len(merged.missing), 'planned run')}")
    print(to)
    return 0
