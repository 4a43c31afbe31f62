"""The commands for the MLflow mirror: `hep sync` and `hep ui`."""

import argparse
from pathlib import Path

from hep.analysis.standings import standings
from hep.cli.terminal import progress_bars
from hep.core.errors import CampaignStopped, InputError
from hep.core.files import with_home
from hep.core.messages import log
from hep.core.wording import count
from hep.store.folder import find_campaign, latest_session
from hep.store.holdings import waiting_notes
from hep.study.credentials import without_credentials
from hep.study.schema import TrackingConfig
from hep.tracking import ui
from hep.tracking.driver import synchronise
from hep.tracking.location import (
    Destination,
    MirrorError,
    artifacts_uri,
    campaign_uri,
    is_database,
    named_workspace,
    shown_uri,
    sqlite_path,
)
from hep.tracking.mirror import database_experiments


def sync_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `hep sync` to its parser."""
    parser.add_argument("campaign", help="a campaign's folder, or its name in outputs")
    parser.add_argument(
        "overrides",
        nargs="*",
        metavar="tracking.uri=URI",
        help="by default the campaign's own, then MLFLOW_TRACKING_URI, then mlflow.db beside the campaign; "
        "tracking.artifacts=PLACE says where a new experiment keeps its files, and tracking.experiment=NAME names "
        "the experiment",
    )


def sync_command(args: argparse.Namespace) -> int:
    """Run `hep sync`, which asks MLflow what it holds and logs the rest."""
    folder = find_campaign(args.campaign)
    given = _given(args.overrides, "uri", "artifacts", "experiment")
    session = latest_session(folder)
    uri = campaign_uri(session.config, given.get("uri"), folder.resolve().parent)
    stored = session.config.get("tracking") or {}
    started_in = Path(session.provenance.get("directory", ""))
    artifacts = artifacts_uri(given.get("artifacts"), Path.cwd()) or artifacts_uri(stored.get("artifacts"), started_in)
    to = Destination(uri, artifacts, given.get("experiment") or stored.get("experiment"))
    try:
        with progress_bars() as progress:
            state = synchronise(folder, to, standings, progress)
    except MirrorError as error:
        raise CampaignStopped(f"MLflow is not up to date: {error}; the same command carries on") from None
    print(f"Logged {count(state.logged, 'run')}. MLflow has all {state.total:,} in {state.where}")
    for note in waiting_notes(folder):
        log.warning(note)
    return 0


def _given(overrides: list[str], *keys: str) -> dict[str, str]:
    """Return the last value that the words give to each of these keys of `tracking`. Any other word is refused."""
    given = {}
    for override in overrides:
        key, _, value = override.partition("=")
        if key not in (allowed := [f"tracking.{each}" for each in keys]) or not value:
            raise InputError(
                f"cannot use {override!r} here; give only {' or '.join(f'{each}=...' for each in allowed)}"
            )
        given[key.removeprefix("tracking.")] = value.strip("'\"")
    TrackingConfig(experiment=given.get("experiment"))  # refuses a name that `hep run` would
    return given


def ui_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `hep ui` to its parser."""
    parser.add_argument(
        "words",
        nargs="*",
        metavar="CAMPAIGN | tracking.uri=URI",
        help="the campaign that the link opens on (default: the latest), or another MLflow database; "
        "tracking.experiment=NAME opens on that experiment",
    )
    parser.add_argument("--out", type=Path, default=Path("outputs"), help="the folder of campaigns (default: outputs)")
    parser.add_argument("--port", type=int, help="default: 5000, or any free one if that is taken")


def ui_command(args: argparse.Namespace) -> int:
    """Run `hep ui`, which serves until it is interrupted."""
    overrides = [word for word in args.words if word.startswith("tracking") and "=" in word]
    names = [word for word in args.words if word not in overrides]
    if len(names) > 1:
        raise InputError(f"name one campaign, not {' and '.join(names)}; the UI lists the others")
    out = with_home(args.out)
    folder = find_campaign(out / names[0] if (out / names[0]).is_dir() else names[0]).resolve() if names else None
    config = latest_session(folder).config if folder else {}
    given = _given(overrides, "uri", "experiment")
    if folder:
        out = folder.parent
    uri = campaign_uri(config, given.get("uri"), out)
    if not is_database(uri):
        log.warning("the runs are on a server, which has its own UI")
        print(without_credentials(uri))
        return 0
    if (path := sqlite_path(uri)) and not path.is_file():
        raise InputError(
            f"there is no MLflow database at {path}; `hep run` or `hep sync CAMPAIGN` makes one, and --out says where"
        )
    listing = database_experiments(uri, out)
    name = given.get("experiment") or (config.get("tracking") or {}).get("experiment") or (folder and folder.name)
    shown = next((each for each in listing.experiments if name in (None, each.name)), None)
    workspace = named_workspace() if listing.with_workspaces else None
    if name and not shown:
        where = f" in the workspace {workspace!r}" if workspace else ""
        raise InputError(f"{shown_uri(uri)} has no runs of {name!r}{where}; `hep sync` logs them")
    shown = shown or ui.ShownExperiment("Default", "0", False, "default" if listing.with_workspaces else None)
    port = ui.choose_port(args.port)
    log.warning("starting MLflow's UI; Ctrl-C stops it")
    with ui.serve(listing.uri, port, with_workspaces=listing.with_workspaces) as server:
        address = f"http://{ui.HOST}:{port}"
        print(ui.runs_link(address, shown.id, workspace=shown.workspace), flush=True)
        if shown.has_views:
            best_first = ui.runs_link(address, shown.id, ui.BEST_FIRST, shown.workspace)
            log.info(f"the best first, with their figures: {best_first}")
        raise CampaignStopped(f"MLflow's server ended with status {server.wait()}")
