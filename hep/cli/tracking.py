"""The commands for the MLflow mirror: `hep sync` and `hep ui`."""

import argparse
from pathlib import Path

from hep.cli.terminal import progress_bars
from hep.core.errors import CampaignStopped, InputError
from hep.core.messages import log, without_credentials
from hep.core.wording import count
from hep.store.folder import find_campaign, latest_session
from hep.tracking import ui
from hep.tracking.location import campaign_uri, experiment_ids, sqlite_path
from hep.tracking.mirror import MirrorError, catch_up


def sync_arguments(parser: argparse.ArgumentParser) -> None:
    """The options of `hep sync`."""
    parser.add_argument("campaign", help="a campaign's folder, or its name in outputs")
    parser.add_argument(
        "overrides",
        nargs="*",
        metavar="tracking.uri=URI",
        help="by default the campaign's own, then MLFLOW_TRACKING_URI, then mlflow.db beside the campaign",
    )


def sync_command(args: argparse.Namespace) -> int:
    """`hep sync`. It asks MLflow what it holds, and does not trust the ledger."""
    folder = find_campaign(args.campaign)
    uri = campaign_uri(latest_session(folder).config, given_uri(args.overrides), folder.resolve().parent)
    try:
        with progress_bars() as progress:
            state = catch_up(folder, uri, verify=True, progress=progress)
    except MirrorError as error:
        raise CampaignStopped(f"MLflow is not up to date: {error}; the same command carries on") from None
    print(f"Logged {count(state.logged, 'run')}. MLflow has all {state.total:,} in {state.where}")
    return 0


def given_uri(overrides: list[str]) -> str | None:
    """The last `tracking.uri=URI` among the words."""
    uri = None
    for override in overrides:
        key, _, uri = override.partition("=")
        if key != "tracking.uri" or not uri:
            raise InputError(f"cannot use {override!r} here; the only key is tracking.uri=URI")
    return uri and uri.strip("'\"")


def ui_arguments(parser: argparse.ArgumentParser) -> None:
    """The options of `hep ui`."""
    parser.add_argument(
        "words",
        nargs="*",
        metavar="CAMPAIGN | tracking.uri=URI",
        help="the campaign that the link opens on (default: the latest), or another MLflow database",
    )
    parser.add_argument("--out", type=Path, default=Path("outputs"), help="the folder of campaigns (default: outputs)")
    parser.add_argument("--port", type=int, help="default: 5000, or any free one if that is taken")


def ui_command(args: argparse.Namespace) -> int:
    """`hep ui`. It serves until it is interrupted."""
    overrides = [word for word in args.words if word.startswith("tracking") and "=" in word]
    names = [word for word in args.words if word not in overrides]
    if len(names) > 1:
        raise InputError(f"name one campaign, not {' and '.join(names)}; the UI lists the others")
    out = args.out.expanduser()
    folder = find_campaign(out / names[0] if (out / names[0]).is_dir() else names[0]).resolve() if names else None
    config = latest_session(folder).config if folder else {}
    uri = campaign_uri(config, given_uri(overrides), folder.parent if folder else out)
    if uri.startswith(("http", "databricks")):
        log.warning("the runs are on a server, which has its own UI")
        print(without_credentials(uri))
        return 0
    database = sqlite_path(uri)
    experiment = _experiment(database, folder.name if folder else None) if database else "0"
    port = ui.choose_port(args.port)
    log.warning("starting MLflow's UI; Ctrl-C stops it")
    with ui.serve(uri, port) as server:
        print(ui.runs_link(f"http://{ui.HOST}:{port}", experiment), flush=True)
        raise CampaignStopped(f"MLflow's server ended with status {server.wait()}")


def _experiment(path: Path, name: str | None) -> str:
    if not path.is_file():
        raise InputError(
            f"there is no MLflow database at {path}; `hep run` or `hep sync CAMPAIGN` makes one, and --out says where"
        )
    experiments = experiment_ids(path)
    if name is not None and name not in experiments:
        raise InputError(f"{path} has no runs of {name!r}; `hep sync` logs them")
    return experiments[name] if name else next(iter(experiments.values()), "0")
