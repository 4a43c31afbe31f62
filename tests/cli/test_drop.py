"""`hep drop` hides runs until they are asked for, and deletes none."""

import shlex
import shutil
from pathlib import Path

import pytest

from hep import load_results
from hep.core.locks import locked
from hep.results.campaign import StoredCampaign
from tests.commands import QUIET, hep
from tests.studies import Project, outcomes

RELEASED = Path(__file__).parents[1] / "store"
SWEEP = "variant.step=1,0.5", "budget=20,30"
HALF = "variant=custom[step=0.5]"


@pytest.fixture
def project(tmp_path):
    project = Project(tmp_path)
    project.run(*SWEEP)
    return project


@pytest.fixture(scope="module")
def benchmarks(tmp_path_factory):
    out = tmp_path_factory.mktemp("benchmarks")
    variants = "variants=[random_search,{name:cep,population:[4,5],opponents:[2]}]"
    words = "suite=cec2017", "suite.functions=1,4-5", "suite.dims=2,10", "budget=10,20", "seeds=3"
    assert hep("run", *QUIET, "--out", out, "name=c", variants, *words).status == 0
    return out / "c"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize(
    ("words", "hidden"),
    [
        ("variant=random_search budget=1e1", "variant == 'random_search' and budget == 10"),
        ("variant=cep[population=4,opponents=2],random_search", "variant != 'cep[population=5,opponents=2]'"),
        ("suite.functions=[1-4] suite.dims=[10] suite=cec2017", "function < 5 and dim == 10"),
        ("function=multimodal seeds=0,2", "function > 1 and seed != 1"),
        ("budget_per_dim=5 seed=1-9", "budget == 10 and dim == 2 and seed > 0"),
    ],
)
def test_exactly_the_matching_runs_are_hidden_and_undo_shows_them(benchmarks, tmp_path, words, hidden):
    folder = shutil.copytree(benchmarks, tmp_path / "c")
    before = load_results(folder)
    done = hep("drop", folder, *words.split())
    assert f"Hid {len(before.query(hidden))} runs" in done.out
    assert ("is taken as 'simple multimodal'" in done.err) == ("multimodal" in words)
    after = StoredCampaign.read(folder)
    assert outcomes(after.results) == outcomes(before.query(f"not ({hidden})")) and after.missing.empty
    assert hep(*shlex.split(done.err.split("`")[-2])[1:]).status == 0
    assert outcomes(load_results(folder)) == outcomes(before)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "say which runs to drop"),
        ("gwo", "not of the form key=value"),
        ("varient=gwo", "did you mean 'variant'?"),
        ("variant=random_search,cep", "no run has variant=cep; they have random_search, cep[population=4"),
        ("variant.population=4", "name a variant by its label"),
        ("budget=10 budget_per_dim=10", "no run has budget=10 and budget_per_dim=10 together"),
        ("function=hybrid", "they have cec2017 F1, F4-F5"),
        ("function=hybird", "the classes of cec2017 are"),
        ("seed=2-1", "runs backwards"),
        ("seeds=2", "can be read two ways"),
        ("dim=2 dims=10", "dim is given twice"),
        ("dim=ten", "'ten' is not a number"),
        ("dim=", "lacks a value"),
        ("--undo", "has no dropped runs"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(benchmarks, words, message):
    before = contents(benchmarks)
    done = hep("drop", benchmarks, *words.split())
    assert (done.status, len(done.err.splitlines())) == (2, 1) and message in done.err
    assert contents(benchmarks) == before


@pytest.mark.parametrize("word", [f"{2**53 + 1}", f"{2**53 + 1}-{10**19 - 1}"])
def test_a_seed_too_long_for_a_float_is_told_from_its_neighbour(tmp_path, word):
    project = Project(tmp_path)
    project.run(f"seeds=[{2**53},{2**53 + 1}]")
    assert hep("drop", project.campaign, f"seed={word}").status == 0
    assert list(project.table().seed) == [2**53]


def test_a_dry_run_and_a_running_campaign_are_left_alone(project):
    before = contents(project.campaign)
    with locked(project.campaign / ".lock"):
        assert "Would hide 6 runs" in hep("drop", project.campaign, HALF, "--dry-run").out
        refused = hep("drop", project.campaign, HALF)
    assert refused.status == 2 and "already being run" in refused.err
    assert contents(project.campaign) == before


@pytest.mark.parametrize("flags", [(), ("--keep-stale",)])
def test_runs_stay_hidden_until_they_are_asked_for(project, flags):
    before = project.table()
    hep("drop", project.campaign, HALF)
    status = hep("status", project.campaign).out
    assert ["total", "6", "0", "0"] in [line.split() for line in status.splitlines()]
    assert ": finished" in status and "custom[step=0.5]" not in status and "6 dropped runs" in status
    assert "taking back" not in project.run("variant.step=[1]", *flags).err and len(project.table()) == 6

    asked = "variant.step=1,0.5", "seeds=2", *flags
    files = contents(project.campaign)
    plan = project.run(*asked, "--dry-run").out
    assert "; 0 to compute" in plan and "2 dropped runs that this command asks for would be taken back" in plan
    assert contents(project.campaign) == files
    assert "taking back 2 dropped runs" in project.run(*asked).err
    assert (project.computed, len(project.table())) == (0, 8)
    project.run(*SWEEP, *flags)
    assert project.computed == 0 and list(project.table().seconds) == list(before.seconds)


def test_stale_runs_are_neither_taken_back_nor_return_unasked(project):
    before = project.table()
    hep("drop", project.campaign, "seed=2")
    project.edit("mine.py", "step * rng", "step * 0.5 * rng")
    project.run(*SWEEP, "seeds=2")
    assert "has changed" in hep("drop", project.campaign, "--undo").err
    plan = project.run(*SWEEP, "--dry-run").out
    assert "; 4 to compute" in plan and "taken back" not in plan
    assert "taking back" not in project.run(*SWEEP).err and project.computed == 4

    hep("drop", project.campaign, "seed=2")
    project.edit("mine.py", "step * 0.5 * rng", "step * rng")
    project.run(*SWEEP, "seeds=2")
    assert set(project.table().seed) == {0, 1}
    assert "; 0 to compute" in project.run(*SWEEP, "--dry-run").out
    project.run(*SWEEP)
    assert project.computed == 0 and list(project.table().seconds) == list(before.seconds)


def test_failed_and_missing_runs_can_be_dropped(tmp_path):
    project = Project(tmp_path)
    assert project.run(f"suite.objective={tmp_path}/model.py:broken", "seeds=30").status == 1
    assert "to go" in hep("status", project.campaign).out
    assert "without a result to show" in hep("drop", project.campaign, "function=1").out
    assert ["total", "0", "0", "0"] in [line.split() for line in hep("status", project.campaign).out.splitlines()]


@pytest.mark.slow
def test_the_report_is_written_again_or_called_out_of_date(project, scratch):
    page = project.campaign / "report.html"
    page.write_text("custom[step=0.5]")
    hep("drop", project.campaign, HALF)
    assert "custom[step=1]" in page.read_text() and "custom[step=0.5]" not in page.read_text()
    assert "still shows the dropped runs" in hep("drop", project.campaign, "suite=custom").err


@pytest.mark.parametrize("name", ["format_1", "format_2", "format_1_own/campaign", "before_editions/out/finished"])
def test_a_released_store_can_be_dropped_from_and_keeps_its_format(tmp_path, name):
    folder = shutil.copytree(RELEASED / name, tmp_path / "c")
    before = load_results(folder)
    user_version = (folder / "results.db").read_bytes()[60:64]
    assert hep("drop", folder, "seed=0").status == 0
    assert outcomes(load_results(folder)) == outcomes(before[before.seed != 0])
    assert hep("drop", folder, "--undo").status == 0
    assert outcomes(load_results(folder)) == outcomes(before)
    assert (folder / "results.db").read_bytes()[60:64] == user_version


def test_a_tuning_campaign_is_refused(tmp_path):
    folder = shutil.copytree(RELEASED / "before_editions/out/tuning", tmp_path / "c")
    done = hep("drop", folder, "seed=0")
    assert done.status == 2 and "is a tuning campaign" in done.err
