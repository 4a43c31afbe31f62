"""Functions by range and by class."""

import pytest

import hep as package
from tests.commands import QUIET, hep
from tests.studies import plan_of

MIXTURE = [1, *range(3, 11), *range(21, 31)]


def functions_of(*words):
    return [problem.function for problem in plan_of(*words).budgets]


@pytest.mark.parametrize(
    ("text", "functions"),
    [
        ("1-10", range(1, 11)),
        ("hybrid", range(11, 21)),
        ("[1,3-10,composition]", MIXTURE),
        ("1,3-10,composition", MIXTURE),
        ("F7,Simple_Multimodal", [7, 4, 5, 6, 8, 9, 10]),
    ],
)
def test_words_and_files_choose_alike(tmp_path, text, functions):
    (tmp_path / "study.yaml").write_text(f"suite:\n  name: cec2017\n  functions: {text}\n")
    assert functions_of("suite=cec2017", f"suite.functions={text}") == list(functions)
    assert functions_of(tmp_path / "study.yaml") == list(functions)


def test_a_keyword_chooses_them_and_the_stored_config_repeats_it(tmp_path):
    suite = {"name": "cec2017", "functions": ["unimodal", "5-6,9"]}
    campaign = package.run(*QUIET, suite=suite, variant="random_search", seeds=1, budget=5, out=tmp_path)
    assert list(campaign.results.function) == functions_of(campaign.folder / "config.yaml") == [1, 2, 3, 5, 6, 9]


def test_each_suite_has_its_own_classes():
    problems = plan_of("suite=cec2014,cec2017", "suite.functions=hybrid").budgets
    expected = [*(("cec2014", n) for n in range(17, 23)), *(("cec2017", n) for n in range(11, 21))]
    assert [(problem.suite, problem.function) for problem in problems] == expected


def test_a_class_leaves_out_what_a_size_lacks_and_a_range_does_not():
    assert functions_of("suite=cec2020", "suite.functions=hybrid", "suite.dims=5") == [5, 6]
    assert "F7" in hep("run", "suite=cec2020", "suite.functions=5-7", "suite.dims=5", "--dry-run").err


def test_a_part_of_a_name_gets_a_line(tmp_path):
    words = "run", "suite=cec2005", "--dry-run", "--out", tmp_path
    taken = "multimodal is taken as 'basic multimodal' (F6-F12) and 'expanded multimodal' (F13-F14) of cec2005"
    assert taken in hep(*words, "suite.functions=multimodal").err
    assert "taken as" not in hep(*words, "suite.functions=basic_multimodal").err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run suite=cec2017 suite.functions=hybird", "'hybrid' (F11-F20) and 'composition' (F21-F30)"),
        ("run suite=cec2017 suite.functions=10-1", "the range 10-1 runs backwards"),
        ("run suite=cec2017 suite.functions=1-999999999", "no function 999999999; it has 1 to 30"),
        ("run suite.functions=hybrid", "classic39 has no classes"),
        ("tune suite=cec2017 tune.train=simplest", "tune.train: 'simplest' is not a number, a range or a class"),
        ("tune suite=cec2017 tune.train=1-11 tune.test=hybrid", "both have F11"),
        ("tune suite=cec2014,cec2017 suite.functions=hybrid", "suite.functions names a class that has other numbers"),
        ("tune suite=cec2014,cec2017 tune.test=hybrid", "tune.test names a class that has other numbers"),
    ],
)
def test_bad_choices_get_one_message(tmp_path, words, message):
    done = hep(*words.split(), "--out", tmp_path / "out")
    assert (done.status, len(done.err.splitlines())) == (2, 1) and message in done.err
    assert not (tmp_path / "out").exists()


def test_tuning_splits_by_ranges_and_classes(tmp_path):
    words = "tune", "suite=cec2017", "budget=100", "--dry-run", "--out", tmp_path
    done = hep(*words, "suite.functions=1-6", "tune.test=unimodal")
    assert "train: cec2017 F4, F5, F6;" in done.out and "test: cec2017 F1, F2, F3;" in done.out
    done = hep(*words, "tune.train=1-2", "tune.test_suite=cec2005", "tune.test=expanded")
    assert "test: cec2005 F13, F14;" in done.out and done.err.count("tune.test: expanded is taken as") == 1
