"""The commands, settings and versions that repeat a campaign."""

from typing import Any

import yaml

from hep.campaign.labels import show_value
from hep.campaign.results import Campaign
from hep.core.version import VERSION
from hep.report.analysed import Analysis, Part
from hep.report.page import Block, Cell, Code, Folded, Section, Table, variant_cell
from hep.report.wording import number

_RECORDED = {"Git commit": "git_commit", "Host": "host", "Platform": "platform", "Versions": "versions"}


def build(analysis: Analysis) -> Part:
    blocks = [block for campaign in analysis.merged.campaigns for block in _campaign(campaign)]
    rows: list[list[str | Cell]] = [
        [
            variant_cell(analysis.looks[run.variant]),
            run.method,
            ", ".join(f"{key}={show_value(value)}" for key, value in run.settings.items()),
        ]
        for run in analysis.runs.drop_duplicates("variant").itertuples()
    ]
    blocks.append(Folded("Every variant's settings", [Table(["Variant", "Method", "Settings"], rows)]))
    blocks.append(
        f"The runs took {_duration(analysis.runs['seconds'].sum())} in all. This report was written by hep {VERSION}, "
        "with its tables as CSV and its figures as PDF in the folders beside it."
    )
    return Part(Section("Repeat it", blocks))


def _campaign(campaign: Campaign) -> list[Block]:
    commands = dict.fromkeys(session.provenance.get("command", "") for session in campaign.sessions)

    def recorded(key: str) -> str:
        """Every value that it has had, since a campaign can be continued elsewhere."""
        return "; ".join(dict.fromkeys(_text(session.provenance.get(key)) for session in campaign.sessions))

    rows = [
        ["Last started", _text(campaign.provenance.get("started"))],
        *([title, recorded(key)] for title, key in _RECORDED.items()),
    ]
    return [
        f"The campaign {campaign.name} was made by {'this command' if len(commands) == 1 else 'these commands'}:",
        Code("\n".join(commands)),
        Table(["Provenance", campaign.name], rows),
        Folded("The resolved config", [Code(yaml.safe_dump(campaign.config, sort_keys=False, allow_unicode=True))]),
    ]


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} {version}" for name, version in value.items())
    return str(value or "not recorded")


def _duration(seconds: float) -> str:
    unit, size = ("h", 3600) if seconds >= 7200 else ("min", 60) if seconds >= 120 else ("s", 1)
    return f"{number(seconds / size)} {unit}"
