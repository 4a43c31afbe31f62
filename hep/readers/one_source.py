"""Refusals that come once all sources are read, and whose advice is for one of them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from hep.readers.entries import Source
from hep.readers.refusals import Advice, Refusal


def refusal_for(source: Source, cause: str, *advice: Advice) -> Refusal:
    """Return a refusal whose options are for this source alone."""
    refusal = Refusal(cause, *advice)
    # Files that were taken together are called `first and 9 more`, and an option names any one of them.
    first = source.name.rpartition(" and ")[0]
    refusal.source = first if any(entry.origin == first for entry in source.entries) else source.name
    return refusal


@contextmanager
def among(sources: Sequence[Source]) -> Iterator[None]:
    """Let a refusal from within name its source only if there are several."""
    try:
        yield
    except Refusal as refusal:
        if len(sources) == 1:
            refusal.source = ""
        raise
