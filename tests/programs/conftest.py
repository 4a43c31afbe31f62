import os
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.programs.support import EXAMPLES


def _needs(program):
    if not shutil.which(program) and not os.environ.get("CI"):
        pytest.skip(f"{program} is not installed")


@pytest.fixture
def here(scratch, monkeypatch):
    """A user's folder, which is the current one."""
    monkeypatch.chdir(scratch.folder)
    return scratch


@pytest.fixture(scope="session")
def build():
    """A function that compiles the C++ example into a file, with one piece of its text replaced."""
    _needs("g++")

    def compiled(file, old="", new=""):
        source = (EXAMPLES / "rival.cpp").read_text()
        assert old in source
        Path(file).parent.mkdir(parents=True, exist_ok=True)
        subprocess.run(["g++", "-x", "c++", "-o", file, "-"], input=source.replace(old, new), text=True, check=True)

    return compiled


@pytest.fixture(scope="session")
def octave():
    _needs("octave")
