"""How the results came about: the runs that failed, and the commands, settings and versions that repeat them."""

import re
from collections import Counter
from typing import Any

import pandas as pd

from hep.analysis.wording import number
from hep.core.files import dump_yaml
from hep.core.version import VERSION
from hep.core.wording import count, listing, show_value
from hep.report.figures import StyledAnalysis
from hep.report.page import Element, Folded, ReportPart, Section, Table, TableCell, Verbatim, number_cell, variant_cell
from hep.results.campaign import StoredCampaign
from hep.results.processors import processor_table
from hep.store.reader import Session

_MAX_CAUSES = 50
_MAX_TRACEBACKS = 5
_MAX_CHARACTERS = 4000
_MAX_VALUES = 12
_SHARD_WORD = re.compile(r"\bshard=('?)\d+/\d+\1")


def failures_part(analysis: StyledAnalysis) -> ReportPart | None:
    """Build the section on the failed runs, by cause, and on those that are missing.

    Other people's results seldom show their failures, so with only those and no failed run it returns None.
    """
    failed = analysis.runs.loc[analysis.runs["status"] != "ok", ["variant", "problem", "seed", "failure"]]
    missing = analysis.merged.missing
    if failed.empty and not analysis.merged.campaigns:
        return None
    whose = " of the campaigns" if analysis.merged.outside else ""
    elements: list[Element] = [] if len(failed) else [f"No run{whose} failed."]
    if len(failed):
        failed = failed.assign(cause=[str(text).partition("\n")[0][:300] for text in failed["failure"]])
        groups = failed.groupby(["variant", "cause"], observed=True)
        # A cause may quote a number of its run, and then there are as many causes as runs.
        commonest = groups.size().sort_values(ascending=False, kind="stable").index[:_MAX_CAUSES]
        rows = [_failure_row(analysis, groups.get_group(key)) for key in commonest]
        cut = f"The commonest {_MAX_CAUSES} of {groups.ngroups:,} causes. " if groups.ngroups > _MAX_CAUSES else ""
        caption = f"{cut}Running the campaign again retries its failed runs."
        elements.append(Table(["Variant", "Runs", "Problems", "Seeds", "Cause"], rows, caption))
        for run in failed.drop_duplicates("cause").head(_MAX_TRACEBACKS).itertuples():
            if "\n" in run.failure:
                elements.append(Folded(f"Traceback of {run.cause}", [Verbatim(run.failure[-_MAX_CHARACTERS:])]))
    if len(missing):
        rows = [
            [variant, number_cell(len(runs), f"{len(runs):,}"), listing([f"F{n}" for n in runs["function"].unique()])]
            for variant, runs in missing.groupby("variant", sort=False)
        ]
        elements.append(Table(["Variant", "Missing runs", "Functions"], rows, "Planned, and not in the store."))
    return ReportPart(Section("Failures", elements))


def _failure_row(analysis: StyledAnalysis, runs: pd.DataFrame) -> list[str | TableCell]:
    """Describe the runs of one variant that failed for one cause."""
    return [
        variant_cell(analysis.looks[runs["variant"].iloc[0]]),
        number_cell(len(runs), f"{len(runs):,}"),
        listing(list(runs["problem"].unique()), 4),
        listing([str(seed) for seed in sorted(runs["seed"].unique())], 4),
        runs["cause"].iloc[0],
    ]


_RECORDED = {"Git commit": "git_commit", "Host": "host", "Platform": "platform", "Versions": "versions"}


def provenance_part(analysis: StyledAnalysis) -> ReportPart:
    """Build the section on the commands, settings and versions behind the results."""
    elements = [element for campaign in analysis.merged.campaigns for element in _campaign(campaign)]
    elements += _processors(analysis)
    variants = analysis.runs.drop_duplicates(["variant", "outside"])
    rows: list[list[str | TableCell]] = [
        [
            variant_cell(analysis.looks[run.variant]),
            run.method,
            ", ".join(f"{key}={show_value(value)}" for key, value in run.settings.items()),
        ]
        for run in variants[~variants["outside"]].itertuples()
    ]
    if rows:
        elements.append(Folded("Every variant's settings", [Table(["Variant", "Method", "Settings"], rows)]))
    if labels := analysis.presentation.labels:
        renamed = listing([f"{label} as {name}" for name, label in labels.items()], len(labels))
        elements.append(f"The view prints {renamed}.")
    if outside := analysis.merged.outside:
        elements += ["These results came from outside, and were understood as follows.", *outside.values()]
    closing = (
        f"This report was written by hep {VERSION}, with its tables as CSV and its figures as PDF in the folders "
        "beside it."
    )
    if rows:
        subject = "The campaigns’ runs" if outside else "The runs"
        closing = f"{subject} took {_duration(analysis.runs['seconds'].sum())} in all. {closing}"
    elements.append(closing)
    return ReportPart(Section("Repeat it", elements))


def _processors(analysis: StyledAnalysis) -> list[Element]:
    """Return the table of the processors that computed the runs, unless no run names one."""
    counts = processor_table(analysis.runs)
    if counts.empty:
        return []
    rows: list[list[str | TableCell]] = [
        [row.Index, *(number_cell(amount, f"{amount:,}") for amount in (row.hosts, row.runs))]
        for row in counts.itertuples()
    ]
    caption = "Processors with different marks in brackets give other bits for a seed."
    if unknown := len(analysis.runs) - counts["runs"].sum():
        caption += f" The processor is not recorded for {count(unknown, 'run')}."
    return [Table(["Processor", "Hosts", "Runs"], rows, caption)]


def _commands(sessions: list[Session]) -> list[str]:
    """Return a line for each command, and one for all the shards together, of which there may be hundreds."""
    origins = [session.provenance for session in sessions]
    lines = list(dict.fromkeys(origin.get("command", "") for origin in origins if not origin.get("shard")))
    if not (shards := [origin for origin in origins if origin.get("shard")]):
        return lines
    commands = Counter(_SHARD_WORD.sub("shard=K/N", origin.get("command", "")) for origin in shards)
    sizes = Counter(name.rpartition("/")[2] for name in dict.fromkeys(str(origin["shard"]) for origin in shards))
    remark = listing([f"{count(taken, 'shard')} of {size}" for size, taken in sizes.items()])
    if len(commands) > 1:
        remark += f", by this command and {count(len(commands) - 1, 'other')}"
    return [f"{commands.most_common(1)[0][0]}  # {remark}", *lines]


def _campaign(campaign: StoredCampaign) -> list[Element]:
    if not campaign.sessions:
        return [f"{campaign.name} was given as a table of runs, which does not record how they were made."]
    commands = _commands(campaign.sessions)

    def recorded(key: str) -> str:
        """List the values that a key of the provenance has had, since a campaign can be continued elsewhere."""
        values = list(dict.fromkeys(_text(session.provenance.get(key)) for session in campaign.sessions))
        more = f"; and {len(values) - _MAX_VALUES:,} more" if len(values) > _MAX_VALUES else ""
        return "; ".join(values[:_MAX_VALUES]) + more

    rows = [
        ["Last started", _text(campaign.sessions[-1].provenance.get("started"))],
        *([title, recorded(key)] for title, key in _RECORDED.items()),
    ]
    if libraries := [each for text in campaign.results["library"].unique() if text for each in text.split(", ")]:
        rows.append(["Libraries and plug-ins", ", ".join(dict.fromkeys(libraries))])
    return [
        f"The campaign {campaign.name} was made by {'this command' if len(commands) == 1 else 'these commands'}:",
        Verbatim("\n".join(commands)),
        Table(["Provenance", campaign.name], rows),
        Folded("The resolved config", [Verbatim(dump_yaml(campaign.config))]),
    ]


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} {version}" for name, version in value.items())
    return str(value or "not recorded")


def _duration(seconds: float) -> str:
    if seconds >= 7200:
        return f"{number(seconds / 3600)} h"
    if seconds >= 120:
        return f"{number(seconds / 60)} min"
    return f"{number(seconds)} s"
