import os
import sys
from pathlib import Path

import pytest

from hep.usercode.shipping import gather_workspace


@pytest.fixture
def enter(files, tmp_path, monkeypatch):
    """Takes a copy of the files now. Calling it gives the folder from which a worker would then load them."""
    monkeypatch.chdir(files)
    monkeypatch.setattr(sys, "path", list(sys.path))
    workspace = gather_workspace(["model.py:loss"])
    return lambda: Path(workspace.enter(tmp_path / "scratch")("model.py:loss")).parent


def test_files_that_are_here_are_used_in_place(files, enter):
    assert enter() == files


def test_edited_code_is_not_used_and_only_what_is_needed_travels(files, enter):
    (files / "shapes.py").write_text("edited")
    folder = enter()
    assert Path.cwd() == folder != files
    assert (folder / "shapes.py").read_text().startswith("def bowl")
    assert {file.name for file in folder.iterdir()} == {"model.py", "shapes.py", "centre.txt", "parts"}


def test_a_stale_copy_of_the_data_is_not_used(files, enter):
    (files / "centre.txt").write_text("0.5")
    os.utime(files / "centre.txt", (0, 0))
    assert (enter() / "centre.txt").read_text() == "0.25"
