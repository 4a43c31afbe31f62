import pytest

from hep.tracking import driver
from hep.tracking.mirror import catch_up
from tests.commands import start_hep
from tests.tracking.mlflow_checks import with_database


class InThisProcess:
    """Makes the last pass where MLflow is loaded already, which saves seconds, and where a test's patches hold."""

    def __init__(self, folder, to, variables):
        self._folder, self._to = folder, to

    def stop_following(self):
        return True

    def last_pass(self, request, progress):
        return catch_up(self._folder, self._to, request.figures, verify=request.verify, progress=progress)

    def close(self):
        pass


@pytest.fixture
def own_process():
    """For a test whose mirror has a process of its own, as a user's has."""


@pytest.fixture(autouse=True)
def _mirror_in_this_process(request, monkeypatch):
    if "own_process" not in request.fixturenames:
        monkeypatch.setattr(driver, "MirrorProcess", InThisProcess)


@pytest.fixture
def start():
    """Starts commands, and ends whatever a failed test left of them."""
    started = []
    yield lambda *words, **options: started.append(start_hep(*words, **options)) or started[-1]
    for process in started:
        if process.poll() is None:
            process.terminate()
            process.communicate()


@pytest.fixture
def out(tmp_path):
    return with_database(tmp_path / "out")
