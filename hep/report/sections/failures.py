"""The runs that failed or were never made."""

from hep.report.analysed import Analysis, Part
from hep.report.page import Block, Cell, Code, Folded, Section, Table, number_cell, variant_cell
from hep.report.wording import listing

_MAX_CAUSES = 50
_MAX_TRACEBACKS = 5
_MAX_CHARACTERS = 4000


def build(analysis: Analysis) -> Part:
    failed, missing = analysis.runs[analysis.runs["status"] != "ok"], analysis.merged.missing
    blocks: list[Block] = [] if len(failed) else ["No run failed."]
    if len(failed):
        failed = failed.assign(cause=[str(text).partition("\n")[0][:300] for text in failed["failure"]])
        groups = sorted(failed.groupby(["variant", "cause"], observed=True), key=lambda group: -len(group[1]))
        rows: list[list[str | Cell]] = [
            [
                variant_cell(analysis.looks[variant]),
                number_cell(len(runs), f"{len(runs):,}"),
                listing(list(runs["problem"].unique()), 4),
                listing([str(seed) for seed in sorted(runs["seed"].unique())], 4),
                cause,
            ]
            for (variant, cause), runs in groups[:_MAX_CAUSES]
        ]
        cut = f"The commonest {_MAX_CAUSES} of {len(groups):,} causes. " if len(groups) > _MAX_CAUSES else ""
        caption = f"{cut}Running the campaign again retries its failed runs."
        blocks.append(Table(["Variant", "Runs", "Problems", "Seeds", "Cause"], rows, caption))
        for run in failed.drop_duplicates("cause").head(_MAX_TRACEBACKS).itertuples():
            if "\n" in run.failure:
                blocks.append(Folded(f"Traceback of {run.cause}", [Code(run.failure[-_MAX_CHARACTERS:])]))
    if len(missing):
        rows = [
            [variant, number_cell(len(runs), f"{len(runs):,}"), listing([f"F{n}" for n in runs["function"].unique()])]
            for variant, runs in missing.groupby("variant", sort=False)
        ]
        blocks.append(Table(["Variant", "Missing runs", "Functions"], rows, "Planned, and not in the store."))
    return Part(Section("Failures", blocks))
