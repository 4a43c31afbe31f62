"""`hep ui`: start MLflow's UI on this machine."""

import argparse
import sqlite3
from pathlib import Path

from hep.cli.sync import given_uri
from hep.core.errors import CampaignStopped, InputError
from hep.core.messages import say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "words",
        nargs="*",
        metavar="CAMPAIGN | tracking.uri=URI",
        help="the campaign that the link opens on (default: the latest), or another MLflow database",
    )
    parser.add_argument("--out", type=Path, default=Path("outputs"), help="the folder of campaigns (default: outputs)")
    parser.add_argument("--port", type=int, help="default: 5000, or any free one if that is taken")


def execute(args: argparse.Namespace) -> int:
    from hep.campaign.results import open_campaign
    from hep.core.credentials import without_credentials
    from hep.tracking import ui
    from hep.tracking.config import config_for_campaign, sqlite_path

    overrides = [word for word in args.words if word.startswith("tracking") and "=" in word]
    names = [word for word in args.words if word not in overrides]
    if len(names) > 1:
        raise InputError(f"name one campaign, not {' and '.join(names)}; the UI lists the others")
    out = args.out.expanduser()
    campaign = open_campaign(out / names[0] if (out / names[0]).is_dir() else names[0]) if names else None
    config = config_for_campaign(campaign.config if campaign else {}, given_uri(overrides))
    uri = config.resolve(campaign.folder.resolve().parent if campaign else out)
    if uri.startswith(("http", "databricks")):
        say("the runs are on a server, which has its own UI")
        print(without_credentials(uri))
        return 0
    database = sqlite_path(uri)
    experiment = _experiment(database, campaign.name if campaign else None) if database else "0"
    port = ui.choose_port(args.port)
    say("starting MLflow's UI; Ctrl-C stops it")
    with ui.serve(uri, port) as server:
        print(ui.runs_link(f"http://{ui.HOST}:{port}", experiment), flush=True)
        raise CampaignStopped(f"MLflow's server ended with status {server.wait()}")


def _experiment(path: Path, name: str | None) -> str:
    from hep.tracking import database

    if not path.is_file():
        raise InputError(
            f"there is no MLflow database at {path}; `hep run` or `hep sync CAMPAIGN` makes one, and --out says where"
        )
    try:
        database.follow_move(path)
        experiments = database.experiment_ids(path)
    except sqlite3.DatabaseError as error:
        raise InputError(f"cannot use {path} as MLflow's database ({error}); `hep sync` can make a new one") from None
    if name is not None and name not in experiments:
        raise InputError(f"{path} has no runs of {name!r}; `hep sync` logs them")
    return experiments[name] if name else next(iter(experiments.values()), "0")
