"""`format_1_auto` holds runs of `hep_auto` from the first release, when that name meant `hep_auto_wide`."""

import shutil
from pathlib import Path

import pytest

from tests.scratch import Scratch

STORED = Path(__file__).with_name("format_1_auto")
STUDY = STORED / "study.yaml"
LABELS = ["hep_auto", "hep_auto[size=0.7]", "mine"]


@pytest.fixture
def old(tmp_path):
    old = Scratch(tmp_path)
    shutil.copytree(STORED, old.campaign("old"))
    return old


def test_its_runs_open_under_their_labels_as_runs_of_the_wide_search(old):
    table = old.table("old")
    assert table.variant.unique().tolist() == LABELS and len(table) == 6
    assert set(table.method) == {"hep_auto_wide"} and table.variant_id[0] == "hep_auto_wide"


def test_the_wide_search_repeats_them_and_adds_to_them(old):
    before = old.table("old")
    told = old.run("old", STUDY, "variant=hep_auto_wide", "seeds=3").err
    assert "they gave the same results" in told and "2 runs already stored; computing 1" in told
    assert set(before.seconds) < set(old.table("old").seconds)


def test_the_same_study_now_shows_them_beside_the_new_runs(old):
    before = old.table("old")
    told = old.run("old", STUDY).err
    assert "hep_auto now names another optimiser; the earlier one is shown as hep_auto_wide" in told
    after = old.table("old")
    kept, new = after[after.method == "hep_auto_wide"], after[after.method == "hep_auto"]
    assert kept.variant.unique().tolist() == ["hep_auto_wide", "hep_auto_wide[size=0.7]", "mine[name=hep_auto_wide]"]
    assert kept.seconds.tolist() == before.seconds.tolist()
    assert new.variant.unique().tolist() == LABELS and after.variant_id.nunique() == 6


@pytest.mark.parametrize("order", [("old", "new"), ("new", "old")])
def test_merging_pools_them_with_the_wide_search_and_never_with_the_new_default(old, order):
    old.run("new", STUDY, "variant=hep_auto", "seeds=[7,8]")
    found = old.compare(*order)
    assert len(found["mean_ranks"]) == 4 and any("kept apart" in note for note in found["notes"])
    old.run("wide", STUDY, "variant=hep_auto_wide", "seeds=[7,8]")
    assert len(old.compare("old", "wide")["mean_ranks"]) == 3
