import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from hep import InputError, load_results
from hep.core.runs import Outcome, RunResult
from hep.execution.launchers import open_launcher
from hep.execution.runner import Runner
from hep.results.campaign import StoredCampaign
from hep.store.folder import open_for_writing
from hep.store.reader import RunGroup, Store
from hep.study.schema import LauncherConfig
from tests.commands import hep
from tests.studies import Project, plan_of

FORMAT_1 = Path(__file__).with_name("format_1")
ROWS = arrays(np.float64, st.tuples(st.integers(0, 4), st.just(2)))
OUTCOMES = st.builds(
    Outcome,
    best_x=arrays(np.float64, 2),
    best_f=st.floats(allow_nan=False),
    error=st.floats(),
    evaluations=st.integers(0, 10**13),
    trace=ROWS,
    curves=st.dictionaries(st.text(), ROWS, max_size=3),
)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def bits(outcome):
    arrays = [outcome.best_x, outcome.trace, *outcome.curves.values()]
    numbers = outcome.best_f.hex(), outcome.error.hex(), outcome.evaluations
    return numbers, list(outcome.curves), [(array.shape, array.tobytes()) for array in arrays]


def test_any_outcome_comes_back_bit_for_bit(tmp_path):
    runs = plan_of(Project(tmp_path).folder / "study.yaml", "seeds=1000").runs()
    with open_for_writing(tmp_path, "c", {}, "") as store:
        block = RunGroup(*store.show_variants([runs[0].variant]), *store.show_problems([runs[0].problem]), 20)

        @given(OUTCOMES)
        def check(outcome):
            spec = runs.pop()
            store.add([(block, "code", RunResult(spec, 0.5, outcome))] * 2)
            (stored,) = store.read([store.seeds(block)[spec.seed][0]])
            assert stored.result.spec == spec
            assert bits(stored.result.outcome) == bits(outcome)

        check()


def test_a_stream_gives_results_in_order_and_computes_each_once(tmp_path):
    project = Project(tmp_path)
    runs = plan_of(tmp_path / "study.yaml", "variant.step=1,2").runs()
    with open_for_writing(tmp_path, "c", {}, "") as store, open_launcher(LauncherConfig("serial")) as launcher:
        stream = Runner(store, launcher).stream()
        first = stream.results(runs[:4])
        with Store(store.folder) as reader:
            seen = reader.ids()
            again = stream.results([*runs[::-1], runs[0]])
            assert [run.result.spec for run in reader.read(reader.ids(after=seen[-1]))] == [runs[5], runs[4]]
    assert [result.spec for result in again] == [*runs[::-1], runs[0]]
    assert bits(again[-1].outcome) == bits(first[0].outcome)
    assert project.computed == 6


@pytest.mark.parametrize(("file_system", "mode"), [("ext4", "wal"), ("nfs4", "delete"), ("lustre", "delete")])
def test_a_write_ahead_log_is_for_local_disks_only(tmp_path, monkeypatch, file_system, mode):
    mounts = [("/", "xfs"), (str(tmp_path.resolve()), file_system)]
    partitions = [SimpleNamespace(mountpoint=place, fstype=kind) for place, kind in mounts]
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: partitions)
    with open_for_writing(tmp_path, "c", {}, "") as store:
        assert store._query("PRAGMA journal_mode") == [(mode,)]
        assert load_results(tmp_path / "c").empty
    with Store(tmp_path / "c") as store:
        assert store._query("PRAGMA journal_mode") == [("delete",)]


@pytest.mark.parametrize("version", [2, 3])
def test_a_store_from_a_newer_release_is_refused_and_left_untouched(tmp_path, version):
    project = Project(tmp_path)
    shutil.copytree(FORMAT_1, project.campaign)
    with closing(sqlite3.connect(project.campaign / "results.db")) as db:
        db.execute(f"PRAGMA user_version = {version}")
    before = contents(project.campaign)
    for done in (project.run(), project.run("--dry-run"), hep("status", project.campaign)):
        assert done.status == 2 and "newer release" in done.err
    with pytest.raises(InputError, match="newer release"):
        load_results(project.campaign)
    assert contents(project.campaign) == before


@pytest.mark.parametrize(
    "damage", [b"", b"variant,error\n" * 100, (FORMAT_1 / "results.db").read_bytes()[:5000]], ids=len
)
def test_a_damaged_store_is_named_and_not_overwritten(tmp_path, damage):
    project = Project(tmp_path)
    project.campaign.mkdir(parents=True)
    (project.campaign / "results.db").write_bytes(damage)
    done = project.run()
    assert done.status == 2 and "results.db" in done.err
    assert contents(project.campaign) == {"results.db": damage}


def test_what_is_no_campaign_is_named_beside_those_that_are(tmp_path):
    shutil.copytree(FORMAT_1, tmp_path / "demo")
    for path in (tmp_path, tmp_path / "dmeo"):
        with pytest.raises(InputError, match=r"is not a campaign .* there are .*demo"):
            load_results(path)


def test_the_format_1_campaign_opens(tmp_path):
    """Every release must pass this with the fixture as it is."""
    campaign = StoredCampaign.read(shutil.copytree(FORMAT_1, tmp_path / "old"), details=True)
    table = campaign.results
    expected = json.loads((FORMAT_1 / "expected.json").read_text())
    assert table[list(expected)].to_dict("list") == expected
    assert all(trace[-1, 1] == best for trace, best in zip(table.trace, table.best_f, strict=True))
    assert table.best_x[0].shape == (2,) and set(table.curves[0]) == {"roughness", "mean_alpha"}
    assert table.settings[0]["kappa"] == 30 and campaign.missing.empty
    assert (campaign.config["seeds"], campaign.sessions[-1].provenance["version"]) == (2, "0.1.0")
    assert "finished" in hep("status", campaign.folder).out
