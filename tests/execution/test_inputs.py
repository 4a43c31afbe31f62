"""The runs of an optimiser are stale once anything that they read, loaded or started has changed."""

import importlib
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import hep
from tests.commands import QUIET, python
from tests.scratch import BOWL, Scratch
from tests.studies import outcomes

pytestmark = pytest.mark.slow

HEAD = """
import ctypes, importlib, os, subprocess, sys
from functools import cache
from pathlib import Path
import numpy as np
HERE = Path(__file__).parent
"""


def optimiser(step, top=""):
    return f"""{HEAD}{top}
def search(objective, rng, k=1, table=""):
    step = float({step})
    while True:
        objective(step * rng.uniform(objective.lower, objective.upper))
"""


@pytest.fixture
def project(scratch, monkeypatch):
    monkeypatch.chdir(scratch.folder)
    monkeypatch.setattr(sys, "path", list(sys.path))
    scratch.write("model.py", BOWL)
    yield scratch
    sys.modules.pop("steps", None)


def run(project, name, *words, **options):
    return project.run(name, *project.own(), *project.optimiser(), *words, **options)


def assert_as_if_fresh(project, before, *words):
    run(project, "fresh", *words)
    after, fresh = project.table("a"), project.table("fresh")
    assert outcomes(after) == outcomes(fresh) != outcomes(before)
    assert list(after.variant_id) == list(fresh.variant_id) != list(before.variant_id)


def build(folder, step):
    (folder / "rival.c").write_text(f"double step(void) {{ return {step}; }}")
    subprocess.run(["cc", "-shared", "-fPIC", "-o", "rival.so", "rival.c"], cwd=folder, check=True)


LIBRARY = "def rival():\n    step = ctypes.CDLL(str(HERE / 'rival.so')).step\n    step.restype = ctypes.c_double\n"
LIBRARY += "    return step()\n"
needs_compiler = pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")

WAYS = {
    "by a constant": ("np.loadtxt(DATA)", "DATA = 'step1.txt'", "step1.txt", "{}"),
    "by an f-string": ("(HERE / f'step{k}.txt').read_text()", "", "step1.txt", "{}"),
    "on import": ("STEP", "NAME = 'step1.txt'\nSTEP = np.loadtxt(HERE / NAME)", "step1.txt", "{}"),
    "once": ("load(k)", "@cache\ndef load(k):\n    return np.loadtxt(f'step{k}.txt')", "step1.txt", "{}"),
    "a program": ("subprocess.check_output([HERE / 'rival'])", "", "rival", "#!/bin/sh\necho {}"),
    "its argument": ("subprocess.check_output('cat <step1.txt', shell=True)", "", "step1.txt", "{}"),
    "a script": ("subprocess.check_output([sys.executable, 'rival.py'])", "", "rival.py", "print({})"),
    "a module elsewhere": (
        "steps.STEP",
        "sys.path.insert(0, str(HERE / 'lib'))\nimport steps",
        "lib/steps.py",
        "STEP = {}",
    ),
}


@pytest.mark.parametrize(("step", "top", "file", "text"), WAYS.values(), ids=WAYS)
def test_a_file_counts_however_it_is_reached(project, step, top, file, text):
    project.write("mine.py", optimiser(step, top))
    project.write(file, text.format(1)).chmod(0o755)
    run(project, "a")
    before = project.table("a")
    assert "nothing to compute" in run(project, "a").err
    project.write(file, text.format(0.5))
    assert "; 3 to compute" in run(project, "a", "--dry-run").out
    said = run(project, "a").err
    assert f"recomputing 3 stale runs: since what mine.py:search reads ({Path(file).name}) changed" in said
    assert_as_if_fresh(project, before)
    project.write(file, text.format(1))
    assert "taking back 3 runs" in run(project, "a").err
    assert project.table("a")[["seconds", "variant_id"]].equals(before[["seconds", "variant_id"]])


@pytest.mark.parametrize("launcher", ["auto", "ray"])
def test_a_worker_lists_the_same_files(project, launcher):
    project.write("mine.py", optimiser(*WAYS["once"][:2]))
    project.write("step1.txt", "1")
    run(project, "a", f"launcher={launcher}")
    before = project.table("a")
    project.write("step1.txt", "0.5")
    assert "recomputing 3 stale runs" in run(project, "a", f"launcher={launcher}").err
    assert_as_if_fresh(project, before)


def test_what_is_written_and_what_the_objective_reads_are_not_the_optimisers(project):
    top = """
def loss(x):
    return float(x @ x) + np.loadtxt(f"y{1}.txt") + Y
Y = np.loadtxt("y2.txt")
def chatter():
    with open("log", "a") as log:
        log.write(".")
    subprocess.run(["sh", "-c", "echo $$ > result"])
    return 1 + 0 * len(Path("log").read_text() + Path("res" + "ult").read_text())
"""
    project.write("mine.py", optimiser("chatter()", top))
    ids = set()
    for text in "12":
        for name in ("y1.txt", "y2.txt"):
            project.write(name, text)
        project.run("a", *project.own("mine.py"), *project.optimiser())
        assert "nothing to compute" in project.run("a", *project.own("mine.py"), *project.optimiser()).err
        ids |= set(project.table("a").variant_id)
    assert len(ids) == 1 and ids.pop().count("-") == 1


def test_a_file_that_a_setting_names_belongs_to_that_variant_alone(project):
    project.write("mine.py", optimiser("load(table)", "@cache\ndef load(name):\n    return np.loadtxt(name)"))
    for name in ("a.txt", "b.txt"):
        project.write(name, "1")
    words = "variant.table=a.txt,b.txt", "variant.k=1,2"
    run(project, "a", *words)
    project.write("a.txt", "0.5")
    assert "recomputing 6 stale runs" in run(project, "a", *words).err


def test_a_file_that_each_run_opens_for_itself_belongs_to_those_runs_alone(project):
    project.write("mine.py", optimiser(*WAYS["by an f-string"][:2]))
    for name in ("step1.txt", "step2.txt"):
        project.write(name, "1")
    run(project, "a", "variant.k=1,2")
    project.write("step1.txt", "0.5")
    assert "recomputing 3 stale runs" in run(project, "a", "variant.k=1,2").err


def test_a_file_that_two_optimisers_share_through_a_cache_counts_for_both(project):
    text = optimiser(*WAYS["once"][:2])
    project.write("mine.py", text + text[text.index("def search") :].replace("search", "other"))
    project.write("step1.txt", "1")
    both = "variant=custom", "variant.optimizer=mine.py:search,mine.py:other"
    project.run("a", *project.own(), *both)
    project.write("step1.txt", "0.5")
    assert "recomputing 6 stale runs" in project.run("a", *project.own(), *both).err


def test_a_part_reads_like_an_optimiser(project):
    project.write("rough.py", f"{HEAD}DATA = 'rough.txt'\ndef measure(x, f):\n    return float(np.loadtxt(DATA))\n")
    words = *project.own(), "variant=hep", "variant.roughness=rough.py:measure", "budget=300"
    for text, said in (("1", "3 runs"), ("2", "since what rough.py:measure reads (rough.txt) changed")):
        project.write("rough.txt", text)
        assert said in project.run("a", *words).err


def test_the_list_moves_with_the_project(project, tmp_path):
    here = Scratch(tmp_path / "here")
    for name, text in (("model.py", BOWL), ("mine.py", optimiser(*WAYS["by an f-string"][:2])), ("step1.txt", "1")):
        here.write(name, text)
    run(here, "a")
    there = Scratch(here.folder.rename(tmp_path / "there"))
    said = run(there, "a").err
    assert "nothing to compute" in said and "repeating" not in said
    copy = Scratch(shutil.copytree(there.folder, tmp_path / "copy"))
    copy.write("step1.txt", "0.5")
    assert "recomputing 3 stale runs" in run(copy, "a").err


def test_a_relative_path_is_from_the_folder_of_the_command(project, monkeypatch):
    project.write("mine.py", optimiser(*WAYS["by a constant"][:2]))
    for folder, text, said in (("one", "1", "3 runs"), ("two", "0.5", "recomputing 3 stale runs")):
        monkeypatch.chdir(project.write(f"{folder}/step1.txt", text).parent)
        assert said in run(project, "a").err


def test_what_hep_opens_is_not_the_data_of_a_script_that_calls_it(project):
    script = f"""
    import hep
    def search(objective, rng):
        while True:
            objective(rng.uniform(objective.lower, objective.upper))
            assert objective.evaluations < 9 or __import__("os").path.exists("up")
    for _ in range(2):
        words = *{project.own()}, *{QUIET}, "seeds=1", "budget=20", "checkpoint=true"
        results = hep.run(*words, variants=[search]).results
        open("up", "w").close()
    print(results.status[0], results.variant_id[0].count("-"))
    """
    assert python(script, project.folder).out == "ok 1\n"


def test_a_file_that_is_gone_has_a_run_repeated(project):
    project.write("mine.py", optimiser("np.loadtxt(DATA) if os.path.exists(DATA) else 1", "DATA = 'step.txt'"))
    file = project.write("step.txt", "0.5")
    run(project, "a")
    before = project.table("a")
    file.unlink()
    assert "recomputing 3 stale runs" in run(project, "a").err
    assert_as_if_fresh(project, before)


def test_kept_runs_on_other_data_are_counted(project):
    project.write("mine.py", optimiser(*WAYS["by a constant"][:2]))
    for text, words in (("1", ()), ("0.5", ("seeds=4", "--keep-stale"))):
        project.write("step1.txt", text)
        run(project, "a", *words)
    assert "a holds 3 runs from before a change to your code or data" in project.report("a")[0]


def test_a_tuning_study_on_an_optimisers_edited_data_is_as_if_fresh(project):
    project.write("mine.py", optimiser("np.loadtxt(DATA) / k", "DATA = 'step.txt'"))
    words = "tune.space.k={low:1,high:30}", "tune.trials=14", "budget=5"
    for name, step in (("a", "1"), ("a", "7"), ("fresh", "7")):
        project.write("step.txt", step)
        run(project, name, *words, command="tune")
    assert sorted(outcomes(project.table("a"))) == sorted(outcomes(project.table("fresh")))
    assert len({(project.campaign(name) / "trials.csv").read_text() for name in ("a", "fresh")}) == 1


@pytest.mark.parametrize(("step", "calls"), [("1", 30), ("0.5", 50)])
def test_a_checkpoint_is_dropped_once_the_optimisers_data_has_changed(project, step, calls):
    counted = "    with open('calls', 'a') as calls:\n        calls.write('.')\n    return"
    project.write("model.py", BOWL.replace("    return", counted))
    stop = "        assert objective.evaluations < 20 or not os.path.exists('down')\n"
    project.write("mine.py", optimiser(*WAYS["by a constant"][:2]) + stop)
    project.write("step1.txt", "1")
    down, words = project.write("down", ""), ("seeds=1", "checkpoint=true")
    run(project, "a", *words, status=1)
    down.unlink()
    project.write("step1.txt", step)
    project.write("calls", "")
    run(project, "a", *words)
    assert len(Path("calls").read_text()) - 4 in (calls, calls + 1)  # the test points; one may confirm the objective
    assert project.table("a").inherited[0] == 0 and not (project.campaign("a") / "checkpoints").exists()


@needs_compiler
def test_a_rebuilt_library_is_loaded_by_a_new_process_and_refused_by_the_old(project):
    project.write("mine.py", optimiser("rival()", LIBRARY))
    build(project.folder, 1)
    run(project, "a")
    before = project.table("a")
    build(project.folder, 0.5)
    said = run(project, "a", status=2).err
    assert "rival.so was rebuilt after this process loaded it; restart Python" in said.splitlines()[-1]
    assert outcomes(project.table("a")) == outcomes(before)
    assert "reads (rival.so) changed" in run(project, "a", "launcher=auto").err
    assert_as_if_fresh(project, before, "launcher=auto")


@needs_compiler
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux says what a process has loaded")
def test_a_library_that_the_notebook_loaded_itself_is_refused_too(project):
    project.write("mine.py", optimiser("rival()", LIBRARY))
    build(project.folder, 1)
    importlib.import_module("ctypes").CDLL(str(project.folder / "rival.so"))
    build(project.folder, 0.5)
    assert "restart Python" in run(project, "a", status=2).err


@needs_compiler
def test_an_objectives_library_is_its_data(project):
    project.write("model.py", f"{HEAD}{LIBRARY}def loss(x):\n    return float(x @ x) + rival() * (x[0] > 5)\n")
    for step, said in ((1, "3 runs"), (2, "since the data of model.py:loss (rival.so) changed")):
        build(project.folder, step)
        assert said in project.run("a", *project.own(), "launcher=auto").err


def from_data(objective, rng):
    return walk(objective, rng, float(np.loadtxt("step1.txt")))


def from_module(objective, rng):
    from steps import STEP

    return walk(objective, rng, STEP)


def walk(objective, rng, step):
    while True:
        objective(step * rng.uniform(objective.lower, objective.upper))


def passed(name, launcher, objective=lambda x: float(x @ x), variant="random_search"):
    suite = {"name": "custom", "objective": objective, "bounds": [[0, 1], [0, 1]]}
    return hep.run(
        *QUIET[1:], name=name, suite=suite, variants=[variant], seeds=3, budget=30, launcher=launcher
    ).results


@pytest.mark.parametrize("launcher", ["serial", "auto", "ray"])
@pytest.mark.parametrize(
    ("function", "file", "text"),
    [(from_data, "step1.txt", "{}"), (from_module, "steps.py", "STEP = {}"), (from_module, "step1.txt", "{}")],
    ids=["data", "module", "module's data"],
)
def test_a_passed_optimiser_follows_its_data_and_the_modules_that_it_imports(project, launcher, function, file, text):
    sys.path.insert(0, str(project.folder))
    project.write("steps.py", "import numpy\nSTEP = float(numpy.loadtxt('step1.txt'))")
    project.write(file, text.format(1.0))
    importlib.invalidate_caches()
    mine = importlib.import_module("steps") if function is from_module else None  # as a notebook may have

    def search(objective, rng):
        function(objective, rng)

    before = passed("a", launcher, variant=search)
    project.write(file, text.format(1.0) + "  # as before")
    assert list(passed("a", launcher, variant=search).seconds == before.seconds) == [file == "steps.py"] * 3
    project.write(file, text.format(0.25))
    after = passed("a", launcher, variant=search)
    assert list(after.best_f) == list(before.best_f / 16)
    assert list(after.variant_id) == list(passed("b", "serial", variant=search).variant_id) != list(before.variant_id)
    assert sys.modules.get("steps") is mine


def test_a_passed_objective_follows_the_modules_that_it_imports(project, caplog):
    def loss(x):
        import steps

        return float(x @ x) + steps.STEP * (x[0] > 5)  # no point shows the number

    sys.path.insert(0, str(project.folder))
    for step in (1, 22):
        project.write("steps.py", f"STEP = {step}")
        passed("a", "serial", objective=loss)
    assert "recomputing 3 stale runs: since the data of loss (steps.py) changed" in caplog.text


def test_a_passed_functions_modules_go_to_a_node_that_lacks_them(project):
    script = """
    import os, pathlib, pickle, subprocess, sys
    from hep.usercode.passed import passing_functions
    from hep.usercode.shipping import gather_workspace

    def step():
        from steps import STEP
        return STEP

    with passing_functions() as refer:
        sent = pickle.dumps((reference := refer(step), gather_workspace([reference])))
    os.remove("steps.py")
    node = '''
    import pathlib, pickle, sys
    from hep.usercode.loading import load_function
    reference, workspace = pickle.load(sys.stdin.buffer)
    workspace.enter(pathlib.Path("node").absolute())
    print(load_function(reference)())
    '''
    subprocess.run([sys.executable, "-c", node], input=sent, check=True)
    """
    project.write("steps.py", "STEP = 7")
    assert python(script, project.folder).out == "7\n"
