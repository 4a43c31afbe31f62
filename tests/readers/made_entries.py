"""Sources made straight from entries, for testing what comes after the readers of files."""

from hep.analysis.overview import Analysis
from hep.readers.entries import ResultEntry, Source
from hep.readers.tidy.joining import join_sources
from hep.results.merge import merge_campaigns
from hep.results.view import apply_view


def source(name, results, /, **facts):
    """`results` maps each algorithm to its mean on F1, or to a list of runs."""
    facts = {"origin": name, "function": 1} | facts
    entries = []
    for algorithm, own in results.items():
        numbered = enumerate(own) if isinstance(own, list) else [(None, own)]
        entries += [ResultEntry(algorithm=algorithm, run=run, value=float(value), **facts) for run, value in numbered]
    return Source(name, entries, ["made up"])


def together(first, *others):
    return Source(first.name, [entry for part in (first, *others) for entry in part.entries], first.layouts)


def analysed(*sources, campaign=None, view=None):
    merged = merge_campaigns([campaign], details=True) if campaign else None
    return Analysis(apply_view(join_sources(merged, sources, dict.fromkeys(sources)), view))


def shown_means(analysis):
    return analysis.summary.set_index(["variant", "problem"])["mean"].to_dict()
