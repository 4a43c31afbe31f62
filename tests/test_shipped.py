"""What a user gets: every shipped study, and the wheel."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from hep import load_results
from hep.study.configs import Configs
from tests.commands import QUIET, hep

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
SHIPPED_AS = {"hep": "hep", "conf": "hep/conf", "experiments": "hep/experiments", "ablations": "hep/ablations"}


@pytest.mark.parametrize("study", Configs().options("experiment"))
def test_every_shipped_study_runs_shrunk(study, tmp_path):
    command = ("tune", "tune.trials=2", "tune.test_seeds=5") if study.startswith("tune") else ("run",)
    done = hep(command[0], study, *command[1:], "seeds=1", "budget=250", *QUIET, "--out", tmp_path)
    assert done.status == 0, done.err
    assert set(load_results(tmp_path / study).status) == {"ok"}


def test_the_wheel_holds_every_file_and_runs_the_quick_start_in_an_empty_folder(tmp_path):
    source, site, empty = tmp_path / "source", tmp_path / "site", tmp_path / "empty"
    for folder in SHIPPED_AS:
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__"))
    expected = {
        f"{place}/{path.relative_to(source / folder)}"
        for folder, place in SHIPPED_AS.items()
        for path in (source / folder).rglob("*.*")
    }
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", source], check=True, capture_output=True
    )
    with zipfile.ZipFile(next(source.glob("dist/hep_optim-*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info" not in name} == expected
        wheel.extractall(site)

    empty.mkdir()
    command = [sys.executable, "-m", "hep", "run", "quickstart", "seeds=2", "budget=100"]
    done = subprocess.run(
        command, cwd=empty, env=os.environ | {"PYTHONPATH": str(site)}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert list(site.rglob("*.nbi")), "the wheel's own code compiled no kernel, so it did not run"
    assert len(load_results(empty / "outputs" / "quickstart")) == 4 * 10 * 2
    assert (empty / "outputs" / "quickstart" / "report.html").exists()
    assert (empty / "outputs" / "mlflow.db").exists()
