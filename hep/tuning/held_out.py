"""A tuning campaign's runs on its test problems, as a campaign that can be ranked like any other."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import pandas as pd

from hep.core.runs import VariantSpec
from hep.results.campaign import StoredCampaign
from hep.store.reader import Store


def labels_in_store(store: Store, variants: Mapping[str, VariantSpec]) -> dict[str, str]:
    """For each of these variants, the label under which the store shows its runs."""
    shown = {row: variant.label for row, variant in store.variants().items()}
    return {label: shown[store.find_variant(variant) or 0] for label, variant in variants.items()}


def held_out_runs(campaign: StoredCampaign, labels: Mapping[str, str], seeds: Collection[int]) -> StoredCampaign:
    """The campaign with only the runs of the test `seeds`, which no trial has.

    `labels` maps each label that the result is to have to the one under which the store has those runs.
    """
    runs = campaign.results[campaign.results["seed"].isin(seeds)]
    parts = [runs[runs["variant"] == stored].assign(variant=label) for label, stored in labels.items()]
    table = pd.concat(parts, ignore_index=True).astype({"variant": runs["variant"].dtype})
    return replace(campaign, results=table)
