import pytest

from tests.execution.support import write_files


@pytest.fixture
def files(tmp_path):
    return write_files(tmp_path / "my côde 100%")
