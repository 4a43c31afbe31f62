import math
import sys

import pytest

from hep import InputError
from hep.core.runs import is_reference
from hep.usercode.loading import edits_ignored, load_function
from hep.usercode.sources import data_files, find_sources, source_files


@pytest.fixture(autouse=True)
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    return write


@pytest.mark.parametrize("text", ["model.py:loss", "a b/é:1.py:Fit.loss", "pkg.mod:f"])
def test_references(text):
    assert is_reference(text)


@pytest.mark.parametrize("text", ["model.py", "hep", "model.py:", ":loss", "a/b:f", "m.py:f()", 3, None])
def test_not_references(text):
    assert not is_reference(text)


def test_an_installed_module_loads():
    assert load_function("math:fsum") is math.fsum
    assert [file.name for file in source_files("scipy.optimize:rosen")] == ["__init__.py"]


@pytest.mark.parametrize("reference", ["fits/main.py:f", "fits.main:f"])
def test_the_users_imports_are_followed_and_no_others(write, tmp_path, reference):
    used = {
        "fits/main.py": "import json, numpy\nfrom . import near\ndef f():\n    import late\n    return near.X + late.X",
        "fits/__init__.py": "",
        "fits/near.py": "from importlib import import_module\nX = import_module('named').X",
        "named.py": "X = 1",
        "late.py": "X = 2",
    }
    write({**used, "unused.py": "", "fits/unused.py": ""})
    files = source_files(reference)
    assert files[0] == tmp_path / "fits/main.py"
    assert set(files) == {tmp_path / name for name in used}
    assert load_function(reference)() == 3


def test_files_named_in_the_code_are_found(write, tmp_path):
    write({"a/m.py": "x = 'beside.csv', 'data/here.csv', 'absent.csv', '\\0', 'long' * 999, ''"})
    write(dict.fromkeys(["a/beside.csv", "data/here.csv", "a/other.csv"], ""))
    assert data_files(find_sources("a/m.py")) == [tmp_path / "a/beside.csv", tmp_path / "data/here.csv"]


def test_namesakes_in_two_folders_are_kept_apart(write):
    model = "from helper import X\ndef f():\n    import lazy\n    return X, lazy.X"
    for folder in "ab":
        write({f"{folder}/model.py": model, f"{folder}/helper.py": f"X = {folder!r}"})
        write({f"{folder}/lazy.py": f"X = {folder!r}"})
    assert [load_function(f"{folder}/model.py:f")() for folder in "abab"] == [("a", "a"), ("b", "b")] * 2


@pytest.mark.parametrize("name", ["random.py", "fit.v2.py", "my fit.py"])
def test_any_file_name_will_do(write, name):
    write({name: "from dataclasses import dataclass\n@dataclass\nclass Fit:\n    a: 'int' = 4\nf = lambda: Fit().a"})
    assert load_function(f"{name}:f")() == 4
    assert hasattr(sys.modules["random"], "seed")


def test_a_file_is_run_once_and_again_after_an_edit_to_its_sibling(write):
    write({"model.py": "from helper import X\nf = lambda: X", "helper.py": "X = 1"})
    first = load_function("model.py:f")
    assert load_function("model.py:f") is first
    write({"helper.py": "X = 22"})
    with edits_ignored():
        assert load_function("model.py:f") is first
    assert load_function("model.py:f")() == 22


@pytest.mark.parametrize(
    ("code", "reference", "message"),
    [
        ("", "model.py", "file.py:name or module:name"),
        ("", "modle.py:f", "cannot find modle.py.*did you mean 'model.py'"),
        ("", "no_such.module:f", "cannot find the module 'no_such.module'"),
        ("def loss(x): ...", "model.py:los", "model.py: unknown name 'los'; did you mean 'loss'"),
        ("f = 3", "model.py:f", "not a function"),
        ("def f(:", "model.py:f", r"SyntaxError.*model.py, line 1"),
        ("\nimport no_such_package", "model.py:f", r"no_such_package.*model.py, line 2"),
        ("raise SystemExit(2)", "model:f", "cannot load model: SystemExit"),
    ],
)
def test_what_cannot_be_loaded_is_explained(write, code, reference, message):
    write({"model.py": code})
    with pytest.raises(InputError, match=message):
        load_function(reference)
