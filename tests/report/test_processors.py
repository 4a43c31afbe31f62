"""Runs from several machines, and from hundreds of shards."""

import json
import shutil
import sqlite3
from contextlib import closing

import pandas as pd
import pytest

from hep.core.processor import this_machine
from hep.store import database
from tests.commands import hep

STUDY = "variant=de,random_search", "suite.functions=[1,2]"
MIXED = "2 kinds of processor that give other bits"


def computed_on(folder, processor, where="1", change=0.0):
    """Say that some runs were computed on the hosts node0 and node1, and change their results by a share."""
    with closing(sqlite3.connect(folder / "results.db")) as db, db:
        database.upgrade(db, database.WITH_MACHINES)
        db.execute(f"REPLACE INTO elsewhere SELECT id, 'node' || (id % 2), ? FROM runs WHERE {where}", (processor,))
        db.execute(f"UPDATE runs SET best_f = best_f * (1 + ?1), error = error * (1 + ?1) WHERE {where}", (change,))


def test_report_compare_and_export_say_that_processors_differ(scratch):
    scratch.run("a", *STUDY)
    alone = scratch.compare("a")
    computed_on(scratch.campaign("a"), "<Other> [000000]", "seed = 0 OR id = 2")
    mixed = scratch.compare("a")
    (note,) = set(mixed["notes"]) - set(alone["notes"])
    assert MIXED in note
    assert f"7 runs on {this_machine().processor} and 5 runs on <Other> [000000]" in note
    page, _ = scratch.report("a")
    assert MIXED in page
    assert '<td>&lt;Other&gt; [000000]</td><td data-sort="2.0">2</td><td data-sort="5.0">5</td>' in page
    file, said = scratch.export("a", "csv")
    assert MIXED in said
    assert set(pd.read_csv(file)["host"]) == {"node0", "node1", this_machine().host}
    assert scratch.compare(file)["means"] == mixed["means"]


@pytest.mark.parametrize("other", ["", "Same sums " + this_machine().processor[-8:]], ids=["unknown", "same"])
def test_an_unknown_processor_or_another_with_the_same_arithmetic_needs_no_note(scratch, other):
    scratch.run("a", *STUDY)
    computed_on(scratch.campaign("a"), other, "seed = 0")
    assert "processor" not in " ".join(scratch.compare("a")["notes"])


def test_the_note_is_about_the_runs_that_are_shown(scratch):
    scratch.run("a", *STUDY)
    computed_on(scratch.campaign("a"), "Other [000000]", "problem = 1")
    assert MIXED in hep("compare", scratch.campaign("a")).err
    assert MIXED not in hep("compare", scratch.campaign("a"), "view.functions=2").err


@pytest.mark.parametrize(
    ("processor", "variants"), [("Other [000000]", 2), (this_machine().processor, 4), ("", 4)], ids=range(3)
)
def test_other_results_for_a_seed_part_two_campaigns_unless_the_processor_explains_them(scratch, processor, variants):
    scratch.run("a", *STUDY)
    computed_on(shutil.copytree(scratch.campaign("a"), scratch.campaign("b")), processor, change=0.1)
    merged = scratch.compare("a", "b")
    assert len(merged["mean_ranks"]) == variants
    if variants == 2:
        assert merged["means"] == scratch.compare("a")["means"]
        assert "12 runs, which it computed on another kind of processor" in " ".join(merged["notes"])


def test_hundreds_of_shards_are_one_line_among_the_commands(scratch):
    scratch.run("a", "suite.functions=[1]")
    with closing(sqlite3.connect(scratch.campaign("a") / "results.db")) as db, db:
        provenance, config = db.execute("SELECT provenance, config FROM sessions").fetchone()
        for shard in [*(f"{number}/300" for number in range(1, 301)), "7/300", "1/2"]:
            own = {"shard": shard, "command": f"hep run s.yaml shard={shard}", "host": f"node-{shard}"}
            db.execute("INSERT INTO sessions VALUES (NULL, ?, ?)", (json.dumps(json.loads(provenance) | own), config))
    page, _ = scratch.report("a")
    assert page.count("hep run s.yaml") == 1
    assert "hep run s.yaml shard=K/N  # 300 shards of 300 and 1 shard of 2" in page
    assert page.count("node-") < 15
