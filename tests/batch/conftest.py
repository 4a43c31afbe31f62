import pytest

from tests.batch.support import Sharded, forked


@pytest.fixture
def project(tmp_path):
    return Sharded(tmp_path / "project")


@pytest.fixture
def fork(tmp_path):
    """Starts commands, whose output goes to `log` in the test's folder, and ends whatever a failed test left."""
    started = []
    yield lambda words, **environment: started.append(forked(words, tmp_path / "log", **environment)) or started[-1]
    for process in started:
        process.kill()
        process.join()
