"""Runs that today's code would not give, in a table of results: what they are called, and what is said of them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from hep.algorithms.editions import is_retired, retired_label, why_retired
from hep.core.identity import edition_of
from hep.core.runs import VariantSpec
from hep.core.wording import count, listing
from hep.results.campaign import StoredCampaign
from hep.results.table import replaced


def variants_in(table: pd.DataFrame) -> list[VariantSpec]:
    """Return the variant behind each label of a results table, as far as the table's columns describe it."""
    return [
        VariantSpec(
            row.variant,
            row.method,
            row.settings,
            factors=row.factors,
            edition=edition_of(getattr(row, "variant_id", "")),
        )
        for row in table.drop_duplicates("variant").itertuples()
    ]


def with_retired_aside(campaigns: Sequence[StoredCampaign]) -> list[StoredCampaign]:
    """Return the campaigns with a new label for each retired variant that has a later edition beside it.

    Such a variant also gives up its place in a factorial design, if a later edition has one.
    """
    own = [variants_in(campaign.results) for campaign in campaigns]
    newest: dict[str, int] = defaultdict(int)
    newest_in_design: dict[str, int] = defaultdict(int)
    for variant in (variant for variants in own for variant in variants):
        newest[variant.method] = max(newest[variant.method], variant.edition)
        if variant.factors:
            newest_in_design[variant.method] = max(newest_in_design[variant.method], variant.edition)

    changed = []
    for campaign, variants in zip(campaigns, own, strict=True):
        aside = [variant for variant in variants if variant.edition < newest[variant.method] and is_retired(variant)]
        if aside:
            labels = {variant.label: retired_label(variant) for variant in aside}
            displaced = {variant.label for variant in aside if variant.edition < newest_in_design[variant.method]}
            table = campaign.results
            missing = campaign.missing
            pairs = zip(table["variant"], table["factors"], strict=True)
            factors: list[object] = [{} if label in displaced else levels for label, levels in pairs]
            campaign = replace(
                campaign,
                results=table.assign(variant=replaced(table["variant"], labels), factors=factors),
                missing=missing.assign(variant=replaced(missing["variant"], labels)),
            )
        changed.append(campaign)
    return changed


def retirement_notes(table: pd.DataFrame) -> list[str]:
    """Return a note for each cause of retirement, and one for runs that went on from what other code had found."""
    labels = defaultdict(list)
    for variant in filter(is_retired, variants_in(table)):
        labels[why_retired(variant)].append(variant.label)
    notes = [
        f"The runs of {listing(names)} are of a retired edition ({why}). They are never pooled with today's."
        for why, names in labels.items()
    ]
    if "inherited" in table and len(continued := table[table["inherited"] > 0]):
        notes.append(
            f"{count(len(continued), 'run')} of {listing(list(continued['variant'].unique()))} went on from a "
            "checkpoint that the optimiser could not repeat, so no seed gives them again. The column `inherited` has "
            "the evaluations that each took over."
        )
    return notes
