import os
import shutil
import subprocess
from pathlib import Path

import pytest
from hypothesis import settings

from hep.core.machine import own_digest
from hep.core.own_files import edited_since_import

# Set before anything imports Ray or MLflow, so that a test which imports them directly reports to no one.
os.environ.update(
    RAY_USAGE_STATS_ENABLED="0",
    RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0",
    MLFLOW_DISABLE_TELEMETRY="true",
    MLFLOW_MODEL_CATALOG_URI="",
    DO_NOT_TRACK="true",
)
for name in ("MLFLOW_TRACKING_URI", "RAY_ADDRESS"):
    os.environ.pop(name, None)

settings.register_profile("quick", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("quick")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def reference():
    """The folder of other people's reference values, which may not be copied into the project."""
    if not (SHARED / "reference").is_dir() and not (os.environ.get("CI") and SHARED.exists()):
        pytest.skip("the reference values in ../shared/reference are not on this machine")
    return SHARED / "reference"


@pytest.fixture(scope="session")
def latex():
    """A function that compiles a LaTeX file, which must end well, and returns its log. In CI it is never skipped."""
    has_classes = (
        shutil.which("kpsewhich") and not subprocess.run(["kpsewhich", "acmart.cls"], capture_output=True).returncode
    )
    if not (has_classes and shutil.which("pdffonts")) and not os.environ.get("CI"):
        pytest.skip(
            "LaTeX with the publishers' classes, or poppler-utils, is not installed; .ci/run names the packages"
        )

    def compiled(file):
        command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", file.name]
        done = subprocess.run(command, cwd=file.parent, capture_output=True, text=True, errors="replace")
        assert done.returncode == 0, done.stdout[-2000:]
        return file.with_suffix(".log").read_text(errors="replace")

    return compiled


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """A user's folder. Reports are written without saving their figures, which would take most of the time."""
    from hep.report import page
    from tests.scratch import Scratch

    monkeypatch.setattr(page, "save_figure", lambda figure, pdf: "")
    return Scratch(tmp_path)


def pytest_collection_modifyitems(items):
    """Files with slow tests go first, so that no process is left alone with one at the end."""
    slow = {item.path for item in items if item.get_closest_marker("slow")}
    items.sort(key=lambda item: item.path not in slow)


def pytest_sessionstart():
    own_digest()


def pytest_terminal_summary(terminalreporter):
    """Tests that compare two processes' code, or expect stored runs to be reused, rightly fail after an edit."""
    if edited_since_import():
        terminalreporter.write_line("hep's code was edited while the tests ran. Run any that failed again.", red=True)
    elif terminalreporter.stats.get("failed"):
        from hep.execution.shipped_code import is_sealed

        if not is_sealed():
            line = (
                "hep's code is not as last sealed, so edited variants have other ids and stale runs. Run `make seal`."
            )
            terminalreporter.write_line(line, red=True)
