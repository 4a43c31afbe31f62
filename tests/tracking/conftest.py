import pytest

from tests.commands import start_hep
from tests.tracking.mlflow_checks import with_database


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
