"""Other libraries' optimisers in studies."""

import json
import os
import subprocess
import sys
from importlib import metadata

import pytest
from mlflow import MlflowClient

from hep.algorithms import packages
from hep.algorithms.libraries.catalogue import LIBRARIES
from hep.core.files import read_yaml
from tests.commands import hep, start_hep
from tests.libraries import is_here

pytestmark = pytest.mark.slow

SMALL = "suite=classic39", "suite.functions=2", "suite.dims=3", "seeds=2", "budget=150"
EXAMPLES = [f"{name}.{library.example}" for name, library in LIBRARIES.items() if is_here(name)]
SCIPY = f"scipy {metadata.version('scipy')}"


def test_ray_gives_the_same_bits_and_nothing_is_printed_or_left(scratch, monkeypatch):
    (empty := scratch.folder / "empty").mkdir()
    monkeypatch.chdir(empty)
    words = *SMALL, f"variant={','.join(EXAMPLES)}", "tracking=none", "report=false"
    ray = start_hep("run", *words, "launcher=ray", "launcher.workers=1", "name=ray", "--out", scratch.folder / "out")
    serial = scratch.run("serial", *words)
    out, err = ray.communicate(timeout=300)
    assert ray.returncode == 0, err
    first, second = (scratch.table(name, details=True) for name in ("serial", "ray"))
    assert list(first["variant"].unique()) == EXAMPLES and set(first["evaluations"]) == {150}
    for column in ("best_x", "trace"):
        assert [each.tobytes() for each in first[column]] == [each.tobytes() for each in second[column]]
    assert set(out.split()) == set(serial.out.split()) and out.split()[:2] == ["Mean", "error"]
    assert all(line.startswith("hep: ") or " runs, " in line for line in err.splitlines() if line), err
    assert not list(empty.iterdir())
    used = [LIBRARIES[name.partition(".")[0]].package for name in EXAMPLES]
    assert list(second["library"].unique()) == [f"{package} {metadata.version(package)}" for package in used]


def test_the_version_is_in_the_table_the_mirror_and_the_report(scratch):
    uri = f"sqlite:///{scratch.folder}/mlflow.db"
    scratch.run("a", *SMALL, "variant=scipy.Powell,random_search", "tracking=mlflow", f"tracking.uri={uri}")
    assert scratch.table("a")["library"].tolist() == [SCIPY, SCIPY, "", ""]
    client = MlflowClient(uri)
    runs = client.search_runs([client.get_experiment_by_name("a").experiment_id], f"tags.library = '{SCIPY}'")
    assert [run.data.params["method"] for run in runs] == ["scipy.Powell"] * 2
    assert SCIPY in scratch.report("a")[0].partition("Libraries and plug-ins")[2][:100]


def test_another_version_is_checked_against_stored_runs_and_noted_where_runs_are_pooled(scratch, monkeypatch):
    words = *SMALL[:3], "budget=150", "variant=scipy.Powell,random_search"
    scratch.run("a", *words, "seeds=[0,1]")
    monkeypatch.setattr(packages, "_library_versions", lambda: {"scipy": "scipy 99"})
    assert "repeating 1 stored run as a check" in scratch.run("a", *words, "seeds=[0,1]").err
    scratch.run("b", *words, "seeds=[2,3]")
    done = hep("compare", scratch.campaign("a"), scratch.campaign("b"))
    assert f"scipy.Powell were made with {SCIPY} and with scipy 99" in " ".join((done.out + done.err).split())


def test_settings_are_swept_shared_and_read_from_files(scratch):
    scratch.write("conf/variant/hot.yaml", "defaults: [scipy.dual_annealing]\ninitial_temp: 9000.0\n")
    cold = scratch.write("cold.yaml", "name: scipy.dual_annealing\ninitial_temp: 10.0\n")
    words = f"variant=hot,{cold},random_search", "variant.visit=2,2.5", "--config-dir", scratch.folder / "conf"
    assert "variant.visit does not apply to random_search" in scratch.run("a", *SMALL, *words).err
    table = scratch.table("a").query("method != 'random_search' and seed == 0")
    assert table["settings"].tolist() == [{"initial_temp": t, "visit": v} for t in (9000, 10) for v in (2, 2.5)]
    assert table["variant"].tolist()[:2] == ["hot[visit=2]", "hot[visit=2.5]"]
    assert table["best_f"].nunique() == 4
    again = hep("run", scratch.campaign("a") / "config.yaml", "--out", scratch.folder / "again")
    assert again.status == 0, again.err


def test_a_list_is_a_sweep_and_a_line_says_how_to_pass_one(scratch):
    words = *SMALL, "variant=scipy.differential_evolution"
    assert "write mutation=[[0.4,0.9]]" in scratch.run("a", *words, "variant.mutation=[0.4,0.9]").err.replace(
        ", 0", ",0"
    )
    scratch.run("b", *words, "variant.mutation=[[0.4,0.9]]")
    assert scratch.table("b")["settings"][0] == {"mutation": [0.4, 0.9]}


PYMOO_OPERATORS = """
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM

wide, rough = SBX(eta=1), PM(eta=1)
"""


@pytest.mark.skipif(not is_here("pymoo"), reason="pymoo is not installed")
def test_a_setting_can_be_an_object_in_a_file(scratch):
    file = scratch.write("parts.py", PYMOO_OPERATORS)
    scratch.run("a", *SMALL, "variant=pymoo.GA", "variant.pop_size=10", f"variant.crossover={file}:wide")
    scratch.run("b", *SMALL, "variant=pymoo.GA", "variant.pop_size=10")
    assert set(scratch.table("a")["best_f"]).isdisjoint(scratch.table("b")["best_f"])
    both = f"variant.crossover={file}:wide", f"variant.mutation={file}:rough"
    done = scratch.run("c", *SMALL, "variant=hep,pymoo.GA", "variant.pop_size=10", *both)
    assert "variant.mutation does not apply to hep" in done.err
    assert set(scratch.table("a")["best_f"]).isdisjoint(scratch.table("c")["best_f"])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["variant=scipy.dual_anealing"], "did you mean 'dual_annealing'?"),
        (["variant=scipy"], "scipy.dual_annealing"),
        (["variant=scipy.dual_annealing", "variant.maxfun=5"], "the run's budget ends it"),
        (["variant=scipy.dual_annealing", "variant.vist=2"], "did you mean 'visit'?"),
        (["variant=scipy.differential_evolution", "variant.strategy=best"], "refuses strategy='best'"),
    ],
)
def test_bad_input_writes_nothing(scratch, words, message):
    assert message in scratch.run("a", *SMALL, *words, status=2).err
    assert not scratch.campaign("a").exists()


def test_tuning_gives_a_winner_that_runs(scratch):
    words = "variant=scipy.differential_evolution", "suite=classic39", "suite.functions=[2,3]", "suite.dims=3"
    space = "tune.space.popsize={low:3,high:9}", "tune.trials=4", "seeds=2", "budget=100"
    scratch.run("t", *words, *space, command="tune")
    best = scratch.campaign("t") / "best.yaml"
    assert read_yaml(best)["variant"]["name"] == "scipy.differential_evolution"
    scratch.run("a", *SMALL, f"variant={best}")
    assert isinstance(scratch.table("a")["settings"][0]["popsize"], int)


def test_the_list_has_libraries_their_optimisers_and_settings():
    assert f"scipy.dual_annealing  {SCIPY}" in hep("list", "variants").out
    assert {"Nelder-Mead", "shgo"} < set(hep("list", "scipy").out.split())
    assert ["variant.visit", "2.62"] in [line.split() for line in hep("list", "scipy.dual_annealing").out.splitlines()]


@pytest.mark.skipif(not is_here("pygmo"), reason="pygmo is not installed")
def test_without_the_libraries_hep_lists_runs_and_opens_their_campaigns(scratch):
    scratch.run("a", *SMALL, "variant=pygmo.sade,random_search")
    code = f"""
import json, sys
sys.modules.update(dict.fromkeys(["cma", "nevergrad", "pymoo", "pygmo", "mealpy"]))
from hep.cli.main import main
commands = ["list"], ["compare", {os.fspath(scratch.campaign("a"))!r}], ["run", "variant=pygmo.sade", "--dry-run"]
print(json.dumps([main(words) for words in commands]))
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=scratch.folder)
    assert json.loads(done.stdout.splitlines()[-1]) == [0, 0, 2], done.stderr
    assert "run: pip install pygmo" in done.stderr
