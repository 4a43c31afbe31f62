"""MATLAB's files: their matrices are read as text is, and nothing in them can harm the process."""

import io
import shutil
import struct
import zlib
from contextlib import suppress

import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

from hep import InputError
from hep.readers.matrices.matlab import list_variables, load_matrices
from tests.readers.support import means, notes, saved
from tests.readers.test_matrices import advised, curves, refusal_of, written

VERSIONS = [{"format": "4"}, {}, {"do_compression": True}]


def mat_bytes(variables, **version):
    stream = io.BytesIO()
    savemat(stream, variables, **version)
    return stream.getvalue()


def mat(path, **variables):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(mat_bytes(variables))
    return path


@pytest.mark.parametrize("version", VERSIONS)
def test_a_matrix_is_read_alone_in_a_folder_and_in_an_archive(tmp_path, version):
    (folder := tmp_path / "all").mkdir()
    for name, numbers in (("A", curves()), ("B", curves([1, 2, 3]).astype(np.int16))):
        (folder / f"{name}_5_30.mat").write_bytes(mat_bytes({"outcome": numbers, "n": 3}, **version))
    for sources in ([folder], sorted(folder.iterdir()), [shutil.make_archive(folder, "zip", folder)]):
        assert means(*sources) == {("A", 5): 1.5, ("B", 5): 2}


def test_what_is_no_matrix_is_named(tmp_path):
    others = {
        "a cell array": np.array([1, "x"], dtype=object),
        "a struct": {"field": curves()},
        "a scalar": 3,
        "complex": curves() * 1j,
        "more than two axes": np.zeros((2, 2, 2)),
        "text": "words",
        "sparse": sparse.eye(3).tocsc(),
        "logical": curves() > 3,
        "empty": [],
    }
    variables = {f"v{place}": value for place, value in enumerate(others.values())}
    said = notes(mat(tmp_path / "A_F1.mat", errors=curves(), **variables))
    cause = refusal_of(mat(tmp_path / "B_F1.mat", **variables)).cause
    for name, kind in zip(variables, others, strict=True):
        assert f"{name} ({kind})" in said and f"{name} ({kind})" in cause


def test_several_matrices_need_a_choice_unless_their_names_tell_them_apart(tmp_path):
    path = mat(tmp_path / "A_F1.mat", first=curves(), second=curves() + 1)
    assert advised(path) == [{("A", 1): 1.5}, {("A", 1): 2.5}, {("first", 1): 1.5, ("second", 1): 2.5}]
    with pytest.raises(InputError, match="unknown sheet"):
        means(path, sheet="third")
    assert means(mat(tmp_path / "A.mat", F1=curves(), F3=curves() + 1)) == {("A", 1): 1.5, ("A", 3): 2.5}
    assert means(mat(tmp_path / "F1.mat", DE=curves(), PSO=curves() + 1)) == {("DE", 1): 1.5, ("PSO", 1): 2.5}


def test_a_bare_matrix_is_asked_about_as_text_is(tmp_path):
    numbers = curves(rows=5)
    text = advised(written(tmp_path, "mine.txt", numbers))
    assert advised(mat(tmp_path / "mine.mat", x=numbers)) == text == advised(written(tmp_path, "t/mine.mat", numbers))


def test_a_workspace_beside_tables_is_left_out(tmp_path):
    saved(tmp_path, "function,A / F1,2")
    mat(tmp_path / "workspace.mat", x=curves(), y=curves())
    mat(tmp_path / "table.mat", x=curves())
    assert means(tmp_path) == {("A", 1): 2} and "workspace.mat (not understood" in notes(tmp_path)


def test_version_7_3_is_named(tmp_path):
    (path := tmp_path / "big.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + bytes(384) + b"\x89HDF")
    assert "HDF5" in refusal_of(path).cause and "'-v7'" in refusal_of(path).cause


def test_a_file_that_would_expand_to_gigabytes_is_refused_by_its_header(tmp_path):
    data = bytearray(mat_bytes({"x": np.zeros((2, 2))}))
    struct.pack_into("<2I", data, 160, 20_000, 20_000)
    struct.pack_into("<I", data, 180, 8 * 20_000**2)
    packed = zlib.compress(data[128:])
    (path := tmp_path / "huge.mat").write_bytes(data[:128] + struct.pack("<2I", 15, len(packed)) + packed)
    assert "400,000,000 numbers" in refusal_of(path).cause


@pytest.mark.parametrize("version", VERSIONS)
def test_a_damaged_file_gives_numbers_or_a_refusal(version):
    sound = mat_bytes({"errors": curves(rows=2), "s": {"a": 1} if version != VERSIONS[0] else "text"}, **version)
    with pytest.raises(InputError, match="damaged"):
        list_variables(sound[:-3], "cut.mat")
    for place in range(len(sound)):
        for byte in (b"\0", b"\x0e", b"\xff"):
            with suppress(InputError):
                variables = list_variables(sound[:place] + byte + sound[place + 1 :], "damaged.mat")
                load_matrices([variable for variable in variables if not variable.unfit], "damaged.mat")
