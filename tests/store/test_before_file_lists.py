"""A campaign that hep 0.1.0 (commit c92d905) made of `study.yaml`, before runs listed the files that they read."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from hep.core.identity import CodeStamp, UserCode
from tests.execution.support import own_problem
from tests.scratch import Scratch
from tests.studies import outcomes

STORED = Path(__file__).with_name("before_file_lists")
EXPECTED = json.loads((STORED / "expected.json").read_text())


@pytest.fixture
def old(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "old"))
    return Scratch(tmp_path / "old")


def variant_ids(table):
    return dict(zip(table.variant, table.variant_id, strict=True))


def codes(old):
    with closing(sqlite3.connect(old.campaign("campaign") / "results.db")) as db:
        return db.execute("SELECT code FROM runs ORDER BY id LIMIT 9").fetchall()


@pytest.mark.slow
def test_it_extends_without_recomputing_and_its_runs_keep_their_stamps(old):
    before, stamps = old.table("campaign"), codes(old)
    assert variant_ids(before) == EXPECTED["variants"]
    assert "3 stored runs would be repeated" in old.run("campaign", "study.yaml", "--dry-run").out
    assert "9 runs already stored; computing 3" in old.run("campaign", "study.yaml", "seeds=4").err
    assert "repeating" not in old.run("campaign", "study.yaml", "seeds=4").err
    after = old.table("campaign")
    assert list(after.query("seed < 3").seconds) == list(before.seconds) and codes(old) == stamps
    old.run("fresh", "study.yaml", "seeds=4")
    assert outcomes(after) == outcomes(old.table("fresh")) and variant_ids(after) == variant_ids(old.table("fresh"))
    assert {label for label, name in variant_ids(after).items() if name != EXPECTED["variants"][label]} == {"listed"}
    assert set(after.problem_id) == {EXPECTED["problem"]}


@pytest.mark.slow
def test_the_repeated_run_supplies_the_list(old):
    old.run("campaign", "study.yaml")
    old.write("step.txt", "0.1")
    assert "recomputing 3 stale runs: since what mine.py:listed reads" in old.run("campaign", "study.yaml").err


@pytest.mark.slow
def test_a_dry_run_finds_the_objectives_data_by_its_name(old):
    old.write("centre.txt", "0.1")
    assert "; 9 to compute" in old.run("campaign", "study.yaml", "--dry-run").out


def test_an_earlier_release_can_split_a_stamp_with_every_field():
    stamp = CodeStamp("a1", UserCode("b2", "c3"), UserCode("d4", "e5"), "f6", "a7", "b8")
    assert CodeStamp.parse(str(stamp), own_problem("model.py:loss")) == stamp
    assert str(stamp).split("-")[1:] == ["b2.c3", "d4.e5"]
