"""`hep repair` on real stores, damaged by writing over their bytes."""

import os
import random
import shutil
import signal
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from hep import InputError, load_results
from hep.core.locks import locked
from hep.store import database
from hep.store.pages import HEADER_BYTES, PageFile, read_header
from hep.store.reader import Store
from tests.commands import QUIET, hep
from tests.studies import Project

PAGE = 4096
RELEASED = sorted(path.parent for path in Path(__file__).parent.glob("**/results.db"))
RECORDING = """
from pathlib import Path

def optimise(objective, rng, step=1.0, points=5):
    with Path(__file__).with_name("calls").open("a") as calls:
        calls.write(".")
    while True:
        for _ in range(points):
            objective.record(**{f"curve{number}": rng.random() for number in range(20)})
        objective(step * rng.uniform(objective.lower, objective.upper, (5, objective.dim)))
"""
SWEEP = ("variant.step=1,0.5", "seeds=20")


def runs_of(folder, *more):
    """All that a run has found, bit for bit, under what identifies it."""
    table = load_results(folder, details=True)
    columns = ["status", "best_f", "error", "evaluations", "maxcv", "feasible", "settings", *more]
    return {
        (row["variant"], row["function"], row["budget"], row["seed"]): (
            repr([row[column] for column in columns]),
            [np.asarray(array).tobytes() for array in (row["best_x"], row["trace"], *row["curves"].values())],
        )
        for row in table.to_dict("records")
    }


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def sql(folder, query):
    with closing(sqlite3.connect(folder / "results.db")) as db, db:
        return db.execute(query).fetchall()


def write_over(folder, at, data):
    with (folder / "results.db").open("r+b") as file:
        file.seek(at)
        file.write(data)


def wipe(folder, *names):
    """Zero the first page of these tables and indexes, which in a small store is their only one."""
    roots = dict(sql(folder, "SELECT name, rootpage FROM sqlite_master"))
    for name in names:
        write_over(folder, (roots[name] - 1) * PAGE, bytes(PAGE))


def repaired(folder):
    done = hep("repair", folder)
    assert done.status == 0 and "Rebuilt" in done.out, done
    assert "is sound" in hep("repair", folder).out
    return done.out


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """A campaign of two commands, in which some runs have arrays that take overflow pages."""
    project = Project(tmp_path_factory.mktemp("repair"))
    (project.folder / "mine.py").write_text(RECORDING)
    project.run("variant.points=12", "variant.label=long")
    project.run(*SWEEP, "variant.points=0")
    shutil.copytree(project.campaign, project.folder / "kept")
    return project, runs_of(project.campaign)


def afresh(original):
    project, runs = original
    shutil.rmtree(project.campaign)
    shutil.copytree(project.folder / "kept", project.campaign)
    return project, runs


def run_again(project):
    """Give both commands again, and count the runs that they compute."""
    computed = 0
    for words in (("variant.points=12", "variant.label=long"), (*SWEEP, "variant.points=0")):
        assert project.run(*words).status == 0
        computed += project.computed
    return computed


@pytest.mark.slow
@settings(max_examples=20)
@given(st.integers(0, 2**32), st.sampled_from([64, 512, PAGE, 4 * PAGE]), st.sampled_from(["zeros", "noise", "cut"]))
@example(0, 0, "cut")
def test_damage_anywhere_leaves_only_true_runs_and_the_lost_are_computed_again(original, seed, size, kind):
    project, runs = afresh(original)
    store = project.campaign / "results.db"
    rng = random.Random(seed)
    at = rng.randrange(store.stat().st_size - size) if size else 0
    at -= rng.choice([0, at % PAGE])
    if kind == "cut":
        os.truncate(store, at)
    else:
        write_over(project.campaign, at, bytes(size) if kind == "zeros" else rng.randbytes(size))
    damaged = store.read_bytes()
    for done in (hep("status", project.campaign), project.run("--dry-run")):
        assert done.status == 0 or f"hep repair {project.campaign}" in done.err
    done = hep("repair", project.campaign)
    kept = runs_of(project.campaign)
    assert done.status == 0 and all(runs[key] == run for key, run in kept.items())
    assert "is sound" in done.out or (project.campaign / "results.damaged-1.db").read_bytes() == damaged
    assert run_again(project) <= len(runs) - len(kept)
    assert runs_of(project.campaign) == runs


@pytest.mark.parametrize("first", [*(pytest.param(page, marks=pytest.mark.slow) for page in range(2, 12)), 1])
def test_sixteen_kilobytes_of_zeros_among_the_first_pages_cost_no_run_of_the_last_command(original, first):
    project, runs = afresh(original)
    ids = sql(project.campaign, "SELECT id, seed, finished FROM runs")
    write_over(project.campaign, (first - 1) * PAGE, bytes(4 * PAGE))
    repaired(project.campaign)
    kept = runs_of(project.campaign)
    assert {key for key in runs if key[0] != "long"} <= kept.keys() and all(runs[key] == kept[key] for key in kept)
    assert set(sql(project.campaign, "SELECT id, seed, finished FROM runs")) <= set(ids)


def test_the_rows_under_a_lost_interior_page_and_a_lost_index_are_all_found(original):
    project, runs = afresh(original)
    everything = runs_of(project.campaign, "variant_id", "problem_id", "host", "processor", "seconds")
    wipe(project.campaign, "runs", "current_runs", "arrays")
    done = project.run()
    assert done.status == 2 and f"`hep repair {project.campaign}`" in done.err
    assert f"{len(runs)} runs kept" in repaired(project.campaign)
    assert runs_of(project.campaign, "variant_id", "problem_id", "host", "processor", "seconds") == everything


def test_zeros_that_sqlite_does_not_notice_cost_that_run_and_it_is_named(original):
    project, runs = afresh(original)
    ((curves,),) = sql(project.campaign, "SELECT curves FROM arrays WHERE run = 2")
    at = (project.campaign / "results.db").read_bytes().index(curves[-100:])
    write_over(project.campaign, at - at % PAGE, bytes(PAGE))
    assert sql(project.campaign, "PRAGMA integrity_check") == [("ok",)]
    out = repaired(project.campaign)
    assert "42 runs kept, 1 lost" in out and ["long", "1", "custom", "F1"] in map(str.split, out.splitlines())
    assert run_again(project) == 1 and runs_of(project.campaign) == runs


@pytest.mark.parametrize(
    "change",
    [
        "UPDATE arrays SET trace = zeroblob(length(trace)) WHERE run = 9",
        "UPDATE arrays SET trace = substr(trace, 1, 8) WHERE run = 9",
        "UPDATE arrays SET best_x = x'0000000000005940' || x'0000000000000000' WHERE run = 9",
        "UPDATE arrays SET curve_rows = char(0, 0) WHERE run = 9",
        "UPDATE runs SET best_f = best_f / 2 WHERE id = 9",
        "UPDATE runs SET error = 2 * error WHERE id = 9",
        "UPDATE runs SET code = CAST(x'ff00' AS TEXT) WHERE id = 9",
        "DELETE FROM arrays WHERE run = 9",
    ],
)
def test_a_run_that_disagrees_with_itself_is_left_out(original, change):
    project, _ = afresh(original)
    sql(project.campaign, change)
    done = hep("export", project.campaign, "--format", "csv", "--to", project.folder / "table.csv")
    assert done.status == 0 or "hep repair" in done.err
    assert "42 runs kept, 1 lost" in repaired(project.campaign)
    assert not sql(project.campaign, "SELECT 1 FROM runs WHERE id = 9")


def test_a_changed_seed_is_found_out_by_the_index(original):
    project, _ = afresh(original)
    ((code,),) = sql(project.campaign, "SELECT code FROM runs WHERE id = 3")
    at = (project.campaign / "results.db").read_bytes().rindex(bytes([20, 2]) + code.encode())
    write_over(project.campaign, at + 1, bytes([99]))
    assert "1 lost" in repaired(project.campaign) and load_results(project.campaign).seed.max() == 19


@pytest.mark.slow
def test_zeros_within_a_best_point_of_a_suite_are_found_by_evaluating_it(tmp_path):
    words = "run", "name=c", "--out", tmp_path, "variant=random_search", "suite.functions=2", "budget=9", "seeds=3"
    assert hep(*words, *QUIET).status == 0
    ((point,),) = sql(tmp_path / "c", "SELECT best_x FROM arrays WHERE run = 2")
    write_over(tmp_path / "c", (tmp_path / "c/results.db").read_bytes().index(point) + 16, bytes(64))
    assert "2 runs kept, 1 lost" in repaired(tmp_path / "c")


@pytest.mark.parametrize(
    "change",
    [
        "UPDATE variants SET spec = '{' WHERE id = 2",
        "UPDATE problems SET spec = CAST(x'ff' AS TEXT)",
        "UPDATE sessions SET provenance = '{}'",
        "UPDATE meta SET value = char(0) WHERE key = 'plan'",
        "PRAGMA user_version = 1431655765",
    ],
)
def test_text_that_cannot_be_decoded_names_the_command_that_mends_it(original, change):
    project, runs = afresh(original)
    sql(project.campaign, change)
    done = hep("status", project.campaign)
    assert done.status == 2 and f"`hep repair {project.campaign}`" in done.err
    assert "none lost" in repaired(project.campaign) and runs_of(project.campaign) == runs
    assert "finished" in hep("status", project.campaign).out


def test_runs_are_never_given_to_a_variant_by_a_guess(original):
    """The commands tell what their variants were only while the defaults in the user's file are the same."""
    project, _ = afresh(original)
    wipe(project.campaign, "variants", "sqlite_autoindex_variants_1")
    project.edit("mine.py", "step=1.0", "step=2.0")
    try:
        out = repaired(project.campaign)
    finally:
        project.edit("mine.py", "step=2.0", "step=1.0")
    assert "cannot be told which variant or problem they are of: 43 runs" in out and not runs_of(project.campaign)


def test_runs_are_not_given_to_the_problems_of_a_later_command_that_the_damage_has_stopped(tmp_path):
    project = Project(tmp_path)
    project.run()
    runs = runs_of(project.campaign, "problem_id")
    wipe(project.campaign, "problems", "sqlite_autoindex_problems_1", "sqlite_autoindex_problems_2")
    assert "hep repair" in project.run("suite.bounds=[[-3,3],[-3,3]]").err
    assert "-3" in (project.campaign / "config.yaml").read_text().partition("bounds")[2][:40]
    repaired(project.campaign)
    assert runs_of(project.campaign, "problem_id") == runs


def test_stale_and_dropped_runs_stay_hidden_when_the_reasons_are_lost(tmp_path):
    project = Project(tmp_path)
    project.run("seeds=4", "variant.step=1,0.5")
    project.edit("helper.py", "1", "2")
    project.run("seeds=3", "variant.step=1,0.5")
    assert hep("drop", project.campaign, "variant=custom[step=0.5]").status == 0
    before = runs_of(project.campaign)
    wipe(project.campaign, "meta", "sqlite_autoindex_meta_1")
    assert "14 runs kept" in repaired(project.campaign) and runs_of(project.campaign) == before
    project.run("seeds=3", "variant.step=1", "variant.label=custom[step=1]")
    assert project.computed == 0 and runs_of(project.campaign) == before
    project.run("seeds=4", "variant.step=1,0.5")
    table = project.table()
    assert len(table) == 8 and np.allclose(table.best_f, [2 * x @ x for x in table.best_x])


def test_an_edit_still_makes_runs_stale_when_their_objectives_record_is_lost(tmp_path):
    """The edit changes the values only where the first run does not look, so a repeat of that one agrees."""
    project = Project(tmp_path)
    project.run("seeds=6")
    corner = project.table().best_x[5][0]
    wipe(project.campaign, "meta")
    repaired(project.campaign)
    project.edit("model.py", "return SCALE", f"return 7.0 if x[0] == {float(corner)!r} else SCALE")
    project.run("seeds=6")
    assert project.computed == 6 and corner not in [x[0] for x in project.table().best_x]


def test_lost_runs_come_back_from_the_shards_that_computed_them(tmp_path):
    project = Project(tmp_path)
    project.run("shard=1/1")
    project.run()
    before = runs_of(project.campaign, "host")
    wipe(project.campaign, "arrays")
    repaired(project.campaign)
    assert "took in 3 runs" in project.run().err
    assert project.computed == 0 and runs_of(project.campaign, "host") == before


def test_the_order_of_a_shards_variants_says_nothing_of_their_rows(tmp_path):
    project = Project(tmp_path)
    project.run("variant.step=1,0.5", "shard=1/1")
    project.run("variant.step=0.5,1")
    before = runs_of(project.campaign)
    wipe(project.campaign, "meta", "variants", "sqlite_autoindex_variants_1")
    repaired(project.campaign)
    project.run("variant.step=0.5,1")
    assert runs_of(project.campaign) == before


def test_the_mark_of_a_lost_run_does_not_pass_to_the_next_run_with_its_id(tmp_path):
    project = Project(tmp_path)
    project.run()
    hep("drop", project.campaign, "seed=2")
    sql(project.campaign, "DELETE FROM arrays WHERE run = 3")
    repaired(project.campaign)
    project.run("seeds=[0,1,7]")
    with Store(project.campaign) as store:
        assert store.ids() == [1, 2, 3] and list(store.dropped().values()) == [{2: 0}]


def test_runs_go_with_the_list_of_the_files_that_they_read(tmp_path):
    project = Project(tmp_path)
    (tmp_path / "step2.txt").write_text("1")
    reading = "    step = float(Path(__file__).with_name(f'step{objective.dim}.txt').read_text())\n"
    project.edit("mine.py", "    while", f"{reading}    while")
    project.run()
    wipe(project.campaign, "meta")
    assert "Lost with the list of the files that they read, by which they are checked: 3" in repaired(project.campaign)


def test_a_run_whose_violation_or_machine_is_lost_does_not_pass_for_one_without(tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("format_2"), tmp_path / "c")
    runs = runs_of(folder)
    with closing(sqlite3.connect(folder / "results.db")) as db, db:
        database.upgrade(db, database.WITH_MACHINES)
        db.execute("INSERT INTO elsewhere VALUES (4, 'node', 'other')")
    write_over(shutil.copytree(folder, tmp_path / "headless"), 0, bytes(PAGE))
    assert "6 runs kept" in repaired(tmp_path / "headless") and runs_of(tmp_path / "headless") == runs
    assert list(load_results(tmp_path / "headless").host) == ["", "", "", "node", "", ""]
    wipe(folder, "violations", "elsewhere")
    out = repaired(folder)
    assert "is damaged: 3 runs" in out and "without their host and processor" in out
    assert runs_of(folder) == {key: run for key, run in runs.items() if key[1] == 2}


def test_old_rows_on_free_pages_do_not_come_back(tmp_path):
    project = Project(tmp_path)
    project.run()
    with closing(sqlite3.connect(project.campaign / "results.db")) as db:
        db.execute("PRAGMA secure_delete = OFF")
        db.executemany("INSERT INTO labels VALUES (NULL, ?, 1, '{}')", [(f"old{n:0200}",) for n in range(200)])
        db.commit()
        db.execute("DELETE FROM labels WHERE label GLOB 'old*'")
        db.commit()
    wipe(project.campaign, "labels", "sqlite_autoindex_labels_1", "labels_by_variant")
    write_over(project.campaign, 0, bytes(HEADER_BYTES))
    assert (project.campaign / "results.db").read_bytes().count(b"old000") > 100
    repaired(project.campaign)
    assert sql(project.campaign, "SELECT label FROM labels") == [("custom",)]


@pytest.mark.parametrize("released", RELEASED, ids=lambda path: str(path.relative_to(Path(__file__).parent)))
def test_every_released_store_is_sound_and_is_rebuilt_whole_without_its_first_page(tmp_path, released):
    folder = shutil.copytree(released, tmp_path / "c")
    before = contents(folder)
    done = hep("repair", folder)
    assert done.status == 0 and "is sound; nothing was changed" in done.out and contents(folder) == before
    queries = [f"SELECT * FROM {table}" for table in ("runs", "arrays", "variants", "labels", "problems", "sessions")]
    queries += ["PRAGMA user_version", "SELECT * FROM meta ORDER BY key"]
    rows = [sql(folder, query) for query in queries]
    write_over(folder, 0, bytes(sql(folder, "PRAGMA page_size")[0][0]))
    repaired(folder)
    assert [sql(folder, query) for query in queries] == rows


@given(
    st.lists(st.one_of(st.none(), st.integers(-(2**63), 2**63 - 1), st.floats(allow_nan=False), st.text()), max_size=9)
)
def test_pages_are_read_as_sqlite_wrote_them(tmp_path_factory, values):
    path = tmp_path_factory.getbasetemp() / "pages.db"
    path.unlink(missing_ok=True)
    row = (*values, bytes(range(256)) * len(values) ** 2)
    with closing(sqlite3.connect(path)) as db, db:
        db.executescript("PRAGMA synchronous = OFF; PRAGMA page_size = 1024")
        db.execute(f"CREATE TABLE t ({', '.join(f'c{number}' for number in range(len(row)))})")
        db.execute(f"INSERT INTO t VALUES ({', '.join('?' * len(row))})", row)
    with path.open("rb") as file:
        page = PageFile(file, read_header(file.read(HEADER_BYTES))).page(2)
    assert page.intact and repr(page.cells[0].values) == repr(row)


def test_damage_is_named_where_it_shows_late_or_passes_for_an_empty_campaign(original):
    project, _ = afresh(original)
    sql(project.campaign, "UPDATE arrays SET curve_rows = char(0, 0) WHERE run = 9")
    done = hep("report", project.campaign)
    assert done.status == 2 and f"`hep repair {project.campaign}`" in done.err
    afresh(original)
    ((root,),) = sql(project.campaign, "SELECT rootpage FROM sqlite_master WHERE name = 'labels'")
    write_over(project.campaign, root * PAGE - 1000, bytes(PAGE))
    done = hep("drop", project.campaign, "seed=1")
    assert done.status == 2 and f"`hep repair {project.campaign}`" in done.err


def test_python_too_is_told_of_the_command(original):
    project, _ = afresh(original)
    sql(project.campaign, "UPDATE variants SET spec = '{'")
    with pytest.raises(InputError, match="hep repair"):
        load_results(project.campaign)


def test_a_newer_store_and_a_running_campaign_are_refused(original):
    project, _ = afresh(original)
    wipe(project.campaign, "runs")
    before = contents(project.campaign)
    with locked(project.campaign / ".lock"):
        done = hep("repair", project.campaign)
    assert done.status == 2 and "already being run" in done.err and contents(project.campaign) == before
    write_over(project.campaign, 60, (99).to_bytes(4))
    before = contents(project.campaign)
    done = hep("repair", project.campaign)
    assert done.status == 2 and "newer release" in done.err and contents(project.campaign) == before


def killed_writer(project, journal):
    """Leave the store as a command does that is killed: with runs only in its log, or with half a transaction."""
    folder = project.campaign
    with closing(sqlite3.connect(folder / "results.db")) as db:
        db.executescript(f"PRAGMA journal_mode = {journal}; PRAGMA cache_size = 1")
        db.execute("UPDATE runs SET seconds = 7")
        if journal == "wal":
            db.commit()
        else:
            db.execute("UPDATE arrays SET trace = zeroblob(2000)")
        files = contents(folder)
    for name, data in files.items():
        (folder / name).write_bytes(data)


@pytest.mark.parametrize(("journal", "log"), [("wal", "-wal"), ("delete", "-journal")])
def test_the_log_of_a_killed_command_is_applied_and_kept_and_no_kept_file_is_overwritten(original, journal, log):
    project, runs = afresh(original)
    folder = project.campaign
    (folder / "results.damaged-1.db").write_text("earlier")
    killed_writer(project, journal)
    write_over(folder, 0, bytes(5 * PAGE))
    before = contents(folder)
    repaired(folder)
    after = contents(folder)
    assert after["results.damaged-1.db"] == b"earlier" and f"results.db{log}" not in after
    assert all(after[f"results.damaged-2.db{end}"] == before[f"results.db{end}"] for end in ("", log))
    assert runs_of(folder) == runs and (load_results(folder).seconds == 7).all() == (journal == "wal")


def test_a_log_is_applied_to_a_file_that_is_cut_short(original):
    project, runs = afresh(original)
    killed_writer(project, "wal")
    store = project.campaign / "results.db"
    os.truncate(store, store.stat().st_size - 4 * PAGE)
    repaired(project.campaign)
    kept = runs_of(project.campaign)
    assert all(runs[key] == run for key, run in kept.items()) and set(load_results(project.campaign).seconds) == {7}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_repair_that_is_killed_at_any_step_can_be_given_again(original, monkeypatch):
    def repair_until(steps):
        def counted(function):
            def step(*arguments, **keywords):
                if not next(left, 0):
                    os.kill(os.getpid(), signal.SIGKILL)
                return function(*arguments, **keywords)

            return step

        left = iter(range(steps, 0, -1))
        for name in ("link", "replace", "unlink"):
            monkeypatch.setattr(os, name, counted(getattr(os, name)))
        try:
            hep("repair", project.campaign)
        finally:
            os._exit(0)

    for steps in range(100):
        project, runs = afresh(original)
        killed_writer(project, "wal")
        write_over(project.campaign, 4 * PAGE, bytes(PAGE))
        damaged = (project.campaign / "results.db").read_bytes()
        child = os.fork() or repair_until(steps)
        was_killed = os.waitpid(child, 0)[1] != 0
        assert hep("repair", project.campaign).status == 0
        assert runs_of(project.campaign) == runs and (load_results(project.campaign).seconds == 7).all()
        assert damaged in contents(project.campaign).values()
        if not was_killed:
            break
    assert 6 < steps < 99


@pytest.mark.slow
def test_a_tuning_campaign_comes_to_the_same_verdict(tmp_path):
    project = Project(tmp_path)
    objectives = f"suite.objective={tmp_path}/model.py:loss"
    space = "tune.space.step={low:0.1,high:1}", "tune.trials=12", "tune.test_seeds=5"
    words = ["tune", *project.words(objectives, *space)[1:]]
    assert hep(*words).status == 0
    runs, findings = runs_of(project.campaign), (project.campaign / "trials.csv").read_text()
    wipe(project.campaign, "meta", "sessions", "labels", "sqlite_autoindex_labels_1")
    sql(project.campaign, "DELETE FROM arrays WHERE run BETWEEN 10 AND 14")
    assert "The same `hep tune`" in repaired(project.campaign)
    (tmp_path / "calls").write_text("")
    assert hep(*words).status == 0 and project.computed == 5
    assert runs_of(project.campaign) == runs and (project.campaign / "trials.csv").read_text() == findings
