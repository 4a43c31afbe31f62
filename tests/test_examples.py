import re
import runpy
import shlex
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pytest
from scipy.optimize import least_squares

import hep
from hep.evaluation.solving import solve
from hep.usercode.loading import load_function
from tests import commands

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"
LABELS = {
    "own_objective.yaml": {"hep", "random_search", "scipy_de"},
    "own_optimiser.py": {"custom[offspring=10]", "custom[offspring=40]"},
    "own_roughness.py": {"hep[roughness=own_roughness.py:outward_descents]"},
    "scipy_de.py": {"hep", "custom"},
}


@pytest.mark.parametrize("name", LABELS)
def test_the_command_at_the_top_of_an_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    [command] = re.findall(r"hep (run .*)", (EXAMPLES / name).read_text())
    small = ("name=example", "seeds=2", "budget=600", "suite.functions=[1,2]", "--out", tmp_path)
    finished = commands.hep(*shlex.split(command), *commands.QUIET, *small)
    assert finished.status == 0, finished.err
    table = hep.load_results(tmp_path / "example")
    assert set(table.variant) == LABELS[name]
    assert (table.status == "ok").all()
    assert (table.evaluations == 600).all()


def test_the_fit_agrees_with_least_squares_started_at_the_truth(monkeypatch, capsys):
    monkeypatch.syspath_prepend(EXAMPLES)
    script = runpy.run_path(EXAMPLES / "fit_model.py", run_name="__main__")
    exact = least_squares(lambda parameters: script["signal"](parameters) - script["MEASURED"], script["TRUTH"])
    np.testing.assert_allclose(script["result"].x, exact.x, rtol=1e-2)
    assert "frequency" in capsys.readouterr().out


def test_the_own_optimiser_keeps_the_rules(capsys):
    runpy.run_path(EXAMPLES / "own_optimiser.py", run_name="__main__")
    assert "keeps every rule" in capsys.readouterr().out


def test_scipys_de_keeps_the_rules():
    hep.check_optimiser(f"{EXAMPLES}/scipy_de.py:optimise")


def test_scipys_de_leaves_the_starting_region_of_a_problem_without_a_box():
    problem = hep.get_problem("cec2005", 7, dim=10)
    outcome = solve(load_function(f"{EXAMPLES}/scipy_de.py:optimise"), {}, problem, seed=0, budget=20_000)
    assert (problem.x_opt < problem.start_bounds[:, 0]).all()
    assert outcome.error < 2


@pytest.mark.slow
def test_the_notebook_runs_a_study_an_ablation_and_a_tuning(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    notebook = nbformat.read(EXAMPLES / "own_function.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=300)

    shown = [output["data"] for cell in notebook.cells for output in cell.get("outputs", []) if "data" in output]
    assert sum("<table" in data.get("text/html", "") for data in shown) == 5
    for name, variants in (("fit", 3), ("parts", 4)):
        table = hep.load_results(tmp_path / "outputs" / name)
        assert len(table) == 10 * variants and set(table.status) == {"ok"}
    assert (tmp_path / "outputs/parts/tables/effects.csv").is_file() and (tmp_path / "outputs/step/best.yaml").is_file()
    assert (tmp_path / "outputs/mlflow.db").is_file()
