"""An edit to a clone of hep is an edit like a user's, and an upgrade is checked by a repeated run."""

import ast
import json
import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from hep.algorithms.registry import ALGORITHMS
from hep.core.own_files import PACKAGE, computing_files
from hep.execution.own_reach import Definition, algorithm_reach, common_reach, library_reach, suite_reach, users_reach
from hep.execution.shipped_code import is_sealed
from hep.usercode.reach import portable_text
from tests.commands import QUIET
from tests.scratch import Scratch
from tests.studies import outcomes


def test_the_record_is_of_todays_code():
    assert is_sealed(), "run `make seal`"


def test_every_file_of_the_packages_that_compute_is_watched():
    packages = "kernels", "problems", "operators", "parts", "algorithms", "evaluation"
    files = {file for package in packages for file in (PACKAGE / package).rglob("*.py")}
    assert {file.name for file in files - set(computing_files())} <= {"choosing.py", "editions.py", "packages.py"}
    assert not {"report", "analysis", "cli", "store"} & {file.parent.name for file in computing_files()}


def test_a_trees_text_is_the_same_on_every_python():
    tree = ast.parse("def f(x, y=0):\n    return f'{x!r:>{y}} and ' 'é'")
    assert portable_text(tree) == (
        "Module(body=[FunctionDef(name='f',args=arguments(args=[arg(arg='x'),arg(arg='y')],defaults=[0]),body=[Return("
        "value=f'FormattedValue(value=Name(id=\\'x\\'),conversion=114,format_spec=f\">FormattedValue(value=Name("
        "id=\\'y\\'),conversion=-1)\") and \\xe9')])])"
    )


def files_in(reach):
    return {file.removeprefix("hep/") for file, name in reach if name}


@pytest.mark.slow
def test_each_algorithm_library_and_suite_reaches_its_own_code(scratch):
    jso, auto = (files_in(algorithm_reach(ALGORITHMS[name])) for name in ("jso", "hep_auto"))
    assert {"algorithms/jso.py", "operators/success_history.py", "kernels/draws.py"} <= jso
    assert {"algorithms/auto/descent.py", "algorithms/cma.py"} <= auto - jso
    assert "algorithms/libraries/of_scipy.py" in files_in(library_reach("scipy")) - files_in(library_reach("pymoo"))
    assert Definition("hep/problems/base_formulas.py", "zakharov") in suite_reach("cec2017")
    assert "problems/classic39.py" in files_in(suite_reach("classic39")) - files_in(suite_reach("cec2017"))
    assert {"core/objective.py", "core/compiled.py", "evaluation/constraints.py"} <= files_in(common_reach())
    file = scratch.write("mine.py", "import hep\ndef plain(): pass\ndef nested(f): hep.minimize(f, [(0, 1)])\n")
    assert not users_reach(f"{file}:plain") and "algorithms/jso.py" in files_in(users_reach(f"{file}:nested"))


class Clone(Scratch):
    """A copy of hep, whose commands run in processes of their own."""

    def __init__(self, folder):
        super().__init__(folder)
        self.home = self.folder / "clone"
        shutil.copytree(PACKAGE, self.home / "hep")  # with the compiled kernels
        for name in ("conf", "experiments", "ablations"):
            shutil.copytree(PACKAGE.parent / name, self.home / "hep" / name)
        self.python("-m", "hep.execution.shipped_code")

    def python(self, *words, status=0):
        options = {"cwd": self.folder, "env": os.environ | {"PYTHONPATH": str(self.home)}, "timeout": 900}
        done = subprocess.run([sys.executable, *map(str, words)], capture_output=True, text=True, **options)
        assert done.returncode == status, done.stderr
        return done.stdout + done.stderr

    def study(self, name, *words):
        usual = "suite=bbob", "suite.functions=3", "suite.dims=5", "seeds=3", "budget=400", *QUIET
        return self.python("-m", "hep", "run", *usual, *words, f"name={name}", "--out", "out")

    def edit(self, name, old, new):
        file = self.home / "hep" / name
        assert old in file.read_text()
        file.write_text(file.read_text().replace(old, new))

    def codes(self, name):
        with closing(sqlite3.connect(self.campaign(name) / "results.db")) as db:
            return db.execute("SELECT code FROM runs ORDER BY id").fetchall()


@pytest.fixture
def clone(tmp_path):
    return Clone(tmp_path)


BOTH = "variant=random_search,scipy_de"
HEAD = "def random_search("
MISSED_BY_THE_FIRST_SEED = """def random_search(objective, rng, settings):
    if rng.bit_generator.seed_seq.entropy == 2:
        rng.random()
    _as_shipped(objective, rng, settings)


def _as_shipped("""


@pytest.mark.slow
def test_an_edit_to_an_algorithm_makes_all_its_runs_stale_and_no_others(clone):
    clone.study("a", BOTH)
    shutil.copytree(clone.campaign("a"), clone.campaign("before"))
    before = clone.table("a")
    clone.edit("algorithms/baselines.py", HEAD, MISSED_BY_THE_FIRST_SEED)
    assert "; 3 to compute" in clone.study("a", BOTH, "--dry-run")
    said = clone.study("a", BOTH)
    assert "recomputing 3 stale runs: since hep/algorithms/baselines.py (_as_shipped, random_search) changed" in said
    assert "repeating" not in said
    clone.study("fresh", BOTH)
    after = clone.table("a")
    assert outcomes(after) == outcomes(clone.table("fresh")) != outcomes(before)
    assert list(after.variant_id) == list(clone.table("fresh").variant_id)
    assert (
        list(after.variant_id == before.variant_id) == list(after.seconds == before.seconds) == [False] * 3 + [True] * 3
    )
    assert len(clone.compare("before", "fresh")["mean_ranks"]) == 3

    clone.edit("algorithms/baselines.py", MISSED_BY_THE_FIRST_SEED, f"# A remark.\n{HEAD}")
    clone.edit("report/page.py", "\nimport ", "\nWIDTH = 3\nimport ")
    said = clone.study("a", BOTH)
    assert "taking back 3 runs" in said and "nothing to compute" in said and "repeating" not in said
    assert clone.table("a")[["seconds", "variant_id"]].equals(before[["seconds", "variant_id"]])


@pytest.mark.slow
def test_an_edit_to_a_suite_makes_another_problem(clone):
    clone.study("a", BOTH)
    clone.edit("problems/bbob.py", "_EDGE = 5.0", "_EDGE = 4.0")
    assert "recomputing 6 stale runs: since hep/problems/bbob.py (_EDGE) changed" in clone.study("a", BOTH)
    table = clone.table("a")
    assert set(table.variant_id) == {"random_search", "scipy_de"} and table.problem_id[0].startswith("bbob-F3-5D-")


@pytest.mark.slow
def test_an_edit_counts_for_a_users_optimiser_that_calls_it(clone):
    calls = "hep.minimize(objective, [(-5, 5)] * objective.dim, method='random_search', seed=int(rng.integers(99)))"
    clone.write("mine.py", f"import hep\ndef search(objective, rng):\n    {calls}\n")
    clone.study("a", *clone.optimiser())
    assert clone.table("a").variant_id[0].count("-") == 1, "what hep opens for it is not its data"
    clone.edit("algorithms/baselines.py", HEAD, MISSED_BY_THE_FIRST_SEED)
    assert "recomputing 3 stale runs: since hep/algorithms/baselines.py" in clone.study("a", *clone.optimiser())


@pytest.mark.slow
@pytest.mark.parametrize("sealed", [True, False], ids=["with its record", "with another version's"])
def test_an_upgrade_costs_one_run_of_each_group_and_leaves_the_stamps(clone, sealed):
    clone.study("a", BOTH)
    before, codes = clone.table("a"), clone.codes("a")
    clone.edit("algorithms/baselines.py", HEAD, MISSED_BY_THE_FIRST_SEED.replace("== 2", "== -1"))
    clone.edit("core/version.py", 'VERSION = "', 'VERSION = "9')
    if sealed:
        clone.python("-m", "hep.execution.shipped_code")
    said = clone.study("a", BOTH)
    assert "repeating 2 stored runs" in said and "the other seeds were not repeated" in said
    assert "repeating" not in clone.study("a", BOTH)
    assert clone.codes("a") == codes and list(clone.table("a").variant_id) == list(before.variant_id)


@pytest.mark.slow
def test_a_notebook_that_holds_older_code_is_refused(clone):
    script = f"""
import hep, pathlib
file = pathlib.Path(hep.__file__).with_name("algorithms") / "baselines.py"
file.write_text(file.read_text() + "LATER = 1")
try:
    hep.run("variant=random_search", *{json.dumps(QUIET)}, out="out")
except hep.InputError as error:
    print(error)
"""
    said = clone.python("-c", script)
    assert said == "hep/algorithms/baselines.py was edited after hep was imported; restart Python to run the new code\n"
    assert not (clone.folder / "out").exists()
