"""Saving outside results as people do, and seeing what hep makes of them."""

import shlex
from argparse import ArgumentParser

import pandas as pd
from openpyxl import Workbook

import hep
from hep.api.sources import read_sources
from hep.cli.sources import add_source_arguments, asked_by
from hep.readers.refusals import Refusal
from hep.results.campaign import StoredCampaign
from tests import made_up


def saved(folder, text, name="table.csv", encoding="utf-8"):
    """A slash between spaces is a new line."""
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.replace(" / ", "\n").encode(encoding))
    return path


def workbook(path, **sheets):
    book = Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def outside_rows(*sources, **options):
    table = read_sources(sources, options, traces=True).table
    table = table[table["outside"]]
    label = table["function"].astype(object).where(table["function"] > 0, table["function_name"])
    return table.assign(label=label, value=table["error"].fillna(table["best_f"]))


def means(*sources, by=("variant", "label"), **options):
    """The mean of what was read, by algorithm and function."""
    return outside_rows(*sources, **options).groupby(list(by), sort=False)["value"].mean().to_dict()


def notes(*sources, **options):
    merged = read_sources(sources, options, traces=False)
    return " ".join([*merged.outside.values(), *merged.notes, *merged.reading_notes, *merged.cautions])


def advised(path, words):
    """Compare with the options in these words of a command line. A refusal then shows whole commands."""
    parser = ArgumentParser()
    add_source_arguments(parser)
    asked = asked_by(parser.parse_intermixed_args([str(path), *words]))
    try:
        return hep.compare(*asked.sources, **asked.options)
    except Refusal as refusal:
        refusal.command = shlex.join(["hep", "compare", str(path), *words])
        raise


def campaign(suite="cec2017", functions=(1, 3, 4), dims=(10,), budget=100_000):
    """A campaign of one variant, `ours`, with made-up errors on a real suite's functions."""
    from hep.problems.suites import SUITES

    tables = [made_up.results({"ours": 2}, functions, budget=budget, suite=suite, dim=dim) for dim in dims]
    table = pd.concat(tables, ignore_index=True)
    about = [SUITES[suite].describe(function) for function in table["function"]]
    table["function_name"], table["f_opt"] = [each.name for each in about], [each.f_opt or 7.0 for each in about]
    table["best_f"] = table["error"] + table["f_opt"]
    table["trace"] = [run.trace + [0, run.f_opt - 7] for run in table.itertuples()]  # noqa: RUF005
    table["problem_id"] = [f"{suite}-F{run.function}-{run.dim}D" for run in table.itertuples()]
    return StoredCampaign.of_table(table.assign(variant_id="ours"), "campaign")
