"""One table of runs from one or more campaigns."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from hep.analysis.problems import PROBLEM_KEY
from hep.campaign.results import Campaign, open_campaign
from hep.core.errors import InputError
from hep.core.messages import count

_RUN = ["variant", *PROBLEM_KEY, "instance", "seed"]


@dataclass(frozen=True, eq=False)
class Merged:
    campaigns: list[Campaign]
    table: pd.DataFrame
    missing: pd.DataFrame
    """Runs that were planned and are not stored."""
    notes: list[str]
    """What merging did."""


def merge_campaigns(paths: Sequence[str | Path], *, details: bool) -> Merged:
    """Runs under one label are pooled and counted once, unless their settings or their results disagree."""
    campaigns = list({campaign.folder.resolve(): campaign for campaign in map(open_campaign, paths)}.values())
    namesakes = len({campaign.name for campaign in campaigns}) < len(campaigns)
    tables: list[pd.DataFrame] = []
    missing, notes = [], []
    for campaign in campaigns:
        table, absent = campaign.table(details), campaign.missing()
        source = str(campaign.folder) if namesakes else campaign.name
        if table.empty:
            raise InputError(f"{campaign.folder} has no runs yet; `hep status` shows how far it is")
        clashes = _clashes(pd.concat(tables), table) if tables else {}
        renamed = {label: f"{label} ({source})" for label in clashes}
        for label, cause in clashes.items():
            notes.append(f"{label} has {cause} in {source}, so its runs there are kept apart as {renamed[label]}.")
        tables.append(table.assign(variant=table["variant"].replace(renamed)))
        missing.append(absent.assign(variant=absent["variant"].replace(renamed)))
    table = pd.concat(tables, ignore_index=True)
    finished_first = table.sort_values("status", ascending=False, kind="stable")
    distinct = finished_first.drop_duplicates(_RUN).sort_index().reset_index(drop=True)
    if len(distinct) < len(table):
        notes.append(f"The campaigns overlap: {count(len(table) - len(distinct), 'repeated run')} counted only once.")
    absent = pd.concat(missing).drop_duplicates()
    stored = pd.MultiIndex.from_frame(distinct[list(absent.columns)])
    return Merged(campaigns, distinct, absent[~pd.MultiIndex.from_frame(absent).isin(stored)], notes)


def _clashes(earlier: pd.DataFrame, table: pd.DataFrame) -> dict[str, str]:
    """The labels that mean something else in `table` than they did before, and how that shows."""
    shared = earlier[[*_RUN, "best_f"]].merge(table[[*_RUN, "best_f"]], on=_RUN).dropna()
    # Machines differ in the last bits, which alone is no sign of another algorithm.
    differ = ~np.isclose(shared["best_f_x"], shared["best_f_y"], rtol=1e-9, atol=0)
    clashes = dict.fromkeys(shared.loc[differ, "variant"], "other results for the same seeds")
    before = _identities(earlier)
    changed = [label for label, identity in _identities(table).items() if before.get(label, identity) != identity]
    return clashes | dict.fromkeys(changed, "other settings")


def _identities(table: pd.DataFrame) -> dict[str, str]:
    variants = table.drop_duplicates("variant").itertuples()
    return {row.variant: json.dumps([row.method, row.settings], sort_keys=True, default=str) for row in variants}
