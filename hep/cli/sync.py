"""`hep sync`: complete a campaign's mirror in MLflow."""

import argparse

from hep.core.errors import CampaignStopped, InputError
from hep.core.messages import count


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("campaign", help="a campaign's folder, or its name in outputs")
    parser.add_argument(
        "overrides",
        nargs="*",
        metavar="tracking.uri=URI",
        help="by default the campaign's own, then MLFLOW_TRACKING_URI, then mlflow.db beside the campaign",
    )


def execute(args: argparse.Namespace) -> int:
    from hep.campaign.results import open_campaign
    from hep.tracking.config import config_for_campaign
    from hep.tracking.mirror import MirrorError, catch_up

    campaign = open_campaign(args.campaign)
    config = config_for_campaign(campaign.config, given_uri(args.overrides))
    try:
        level = catch_up(campaign.folder, config.resolve(campaign.folder.resolve().parent), verify=True)
    except MirrorError as error:
        raise CampaignStopped(f"MLflow is not up to date: {error}; the same command carries on") from None
    print(f"Logged {count(level.logged, 'run')}. MLflow has all {level.total:,} in {level.where}")
    return 0


def given_uri(overrides: list[str]) -> str | None:
    uri = None
    for override in overrides:
        key, _, uri = override.partition("=")
        if key != "tracking.uri" or not uri:
            raise InputError(f"cannot use {override!r} here; the only key is tracking.uri=URI")
    return uri and uri.strip("'\"")
