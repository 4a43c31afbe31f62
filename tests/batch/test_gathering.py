"""Shards, and the command that gathers them: nothing is lost, counted twice, or taken for what it is not."""

import re
import shutil
import sqlite3
from contextlib import closing

import pytest

import hep as library
from hep.execution import gathering
from hep.store.folder import open_for_changing
from hep.store.reader import Store
from hep.store.writer import Writer
from tests.batch.support import Sharded
from tests.commands import QUIET, hep


def test_a_shard_writes_only_its_own_file_and_gathering_computes_the_rest(project):
    project.shards(3, "tracking=mlflow", "report=true", numbers=[1, 3])
    written = [path for path in project.campaign.parent.rglob("*") if path.is_file()]
    assert sorted(written) == project.files() and len(written) == 2
    assert "took in 8 runs from 2 shard files" in project.gather(computing=4)
    with Store(project.campaign) as store:
        shards = {number: session.provenance.get("shard") for number, session in store.sessions().items()}
        assert list(shards.values()) == ["1/3", "3/3", None]
        assert [shards[number] for (number,) in store.rows("session")] == ["1/3"] * 4 + ["3/3"] * 4 + [None] * 4
    assert "took in" not in project.gather(computing=0)


def test_a_shard_skips_what_any_file_or_the_store_has(project):
    project.run("seeds=2")
    project.shards(3, numbers=[1])
    project.shards(3, numbers=[1])
    assert project.computed == 0
    project.shards(2)
    assert project.finished_in_files() == 8
    project.gather(computing=0)


def test_a_shard_reads_a_store_that_is_being_written_and_leaves_it_alone(project):
    project.run("seeds=2")
    with open_for_changing(project.campaign) as driver:
        group = driver.groups()[0]
        driver.drop({group: {0: driver.seeds(group)[0][0]}})
        with closing(sqlite3.connect(driver.path)) as holding:
            holding.execute("BEGIN EXCLUSIVE")
            before = {path: path.read_bytes() for path in project.campaign.glob("results.db*")}
            done = project.run("shard=1/1")
            assert {path: path.read_bytes() for path in before} == before
    assert (done.status, project.computed) == (0, 8)
    assert "taking back 1 dropped run" in project.gather(computing=0)


def test_a_shard_goes_on_without_a_store_that_it_cannot_read(project):
    project.campaign.mkdir(parents=True)
    (project.campaign / "results.db").write_text("not a store" * 100)
    done = project.run("shard=1/4")
    assert (done.status, project.computed) == (0, 3) and "any runs in it are taken to be missing" in done.err


def test_more_shards_than_runs(project):
    project.shards(20, numbers=[12, 13, 20])
    project.gather(computing=11)


def test_files_from_another_machine_are_counted_once(project, tmp_path):
    other = Sharded(tmp_path / "elsewhere", project.table_file)
    other.shards(3, numbers=[1, 2])
    other.shards(1)
    project.shards(3, numbers=[1])
    shutil.copytree(other.campaign / "shards", project.campaign / "shards", dirs_exist_ok=True)
    shutil.copytree(other.campaign / "shards", project.campaign / "shards" / "shards")
    shutil.copy(other.files()[0], project.campaign)
    shutil.rmtree(other.folder)
    assert len(project.files()) == 8
    assert "12 runs waiting" in hep("status", project.campaign).out
    assert "took in 12 runs" in project.gather(computing=0)
    with closing(sqlite3.connect(project.campaign / "results.db")) as db:
        assert db.execute("SELECT count(*) FROM runs").fetchone() == (12,)


@pytest.mark.slow
def test_a_file_cut_anywhere_gives_its_whole_runs_and_the_rest_once_it_is_whole(project):
    project.shards(1)
    (file,) = project.files()
    whole = file.read_bytes()
    ends = [whole.index(b"\n", start) for start in range(len(whole)) if whole.startswith(b' ["run"', start)]
    for size in [0, 5, 200, *range(ends[0] - 900, len(whole), 331)]:
        file.write_bytes(whole[:size])
        said = hep("status", project.campaign).out
        runs = sum(end <= size for end in ends)
        assert f"{runs} finished run" in said or (not runs and "Not counted" in said)
    file.write_bytes(whole[: ends[4] + 50])
    said = project.gather(computing=7)
    assert "took in 5 runs" in said and "not copied whole" in said
    file.write_bytes(whole)
    project.gather(computing=0)


def test_damage_costs_only_the_lines_that_it_touches(project):
    project.shards(2)
    first, second = project.files()
    lines = first.read_bytes().split(b"\n")
    place = next(place for place, line in enumerate(lines) if b'["run"' in line)
    lines[place] = lines[place].replace(b",20,", b",21,", 1)
    first.write_bytes(b"\n".join(lines))
    second.write_bytes(second.read_bytes().replace(b"\n", b"\r\n"))
    assert f"left out 1 damaged line of {first}" in project.gather(computing=1)


def test_files_that_cannot_be_read_are_named_and_left_alone(project):
    project.shards(2)
    newer = project.files()[0]
    newer.write_bytes(text := newer.read_bytes().replace(b"hep shard 1", b"hep shard 2"))
    (junk := newer.with_name("junk.shard")).write_bytes(bytes(4096))
    said = project.gather(computing=6)
    assert f"left out {newer}, since a newer release wrote it" in said and f"left out {junk}, since" in said
    assert newer.read_bytes() == text


@pytest.mark.slow
def test_runs_that_are_not_asked_for_wait_until_they_are(project):
    project.shards(2)
    assert project.run("name=other", "budget=10", "shard=1/1").status == 0
    foreign = shutil.copy(next(project.campaign.with_name("other").rglob("*.shard")), project.campaign / "shards")
    assert "left out 20 runs that this command does not ask for" in project.gather("seeds=2", computing=0)
    assert f"left out 12 runs that this command does not ask for, in {foreign}" in project.gather(computing=0)


def test_failed_runs_never_displace_good_ones_and_are_computed_again(project, monkeypatch):
    with monkeypatch.context() as broken:
        broken.setenv("BROKEN_NODE", "1")
        done = project.run("shard=1/2")
        assert done.status == 1 and "6 x OSError: no licence" in done.err
    project.shards(4, numbers=[1])
    assert "3 runs failed in shard 1/2 on" in hep("status", project.campaign).out
    assert "(OSError: no licence); computing them again" in project.gather(computing=9)


@pytest.mark.slow
def test_a_gathering_that_is_cut_short_loses_nothing(project, monkeypatch):
    project.shards(2)
    insert = Writer._insert
    inserted = []

    def until_the_ninth(*arguments, **keywords):
        inserted.append(1)
        if len(inserted) == 9:
            raise KeyboardInterrupt
        return insert(*arguments, **keywords)

    with monkeypatch.context() as patched:
        patched.setattr(gathering, "_RUNS_A_TRANSACTION", 2)
        patched.setattr(Writer, "_insert", until_the_ninth)
        assert project.run().status == 130
    assert len(project.table()) == 8
    assert "took in 4 runs" in project.gather(computing=0)
    with Store(project.campaign) as store:
        assert [each.provenance.get("shard") for each in store.sessions().values()] == ["1/2", "2/2", None, None]


@pytest.mark.parametrize("odd", [1, 3])
def test_a_shard_with_an_old_copy_of_the_data_is_named_and_computed_again(project, odd):
    for number in (1, 2, 3):
        project.table_file.write_text("2.0" if number == odd else "1")
        project.shards(3, numbers=[number])
    project.table_file.write_text("1")
    said = project.gather(computing=4)
    assert f"4 stale runs of shard {odd}/3 on" in said and "the data of model.py:loss (table.txt)" in said


@pytest.mark.slow
def test_a_shard_that_did_without_a_data_file_is_stale_even_if_the_test_points_agree(project):
    lenient = project.objective("lenient")
    project.shards(3, lenient, numbers=[1, 2])
    project.table_file.unlink()
    project.shards(3, lenient, numbers=[3])
    project.table_file.write_text("1")
    assert "4 stale runs of shard 3/3" in project.gather(lenient, computing=4)


def test_a_machine_without_the_data_can_still_gather(project):
    project.shards(2)
    project.table_file.unlink()
    assert (project.run().status, project.computed, len(project.table())) == (0, 0, 12)


@pytest.mark.slow
def test_an_objective_that_keeps_a_cache_is_one_objective(project):
    cached = (
        "(HERE / 'cache').exists() or (HERE / 'cache').write_text(TABLE.read_text())\n    return float((HERE / 'cache')"
    )
    project.edit("model.py", "return float(TABLE", cached)
    project.shards(3)
    assert "stale" not in project.gather(computing=0)


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        ("model.py", "* float(x @ x)", "* float(x @ x + 1)", "the code of model.py:loss"),
        ("mine.py", "step * rng", "0.9 * step * rng", "the code of mine.py:optimise"),
    ],
)
@pytest.mark.slow
def test_shards_from_before_an_edit_are_stale_until_it_is_undone(project, file, old, new, cause):
    project.shards(2)
    project.edit(file, old, new)
    assert "12 stale runs would be recomputed" in project.run("--dry-run").out
    project.shards(2, numbers=[1])
    assert project.computed == 6
    said = project.gather(computing=6)
    assert "setting aside 12 stale runs of the shards 1/2 on" in said and cause in said
    project.edit(file, new, old)
    project.gather(computing=0)


@pytest.mark.slow
def test_shards_replace_the_stale_runs_of_the_store(project):
    project.run()
    project.table_file.write_text("3.0")
    project.shards(2)
    assert "12 runs waiting" in hep("status", project.campaign).out
    project.gather(computing=0)


@pytest.mark.slow
def test_a_file_that_the_optimiser_reads_is_watched_too(project):
    (steps := project.folder.parent / "steps.txt").write_text("1")
    project.edit("mine.py", "    begun.append(1)", f"    step *= float(open(os.sep.join({steps.parts!r})).read())")
    project.shards(2, numbers=[1])
    steps.write_text("0.75")
    project.shards(2, numbers=[2])
    assert "what mine.py:optimise reads (steps.txt)" in project.gather(computing=6)


def do_without_steps(project, use):
    """Compute three shards, of which the second lacks a file that the optimiser can do without."""
    steps = project.folder.parent / "steps.txt"
    optional = f"    if (steps := Path(os.sep.join({steps.parts!r}))).exists():\n        {use}"
    project.edit("mine.py", "    begun.append(1)", optional)
    project.shards(3, numbers=[2])
    steps.write_text("0.5")
    project.shards(3, numbers=[1, 3])


@pytest.mark.slow
def test_a_shard_whose_optimiser_did_without_a_file_is_computed_again(project):
    do_without_steps(project, "step *= float(steps.read_text())")
    assert "Some runs did not read a file that others did: 2 stored" in project.run("--dry-run").out
    said = project.gather(computing=4)
    assert "recomputing 4 stale runs: since what the optimiser reads (steps.txt) changed" in said
    assert "may be wrong" not in said and "did not read" not in project.gather(computing=0)


@pytest.mark.slow
def test_a_file_that_makes_no_difference_costs_one_repeat_of_each_group(project):
    do_without_steps(project, "steps.read_text()")
    assert "they gave the same results" in project.gather(computing=2)
    assert "did not read" not in project.gather(computing=0)


@pytest.mark.slow
def test_runs_that_did_without_a_file_and_cannot_be_repeated_are_named_each_time(project):
    project.edit("model.py", "return float(TABLE", "return int.from_bytes(os.urandom(1)) + float(TABLE")
    do_without_steps(project, "step *= float(steps.read_text())")
    for _ in range(2):
        assert re.search(r"4 runs of shard 2/3 on \S+ did not read \S+steps.txt", project.run().err)
        assert project.computed == 0


@pytest.mark.slow
def test_an_edit_without_effect_is_checked_by_a_repeat(project):
    project.shards(2)
    project.edit("mine.py", "begun = []", "begun = []  # a comment")
    assert "they gave the same results" in project.gather(computing=2)


@pytest.mark.slow
def test_keep_stale_takes_the_shards_on_trust(project):
    project.shards(2)
    project.table_file.write_text("2.0")
    assert (project.run("--keep-stale").status, project.computed, len(project.table())) == (0, 0, 12)
    assert "recomputing 12 stale runs" in project.gather(computing=12)


@pytest.mark.slow
def test_shards_measure_the_diversity_that_stored_runs_lack(project):
    project.run("seeds=3")
    project.shards(2, "diversity=true")
    project.gather("diversity=true", computing=0)
    assert all("diversity" in curves for curves in library.load_results(project.campaign, details=True).curves)


def test_a_dry_run_counts_the_shards_runs_and_writes_nothing(project):
    assert "shard 2/3 has 4 of them; 4 to compute" in project.run("shard=2/3", "--dry-run").out
    assert not project.campaign.exists()
    project.shards(3, numbers=[2])
    assert "shard 2/3 has 4 of them; 0 to compute" in project.run("shard=2/3", "--dry-run").out
    assert "12 runs; 8 to compute" in project.run("--dry-run").out
    assert [path for path in project.campaign.rglob("*") if path.is_file()] == project.files()


def test_status_and_list_show_runs_that_wait(project):
    project.shards(3, numbers=[1, 3])
    said = hep("status", project.campaign).out
    assert "8 runs waiting in shard files" in said and "2 of 3 complete: 1, 3\n  1 of 3 without a file: 2" in said
    assert "not gathered, 8 in shards" in hep("list", "campaigns", "--out", project.campaign.parent).out
    assert "with shards" in hep("tune", *project.words()[1:]).err
    project.run()
    said = hep("status", project.campaign).out
    assert said.startswith(f"{project.campaign}: finished") and "shard files" not in said


def test_shards_from_python_with_constraints_and_a_closure(tmp_path):
    def scaled(factor):
        return lambda x: factor * float(x @ x)

    suite = {"name": "custom", "objective": scaled(2), "bounds": [[-1, 1]] * 2, "constraints": lambda x: 0.97 - x[0]}
    keys = {"suite": suite, "variant": "random_search", "seeds": 6, "budget": 30, "out": tmp_path}
    first, second = (library.run(*QUIET, shard=f"{number}/2", **keys) for number in (1, 2))
    assert (first.runs, first.computed, first.failed) == (3, 3, 0) and second.file.parent == first.folder / "shards"
    steps = []
    gathered = library.run(*QUIET, progress=steps.append, **keys).results
    serial = library.run(*QUIET, name="serial", **keys).results
    columns = ["seed", "best_f", "error", "maxcv", "feasible", "problem_id", "host", "processor"]
    assert not steps and gathered[columns].equals(serial[columns]) and 0 < gathered.feasible.sum() < 6
