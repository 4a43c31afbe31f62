"""The line that says how a source was understood: its layout, algorithms, functions, sizes and runs."""

from collections.abc import Iterable, Sequence

from hep.core.wording import count, listing
from hep.readers.entries import ERRORS, ResultEntry, Source, grouped
from hep.results.campaign import StoredCampaign


def describe_campaign(campaign: StoredCampaign) -> str:
    """Return the line that says what a campaign holds."""
    table = campaign.results
    runs = table.groupby(["variant", "suite", "function", "dim", "shift", "budget"]).size()
    extent = _extent(*(table[column].unique().tolist() for column in ("variant", "function", "suite", "dim")))
    return f"{campaign.folder}: a campaign; {'; '.join(extent)}; {_runs(list(runs))} each."


def extent_of(entries: list[ResultEntry]) -> list[str]:
    """Return the parts of an outside source's line that it says by itself, before anything is assumed."""
    functions = dict.fromkeys(entry.problem.function for entry in entries)
    parts = _extent(grouped(entries, "algorithm"), functions, grouped(entries, "suite"), grouped(entries, "dim"))
    runs = [entry for entry in entries if entry.run is not None]
    if runs:
        traced = sum(entry.trace is not None for entry in runs)
        if traced == len(runs):
            traces = ", with traces"
        elif traced:
            traces = ", some with traces"
        else:
            traces = ""
        parts.append(f"{_runs([len(own) for own in grouped(runs, 'algorithm', 'problem').values()])} each{traces}")
    if len(runs) < len(entries):
        stated = [entry.runs for entry in entries if entry.run is None and entry.runs]
        means = f"means of {_runs(stated)}" if stated else "means"
        parts.append(f"also {means} without their runs" if runs else f"{means}, and no single runs")
    return parts


def describe_source(source: Source, extent: list[str]) -> str:
    """Return the line that says how an outside source was understood, once it is known what its numbers are."""
    taken_as = "errors" if all(entry.holds == ERRORS for entry in source.entries) else "given"
    return f"{source.name}: {', or '.join(dict.fromkeys(source.layouts))}; {'; '.join(extent)}; ranked as {taken_as}."


def _extent(
    algorithms: Iterable[str], functions: Iterable[int | str], suites: Iterable[str | None], dims: Iterable[int | None]
) -> list[str]:
    names = list(algorithms)
    labels = [f"F{each}" if isinstance(each, int) else each for each in functions]
    sizes = [f"{dim}-D" if dim else "size not given" for dim in sorted(dims, key=lambda dim: dim or 0)]
    suite = listing([*filter(None, suites)])
    of_suite = f" of {suite}" if suite else ""
    return [
        f"{count(len(names), 'algorithm')} ({listing(names, 12)})",
        f"{count(len(labels), 'function')}{of_suite} ({listing(labels)})",
        listing(sizes),
    ]


def _runs(numbers: Sequence[int]) -> str:
    most = count(max(numbers), "run")
    return f"{min(numbers):,} to {most}" if min(numbers) < max(numbers) else most
