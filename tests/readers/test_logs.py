"""The logs of IOHprofiler and COCO: which end wins, which suite they are of, and what must not be pooled."""

import json

import ioh
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hep
from hep import InputError
from hep.readers.entries import Stated
from hep.readers.reading import read_paths
from hep.readers.refusals import Refusal
from tests.readers.made_entries import analysed, shown_means
from tests.readers.support import campaign, means, notes, outside_rows, saved

KINDS = ioh.ProblemClass


def logged(root, problems, folder="log", algorithm="A", info="algorithm_info", **attributes):
    """Log 20 random points on each problem, and return the values of each."""
    rng, values = np.random.default_rng(len(folder)), []
    logger = ioh.logger.Analyzer(root=str(root), folder_name=folder, algorithm_name=algorithm, algorithm_info=info)
    for name, text in attributes.items():
        logger.add_experiment_attribute(name, text)
    for problem in problems:
        low, high = problem.bounds.lb, problem.bounds.ub
        problem.attach_logger(logger)
        points = [rng.uniform(low, high) if low.dtype.kind == "f" else rng.integers(low, high + 1) for _ in range(20)]
        values.append([problem(x) for x in points])
        problem.reset()
    logger.close()
    return values


@pytest.mark.parametrize(
    ("function", "dim", "kind", "suite"), [(1, 16, "PBO", "pbo"), (30, 2, "STAR_REAL", "star-discrepancy")]
)
def test_a_maximised_log(tmp_path, function, dim, kind, suite):
    (values,) = logged(tmp_path, [ioh.get_problem(function, 1, dim, getattr(KINDS, kind))])
    row = outside_rows(campaign("bbob"), tmp_path).iloc[0]
    assert (row["suite"], row["maximize"], row["best_f"]) == (suite, True, max(values))
    steps = row["trace"][:, 0].astype(int) - 1
    assert row["trace"][:, 1] == pytest.approx(np.maximum.accumulate(values)[steps])


def test_the_niching_functions_are_logged_as_errors(tmp_path):
    (values,) = logged(tmp_path, [ioh.get_problem(1101, 1, 1, KINDS.CEC2013)])
    row = outside_rows(tmp_path).iloc[0]
    assert not row["maximize"] and row["error"] == pytest.approx(200 - max(values))


def test_cec2022_lines_up_with_a_campaign(tmp_path):
    problems = [ioh.get_problem(1000 + function, 1, 10, KINDS.CEC2022) for function in (1, 2, 3)]
    errors = [min(own) - optimum for own, optimum in zip(logged(tmp_path, problems), (300, 400, 600), strict=True)]
    result = hep.compare(campaign("cec2022", (1, 2, 3)), tmp_path)
    assert result.means["A"].to_dict() == pytest.approx(dict(zip(("F1", "F2", "F3"), errors, strict=True)))
    (caution,) = [text for text in result.cautions if "organisers" in text]
    assert "on F3 of CEC2022" in caution


@pytest.mark.parametrize(("kind", "suite"), [("BBOB", "bbob"), ("SBOX", "sbox-cost")])
def test_sbox_is_told_from_bbob_by_its_best_points(tmp_path, kind, suite):
    """The two have the same F5, which goes with the other logs, even in a folder whose name has `sbox`."""
    logged(tmp_path, [ioh.get_problem(function, 1, 2, getattr(KINDS, kind)) for function in (1, 5)])
    ours = campaign("bbob", (1, 5), (2,))
    assert set(outside_rows(ours, tmp_path)["suite"]) == {suite} and "Caution" not in notes(ours, tmp_path)


def test_a_log_that_could_be_of_either_says_so(tmp_path):
    logged(tmp_path, [ioh.get_problem(5, 1, 2, KINDS.SBOX)])
    ours = campaign("bbob", (5,), (2,))
    assert "--suite sbox-cost" in notes(ours, tmp_path) and "Caution" not in notes(ours, tmp_path, suite="bbob")
    with pytest.raises(InputError, match="nothing can be ranked"):
        hep.compare(ours, tmp_path, suite="sbox-cost")


def test_other_functions_do_not_pass_for_bbobs(tmp_path):
    affine = ioh.problem.ManyAffine(1, 2)
    affine.set_id(1)
    wrapped = ioh.wrap_problem(lambda x: float(np.dot(x, x)) + 5, "sphere", dimension=2, lb=-5, ub=5)
    _, values = logged(tmp_path, [affine, wrapped])
    found = means(campaign("bbob", dims=(2,)), tmp_path, by=("suite", "label"))
    assert found.keys() == {("ma-bbob", 1), ("custom", "sphere")} and found["custom", "sphere"] == min(values)


def test_iohs_mixtures_pass_for_those_of_mabbob_only_if_the_user_says_so(tmp_path):
    affine = ioh.problem.ManyAffine(7, 2)
    affine.set_id(1)
    logged(tmp_path, [affine])
    ours = campaign("mabbob", (1,), (2,))
    with pytest.raises(InputError, match="nothing can be ranked"):
        hep.compare(ours, tmp_path)
    assert len(hep.compare(ours, tmp_path, suite="mabbob").means) == 1


@pytest.mark.parametrize("suite", ["sbox-cost", "bbob-boxed", "bbob-largescale", "bbob-mixint", "bbob-constrained"])
def test_cocos_other_suites_are_not_bbob(tmp_path, suite):
    rest = "funcId = 1, DIM = 10, Precision = 1.000e-08, algId = 'A' / % / x.dat, 1:9|1.2e+00"
    saved(tmp_path, f"suite = '{suite}', {rest}", "named/f1.info")
    saved(tmp_path, rest, f"{suite}/f1.info")
    saved(tmp_path, json.dumps(a_log() | {"suite": suite, "run_attributes": []}), "json/f1.json")
    for folder in ("named", suite, "json"):
        assert means(campaign("bbob"), tmp_path / folder, by=("suite",)).keys() == {suite}


def test_two_objectives_are_refused(tmp_path):
    text = "suite = 'bbob-biobj', algorithm = 'A', indicator = 'hyp' / % / function =  1, dim =  2, x.dat, 1:4|5.4e+00"
    with pytest.raises(InputError, match="two objectives"):
        means(saved(tmp_path, text, "x_hyp.info"))


def test_the_sample_of_the_earlier_format(reference):
    rows = outside_rows(reference / "more_results/ioh_old")
    assert rows["best_f"].tolist() == [100] * 10 and rows["maximize"].all()
    assert rows["trace"].iloc[0][[0, -1], 1].tolist() == [38, 100]


def earlier(folder, settings, values, quote="'"):
    header = f"{settings}funcId = 1, DIM = 8, algId = 'A', algInfo = 'x'".replace("'", quote)
    saved(folder, f"{header} / % / x.dat, 1:2|{values[-1]};0.5", "f1.info")
    rows = " / ".join(f"{step} 0 77 {value}" for step, value in enumerate(values, 1))
    saved(folder, f'"function evaluation" "current f(x)" "best af(x)+b" "best-so-far f(x)" / {rows}', "x.dat")
    return folder / "f1.info"


@pytest.mark.parametrize("quote", ["'", '"'])
@pytest.mark.parametrize(
    ("settings", "values", "suite", "maximize"),
    [
        ("suite = 'PBO', ", [5, 5], "pbo", True),
        ("suite = 'BBOB', ", [5, 5], "bbob", False),
        ("suite = 'unknown_suite', funcName = 'OneMax', maximization = 'T', ", [5, 5], "pbo", True),
        ("funcName = 'Sphere', maximization = 'F', ", [9, 5], "bbob", False),
        ("", [2, 5], "", True),
        ("", [9, 5], "", False),
    ],
)
def test_what_shows_the_direction_of_an_earlier_log(tmp_path, quote, settings, values, suite, maximize):
    row = outside_rows(earlier(tmp_path, settings, values, quote)).iloc[0]
    assert row[["variant", "suite", "maximize", "value"]].tolist() == ["A", suite, maximize, 5]


@pytest.mark.parametrize(("settings", "values"), [("", [5, 5]), ("maximization = 'F', ", [2, 5])])
def test_an_earlier_log_that_does_not_show_it_is_asked(tmp_path, settings, values):
    path = earlier(tmp_path, settings, values)
    with pytest.raises(Refusal, match="--best highest"):
        means(path)
    assert outside_rows(path, best="highest")[["maximize", "value"]].iloc[0].tolist() == [True, 5]


@pytest.mark.parametrize("difference", [{"info": "tuned"}, {"noise": "0.1"}])
def test_batches_that_differ_are_not_pooled(tmp_path, difference):
    logged(tmp_path, [ioh.get_problem(1, 1, 2)], "A")
    logged(tmp_path, [ioh.get_problem(1, 1, 2)], "A-1", **difference)
    with pytest.raises(Refusal, match=f"differ in {next(iter(difference))}") as refusal:
        means(tmp_path)
    *_, pooled, left_out = (dict(advice.options) for advice in refusal.value.advice)
    assert (len(outside_rows(tmp_path, **pooled)), len(outside_rows(tmp_path, **left_out))) == (2, 1)
    assert len(hep.compare(tmp_path / "A", tmp_path / "A-1").mean_ranks) == 2


def test_batches_that_differ_in_their_seeds_are(tmp_path):
    for folder in ("1", "22"):
        logged(tmp_path, [ioh.get_problem(1, 1, 2)], folder, seed=folder)
    assert len(outside_rows(tmp_path)) == 2


def a_log():
    runs = [{"instance": 1, "evals": 5, "best": {"evals": 2, "y": y, "x": [1, 2]}, "k": y // 2} for y in range(4)]
    return {
        **{"suite": "unknown_suite", "function_id": 1, "function_name": "Sphere", "maximization": False},
        **{"algorithm": {"name": "A", "info": ""}, "experiment_attributes": [{"a": "b"}], "run_attributes": ["k"]},
        "scenarios": [{"dimension": 2, "path": "x.dat", "runs": runs}],
    }


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"role": {"k": "condition"}}, {("A", "F1, k=0"): 0.5, ("A", "F1, k=1"): 2.5}),
        ({"role": {"k": "algorithm"}}, {("A, k=0", "F1"): 0.5, ("A, k=1", "F1"): 2.5}),
        ({"where": {"k": ["1"]}}, {("A", "F1"): 2.5}),
        ({"ignore": ["k"]}, {("A", "F1"): 1.5}),
    ],
)
def test_options_name_a_logs_attributes_like_columns(tmp_path, options, expected):
    source = read_paths([saved(tmp_path, json.dumps(a_log()), "f1.json")], "log", Stated(**options))
    assert shown_means(analysed(source)) == expected


def test_runs_with_several_values_of_a_setting_are_not_pooled(tmp_path):
    path = saved(tmp_path, json.dumps(a_log()), "f1.json")
    with pytest.raises(Refusal, match="--role k=condition"):
        means(path)


def test_deeply_nested_json_is_refused(tmp_path):
    with pytest.raises(InputError, match="nested too deeply"):
        means(saved(tmp_path, '{"scenarios": ' + "[" * 200_000, "IOHprofiler_f1.json"))


def places(value):
    for key in value if isinstance(value, dict) else range(len(value)):
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places(value[key])


ODD = [
    None,
    True,
    -1,
    0,
    1001,
    10**30,
    10**400,
    1e308,
    float("inf"),
    float("nan"),
    "",
    "\ud800",
    "x" * 300,
    [],
    [[]],
    {},
]


@settings(max_examples=60)
@given(st.integers(0, len(list(places(a_log()))) - 1), st.sampled_from(ODD))
def test_odd_json_is_read_or_refused(tmp_path_factory, place, odd):
    log = a_log()
    holder, key = list(places(log))[place]
    holder[key] = odd
    path = saved(tmp_path_factory.mktemp("odd"), json.dumps(log), "f1.json")
    try:
        notes(path).encode()
    except InputError as error:
        str(error).encode()
