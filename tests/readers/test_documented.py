"""The package's docstring is the one description of the table that the readers make, and of their files."""

import re
from pathlib import Path

import pytest

from hep import readers
from hep.api.sources import read_sources
from tests.readers.support import saved


def test_every_column_of_the_table_is_described(tmp_path):
    table = read_sources([saved(tmp_path, "Function,A,B / F1,1,2")], {}, traces=True).table
    listed = re.findall(r"^    (\w+)  ", readers.__doc__, re.MULTILINE)
    empty = re.findall(r"`(\w+)`", re.search(r"No source gives (.*), so they are empty", readers.__doc__)[1])
    assert sorted(listed + empty) == sorted(table.columns)


@pytest.mark.parametrize(
    "package", sorted(Path(readers.__file__).parent.rglob("__init__.py")), ids=lambda path: path.parent.name
)
def test_every_file_has_its_step(package):
    files = {file.name for file in package.parent.glob("*.py")} - {"__init__.py"}
    assert set(re.findall(r"`(\w+\.py)`", package.read_text())) == files
