"""A program's command and settings, as users type them."""

import shlex
from pathlib import Path

import pytest

from hep.study.compose import load_study
from hep.study.schema import Study
from hep.study.variants import expand_variants
from tests.commands import hep
from tests.programs.support import CAMEL, ONE_POINT, first_coordinates, run, write_program

NOTE_ARGUMENTS = "printf '%s\\n' \"$@\" >heard; echo 0 0\n"


@pytest.mark.parametrize(
    ("command", "settings", "arguments"),
    [
        ("./rival --w=1,2 'a b' \"c's\" x=[1]", [], ["--w=1,2", "a b", "c's", "x=[1]"]),
        ("'./rival --s {s}'", ["s=1e5"], ["--s", "100000"]),
        ("'./rival' --s={s} '{s}'", ["s=true"], ["--s=true", "true"]),
        ("./rival {s} {t}", ["s='a b; touch x {t}'", "t=0.25"], ["a b; touch x {t}", "0.25"]),
        ("""./rival '{"a": {"b": {s}}}' {{s}} {} {1,2}""", ["s=3"], ['{"a": {"b": 3}}', "{s}", "{}", "{1,2}"]),
        ("./rival $HOME * mine.py:search", [], ["$HOME", "*", "mine.py:search"]),
        ("./{s}", ["s=rival"], [""]),
    ],
)
def test_the_program_gets_the_words_that_were_typed(here, command, settings, arguments):
    write_program("rival", NOTE_ARGUMENTS)
    run(here, command, *(f"variant.{each}" for each in settings))
    assert Path("heard").read_text().splitlines() == arguments
    assert "nothing to compute" in here.run("a", "out/a/config.yaml").err


def test_a_path_with_a_space_may_be_quoted_alone(here):
    run(here, shlex.quote(str(write_program(here.folder / "my rival", ONE_POINT))))
    assert first_coordinates(here) == {"program": 0.5}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "variant=program needs its command"),
        (["command=./gone"], "cannot find the program ./gone in "),
        (["command=rival"], "write ./rival"),
        (["command=./plain"], "is not executable"),
        (["command=./bare"], "no #! line"),
        (["command=sh -e gone.sh"], "cannot find the script gone.sh"),
        (["command=cd gone && ./rival"], "the folder in which ./rival is to run"),
        (["command=./rival 'a"], "no closing quotation"),
        (["command=7"], "a command is text"),
        (["command=./rival {scale}"], "the command has {scale}, but no value for it; set variant.scale"),
        (["command=./rival", "step=1"], "the command has no {step}"),
        (["command=./rival {scale}", "scael=1"], "did you mean 'scale'"),
        (["command=./rival {label}"], "cannot have {label}"),
        (["command=./rival", "max_silence=0"], "max_silence must be above 0"),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(here, words, message):
    write_program("rival", ONE_POINT)
    here.write("plain", "#!/bin/sh\n")
    here.write("bare", "echo 0 0\n").chmod(0o755)
    done = here.run("a", "variant=program", *(f"variant.{word}" for word in words), status=2)
    assert message in done.err and len(done.err.splitlines()) == 1
    assert not (here.folder / "out").exists()


def test_a_word_for_a_shell_gets_a_warning(here):
    write_program("rival", NOTE_ARGUMENTS)
    assert "gets > as an argument" in run(here, "./rival > log").err


def test_programs_in_a_study_file_run_in_its_folder(here):
    write_program("project/rival", 'echo "$(cat "${2:-x.txt}") $1"')
    here.write("project/x.txt", "0.25")
    here.write("project/y.txt", "0.75")
    study = """
        variants:
          - random_search
          - name: program
            label: A
            command: ./rival {y}
            y: [1, 2]
          - {command: "./rival 0 y.txt"}
        suite: {functions: [9]}
        seeds: 1
        budget: 5
    """
    here.run("a", here.write("project/study.yaml", study))
    found = first_coordinates(here)
    assert found.pop("random_search") and found == {
        "A[y=1]": 0.25,
        "A[y=2]": 0.25,
        "program[command=./rival 0 y.txt]": 0.75,
    }
    write_program("other", ONE_POINT)
    here.run("b", "project/study.yaml", "variant=program", "variant.command=./other")
    assert first_coordinates(here, "b") == {"program": 0.5}


def test_a_config_folder_can_name_a_program(here):
    write_program("project/rival", ONE_POINT)
    here.write("project/conf/variant/mine.yaml", "command: ./rival {x}\nx: 0.125\n")
    here.run("a", "variant=mine", CAMEL, "--config-dir", "project/conf")
    assert first_coordinates(here) == {"mine": 0.125}


def test_commands_and_settings_can_be_swept_and_be_factors(here):
    write_program("rival", ONE_POINT)
    run(here, "['./rival {x}','./rival 0.75']", "variant.x=0.25")
    assert first_coordinates(here) == {
        "program[command=./rival {x},x=0.25]": 0.25,
        "program[command=./rival 0.75]": 0.75,
    }
    run(here, "./rival {x}", "factors.x=[0.25,0.5]", name="b")
    assert first_coordinates(here, "b") == {"program[x=0.25]": 0.25, "program[x=0.5]": 0.5}


def test_a_functions_own_keyword_command_is_left_alone(here):
    here.write("mine.py", "def search(objective, rng, command=''):\n    objective([len(command), 0])\n")
    here.run("a", *here.optimiser(), CAMEL, "variant.command=ab,abc")
    assert first_coordinates(here) == {"custom[command=ab]": 2, "custom[command=abc]": 3}


def test_the_winner_of_a_tuning_runs_from_any_folder(here, monkeypatch):
    write_program("rival", ONE_POINT)
    space = "tune.space.x=[2,0.125]", "tune.sampler=grid", "tune.test_seeds=5"
    here.run("t", "variant=program", "variant.command=./rival {x}", "variant.x=2", CAMEL, *space, command="tune")
    monkeypatch.chdir(here.campaign("t"))
    here.run("a", "variant=best.yaml", CAMEL)
    assert list(first_coordinates(here).values()) == [0.125]


def test_hep_list_shows_it():
    assert "variant.command" in hep("list", "variants").out
    assert "variant.max_silence" in hep("list", "program").out


def test_without_a_program_command_is_swept_like_any_keyword(tmp_path):
    (tmp_path / "mine.py").write_text("def optimise(objective, rng, command='x'): pass")
    words = ["variant=custom", f"variant.optimizer={tmp_path}/mine.py:optimise", "variant.command=a b,c d"]
    assert [each.settings["command"] for each in expand_variants(load_study(Study, words))] == ["a b", "c d"]
