import pytest
from hypothesis import given
from hypothesis import strategies as st

from hep.core.errors import InputError
from hep.core.files import read_text

TEXT = "name: café\nseeds: 3\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_unicode_is_read_without_a_word(tmp_path, caplog, encoding, line_end):
    (tmp_path / "f").write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert read_text(tmp_path / "f") == TEXT
    assert not caplog.text


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("name: Müller’s café – “größer”\n", "cp1252"),
        ("description: Сравнение алгоритмов оптимизации на тестовых функциях\n", "cp1251"),
        ("description: 最適化アルゴリズムの比較実験です\n", "cp932"),
    ],
)
def test_a_code_page_is_guessed_aloud(tmp_path, caplog, text, encoding):
    (tmp_path / "f").write_bytes(text.encode(encoding))
    assert read_text(tmp_path / "f") == text
    assert encoding in caplog.text


@pytest.mark.parametrize(
    "data", [b"PK\x03\x04\x14\x00\x06\x00", "ab".encode("utf-16")[:-1], "café, thé".encode() + b"\xe9", None]
)
def test_what_is_no_text_is_refused_by_name(tmp_path, data):
    if data:
        (tmp_path / "odd.yaml").write_bytes(data)
    with pytest.raises(InputError, match=r"odd\.yaml"):
        read_text(tmp_path / "odd.yaml")


@given(st.text(st.characters(categories=["L", "N", "P", "S"])), st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]))
def test_any_text_survives(tmp_path_factory, text, encoding):
    path = tmp_path_factory.getbasetemp() / "any.txt"
    path.write_bytes(text.encode(encoding))
    assert read_text(path) == text
