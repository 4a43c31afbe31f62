"""The line that says how a source was understood: its layout, algorithms, functions, sizes and runs."""

from collections.abc import Iterable, Sequence

from hep.core.wording import count, listing
from hep.readers.entries import ERRORS, Entry, Source, grouped
from hep.results.campaign import StoredCampaign


def describe_campaign(campaign: StoredCampaign) -> str:
    """A campaign's line."""
    table = campaign.results
    runs = table.groupby(["variant", "suite", "function", "dim", "shift", "budget"]).size()
    extent = _extent(*(table[column].unique().tolist() for column in ("variant", "function", "suite", "dim")))
    return f"{campaign.folder}: a campaign; {'; '.join(extent)}; {_runs(list(runs))} each."


def extent_of(entries: list[Entry]) -> list[str]:
    """The parts of an outside source's line that it says by itself, before anything is assumed."""
    functions = dict.fromkeys(entry.problem.function for entry in entries)
    parts = _extent(grouped(entries, "algorithm"), functions, grouped(entries, "suite"), grouped(entries, "dim"))
    runs = [entry for entry in entries if entry.run is not None]
    if runs:
        traced = sum(entry.trace is not None for entry in runs)
        traces = ", with traces" if traced == len(runs) else ", some with traces" * bool(traced)
        parts.append(f"{_runs([len(own) for own in grouped(runs, 'algorithm', 'problem').values()])} each{traces}")
    if len(runs) < len(entries):
        stated = [entry.runs for entry in entries if entry.run is None and entry.runs]
        means = f"means of {_runs(stated)}" if stated else "means"
        parts.append(f"also {means} without their runs" if runs else f"{means}, and no single runs")
    return parts


def describe_source(source: Source, extent: list[str]) -> str:
    """An outside source's line, once it is known what its numbers are."""
    measure = "errors" if all(entry.holds == ERRORS for entry in source.entries) else "given"
    return f"{source.name}: {', or '.join(dict.fromkeys(source.layouts))}; {'; '.join(extent)}; ranked as {measure}."


def _extent(
    algorithms: Iterable[str], functions: Iterable[int | str], suites: Iterable[str | None], dims: Iterable[int | None]
) -> list[str]:
    names, labels = list(algorithms), [f"F{each}" if isinstance(each, int) else each for each in functions]
    sizes = [f"{dim}-D" if dim else "size not given" for dim in sorted(dims, key=lambda dim: dim or 0)]
    suite = listing([*filter(None, suites)])
    return [
        f"{count(len(names), 'algorithm')} ({listing(names, 12)})",
        count(len(labels), "function") + f" of {suite}" * bool(suite) + f" ({listing(labels)})",
        listing(sizes),
    ]


def _runs(numbers: Sequence[int]) -> str:
    return f"{min(numbers):,} to " * (min(numbers) < max(numbers)) + count(max(numbers), "run")
