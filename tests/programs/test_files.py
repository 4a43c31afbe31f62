"""The files that a command names are its variant's code."""

import os
import re
import shlex
import shutil
import sys
from pathlib import Path

import pytest

import hep
from hep.core.command import Command, command_of
from hep.usercode.programs import program_code
from hep.usercode.shipping import gather_workspace
from tests.programs.support import CAMEL, EXAMPLES, ONE_POINT, first_coordinates, run, write_program
from tests.studies import outcomes


def write_earlier(file, text):
    """A file that is written just as a run begins would pass for its output."""
    Path(file).write_text(text)
    os.utime(file, (Path(file).stat().st_mtime - 1,) * 2)


def test_an_edited_program_is_recomputed_and_an_undone_edit_is_not(here):
    write_program("rival", ONE_POINT)
    run(here, "./rival")
    write_program("rival", "echo 0.25 0")
    assert "1 stale run" in run(here, "./rival", "--dry-run").out
    assert "since the code of ./rival changed" in run(here, "./rival").err
    assert first_coordinates(here) == {"program": 0.25}
    write_program("rival", ONE_POINT)
    assert "taking back 1 run" in run(here, "./rival").err


@pytest.mark.parametrize("script", ["rival.py", "-m rival"])
def test_a_script_counts_with_what_it_imports(here, script):
    here.write("rival.py", "import place\nprint(place.X, 0)\n")
    for x in (0.25, 0.125):
        here.write("place.py", f"X = {x}\n")
        run(here, f"{sys.executable} -S {script}")
        assert first_coordinates(here) == {"program": x}


def test_a_matlab_script_counts_with_the_functions_that_it_names(here):
    write_program("matlab", "")
    for name, text in {"main": "x = step(1);", "step": "y = clip(x);", "clip": "", "unused": ""}.items():
        here.write(f"{name}.m", text)
    for words in ("-batch main", "-r \"run('main.m')\""):
        assert {file.stem for file in program_code(Command.parse(f"./matlab {words}"))} == {
            "matlab",
            "main",
            "step",
            "clip",
        }


def test_data_counts_only_for_the_runs_that_name_it_and_a_log_for_none(here):
    write_program("rival", 'echo $seed $$ >>"$2"; echo $(cat "${1#*=}") 0')
    for name, text in {"1.txt": "0.25", "2.txt": "0.5", "log": ""}.items():
        write_earlier(name, text)
    words = "./rival --table={n}.txt log", "variant.n=1,2"
    run(here, *words)
    assert "repeating" not in (said := run(here, *words).err) and "nothing to compute" in said
    write_earlier("1.txt", "0.125")
    assert "recomputing 1 stale run" in run(here, *words).err
    assert first_coordinates(here) == {"program[n=1]": 0.125, "program[n=2]": 0.5}


@pytest.mark.parametrize("command", ["./rival", "FOLDER/rival"])
def test_a_moved_project_keeps_its_runs(here, monkeypatch, command):
    write_program("old/rival", ONE_POINT)
    monkeypatch.chdir("old")
    run(here, command.replace("FOLDER", str(Path.cwd())))
    before = here.table("a").variant_id[0]
    monkeypatch.chdir(Path.cwd().rename(here.folder / "new"))
    assert "nothing to compute" in run(here, command.replace("FOLDER", str(Path.cwd()))).err
    assert here.table("a").variant_id[0] == before


def test_another_command_is_another_variant(here):
    write_program("rival", ONE_POINT)
    run(here, "./rival 0.25")
    run(here, "./rival 0.5", name="b")
    assert here.table("a").variant_id[0] != here.table("b").variant_id[0]
    run(here, "./rival 0.5")
    assert first_coordinates(here) == {"program": 0.5, "program[optimizer=./rival 0.25]": 0.25}


def test_a_campaign_is_read_and_extended_without_its_program(here):
    write_program("rival.sh", ONE_POINT)
    run(here, "sh rival.sh")
    Path("rival.sh").unlink()
    assert "cannot be checked" in here.run("a", CAMEL).err
    assert set(here.table("a").variant) == {"program", "random_search"}


def test_shards_are_gathered(here):
    write_program("rival", ONE_POINT)
    words = "./rival {x}", "variant.x=0.25,0.5"
    for shard in ("1/2", "2/2"):
        run(here, *words, f"shard={shard}")
    assert "nothing to compute" in run(here, *words).err


def test_the_files_are_carried_to_a_machine_that_lacks_them(here, monkeypatch):
    program = write_program(here.folder / "project/bin/rival", 'echo $(cat "$1") 0')
    here.write("project/x.txt", "0.25")
    reference = Command.parse(f"cd project && {program} x.txt").reference
    workspace = gather_workspace([reference])
    shutil.rmtree("project")
    monkeypatch.setattr(sys, "path", list(sys.path))
    there = command_of(workspace.enter(here.folder / "node")(reference))
    assert hep.minimize(sum, [(0, 1)] * 2, method="program", command=str(there)).fun == 0.25


def run_example(here, name):
    """Run the command at the top of an example, shrunk."""
    [command] = re.findall(r"hep run (.*)", (EXAMPLES / name).read_text())
    here.run("a", *shlex.split(command), "suite.functions=9", "seeds=1", "budget=2000")
    table = here.table("a").query("method == 'program'")
    assert len(table) == 2 and (table.error < 1e-3).all() and table.best_f.nunique() == 2


@pytest.mark.slow
def test_the_cpp_example_keeps_the_rules(here, build):
    build("examples/rival")
    run_example(here, "rival.cpp")
    hep.check_optimiser("program", command="examples/rival --scale {scale}", scale=0.6)


@pytest.mark.slow
def test_the_octave_example_runs_and_repeats(here, octave):
    here.write("examples/rival.m", (EXAMPLES / "rival.m").read_text())
    run_example(here, "rival.m")
    keywords = {"method": "program", "command": "octave -qf examples/rival.m 5", "budget": 50}
    first, again, other = (hep.minimize(sum, [(0, 1)] * 20, seed=seed, **keywords).fun for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.slow
def test_a_cpp_program_gives_the_same_bits_on_ray_and_is_recomputed_when_rebuilt(here, build):
    build("rival")
    words = "./rival --scale {scale}", "variant.scale=0.5,0.9", "suite.functions=1,9", "seeds=2", "budget=600"
    run(here, *words)
    run(here, *words, "launcher=ray", "launcher.workers=2", name="ray")
    before = outcomes(here.table("a"))
    assert before == outcomes(here.table("ray"))
    build("rival", "crossover = 0.9", "crossover = 0.3")
    assert "recomputing 8 stale runs" in run(here, *words).err
    assert outcomes(here.table("a")) != before
