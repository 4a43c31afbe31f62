"""The processors that computed a table's runs, and what is said where they do not all give the same bits."""

from collections import Counter

import pandas as pd

from hep.core.processor import arithmetic_of, describe_mixture


def processor_table(table: pd.DataFrame) -> pd.DataFrame:
    """Return the numbers of `hosts` and `runs` of each processor that the table names, the one with most runs first."""
    machines = table.reindex(columns=["processor", "host"])
    counts = machines.groupby("processor", observed=True)["host"].agg(hosts="nunique", runs="size")
    return counts.drop(index="", errors="ignore").sort_values("runs", ascending=False, kind="stable")


def have_other_bits(first: pd.Series, second: pd.Series) -> pd.Series:
    """Mark the rows in which two processors are both known, and differ in their arithmetic."""
    one, other = (names.astype(object).fillna("").map(arithmetic_of) for names in (first, second))
    return (one != other) & (one != "") & (other != "")


def processor_notes(table: pd.DataFrame) -> list[str]:
    """Return a note if the runs are from processors whose arithmetic differs, in a list that is otherwise empty."""
    mixture = describe_mixture(Counter(processor_table(table)["runs"].to_dict()))
    return [mixture] if mixture else []
