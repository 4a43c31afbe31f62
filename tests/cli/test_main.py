import os

import pytest

from hep import __version__
from hep.cli.main import COMMANDS
from tests.commands import hep, start_hep


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(command):
    assert command in hep("--help").out
    done = hep(command, "--help")
    assert done.status == 0 and done.out.startswith(f"usage: hep {command}")


def test_a_mistyped_command():
    assert hep("rnu") == (2, "", "hep: error: unknown command 'rnu'; did you mean 'run'?\n")


def test_no_command():
    assert hep().status == 2


def test_version():
    assert hep("--version").out == f"hep {__version__}\n"


def test_a_terminal_without_greek_letters():
    with start_hep("list", "variants", env={**os.environ, "PYTHONIOENCODING": "ascii"}) as process:
        assert "random_search" in process.communicate()[0]


def test_a_closed_pipe_ends_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    with start_hep("list", stdout=writer) as process:
        os.close(writer)
        assert process.communicate()[1] == ""
