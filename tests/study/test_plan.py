from itertools import groupby
from math import prod

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hep.core.errors import InputError
from hep.problems.suites import SUITES
from hep.study.schema import FactorConfig
from hep.study.variants import factorial_design, with_settings
from tests.studies import Project, labels_of, plan_of

FACTORS = """
factors:
  nm: {levels: {on: {}, off: {nu: 0}}}
  centroid: {levels: {printed: {}, midpoint: {centroid: midpoint}}, only_with: {nm: on}}
  kappa: [30, 10]
"""


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Project(tmp_path)


def written(project, text):
    (project.folder / "s.yaml").write_text(text)
    return "s.yaml"


@pytest.mark.parametrize(
    ("words", "labels"),
    [
        (
            "variant=hep,hep_no_nm variant.kappa=10,30",
            "hep[kappa=10] hep[kappa=30] hep_no_nm[kappa=10] hep_no_nm[kappa=30]",
        ),
        ("variant=hep,hep_no_nm variant.nu=0", "hep[nu=0] hep_no_nm"),
        ("variant.nu=3 variant.kappa=1e1", "hep[kappa=10,nu=3]"),
        ("variant.alpha=none,1.0", "hep[alpha=null] hep[alpha=1]"),
        ("variant.kappa=range(10,30,10)", "hep[kappa=10] hep[kappa=20]"),
        ("variant=glob(hep_nbc*)", "hep_nbc_count hep_nbc_ratio"),
        ("variant=hep,hep", "hep"),
        ("variant.kappa=5 variant.label=<b>&_%$", "<b>&_%$"),
        ("variant.roughness=mine.py:optimise", "hep[roughness=mine.py:optimise]"),
        ("variant=custom variant.optimizer=mine.py:optimise variant.step=0.5,2", "custom[step=0.5] custom[step=2]"),
        ("study.yaml variant=hep,custom variant.step=0.5", "hep custom[step=0.5]"),
    ],
)
def test_labels(project, words, labels):
    assert labels_of(*words.split()) == labels.split()


def test_a_setting_goes_to_the_variants_that_have_it(caplog):
    assert labels_of("variant=hep,cep", "variant.kappa=10,30") == ["hep[kappa=10]", "hep[kappa=30]", "cep"]
    assert "variant.kappa does not apply to cep" in caplog.text


def test_with_settings_checks_and_labels():
    (hep,) = plan_of("variant.nu=3").variants
    assert with_settings(hep, {"kappa": 10.0}).label == "hep[kappa=10,nu=3]"
    with pytest.raises(InputError, match="multiple of 3"):
        with_settings(hep, {"nu": 4})


def test_factors_make_a_nested_factorial(project, caplog):
    variants = {v.label: v for v in plan_of(written(project, FACTORS), "variant=hep,cep").variants}
    assert len(variants) == 3 * 2 + 1
    assert variants["hep"].factors == {"nm": "on", "centroid": "printed", "kappa": "30"}
    assert variants["hep[kappa=10,nu=0]"].factors == {"nm": "off", "kappa": "10"}
    assert variants["cep"].factors == {}
    assert "cep has no setting nu" in caplog.text


@given(st.lists(st.integers(2, 4), max_size=4))
def test_crossed_factors_give_every_combination_once(sizes):
    factors = {f"f{i}": FactorConfig({str(k): {f"s{i}": k} for k in range(size)}) for i, size in enumerate(sizes)}
    assert (
        len({tuple(cell.settings.items()) for cell in factorial_design(factors)})
        == len(factorial_design(factors))
        == prod(sizes)
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("factors: {nm: {levels: {on: {}}}}", "at least two levels"),
        ("factors: {nm: {levels: {on: {}, same: {nu: 6}}}}", "each level must change a setting"),
        ("factors: {nu: [0, 3], nm: {levels: {on: {}, off: {nu: 0}}}}", "so does an earlier factor"),
        ("factors: {kapa: [1, 2]}", "did you mean 'kappa'"),
        (FACTORS.replace("{nm: on}", "{nm: onn}"), "did you mean 'on'"),
        (FACTORS.replace("{nm: on}", "{kappa: 10}"), "must be declared before centroid"),
        ("variants: [{name: hep, label: a}, {name: cep, label: a}]", "both called 'a'"),
        ("variants: [{kappa: 3}]", "a variant needs a name"),
        ("variants: [{name: cep, kappa: 3}]", "unknown cep setting 'kappa'"),
        ("variants: [{name: hep, kappa: []}]", "empty list"),
        ("variants: [{optimizer: 'mine.py:optimise', stp: 1}]", "did you mean 'step'"),
    ],
)
def test_a_faulty_design_is_refused(project, text, message):
    with pytest.raises(InputError, match=message):
        plan_of(written(project, text))


def test_a_shift_leaves_other_functions_as_they_are_and_says_so(caplog):
    plan = plan_of("suite.functions=[2,22]", "suite.shift=[0,0.1]")
    assert [(p.function, p.shift) for p in plan.budgets] == [(2, 0.0), (2, 0.1), (22, 0.0)]
    assert "leaves F22 unshifted" in caplog.text
    assert sum(p.shift == 0.1 for p in plan_of("suite.shift=0.1").budgets) == 13


def test_a_function_of_one_size_keeps_it(caplog):
    plan = plan_of("suite.functions=[2,7]", "suite.dims=[5,10]")
    assert [(p.function, p.dim) for p in plan.budgets] == [(2, 5), (2, 10), (7, 2)]
    assert "does not apply to F7" in caplog.text


def test_a_whole_suite_leaves_out_what_is_undefined_but_a_named_function_is_refused(caplog):
    defined = [f for f in SUITES["cec2017"].functions if SUITES["cec2017"].describe(f).allows(2)]
    assert [p.function for p in plan_of("suite=cec2017", "suite.dims=2").budgets] == defined
    assert "leaves out F11" in caplog.text
    with pytest.raises(InputError, match=r"F11 .* not defined in dimension 2"):
        plan_of("suite=cec2017", "suite.dims=2", "suite.functions=[1,11]")


def test_the_budget_is_the_suites_own_unless_given():
    assert list(plan_of("suite=cec2017", "suite.functions=1", "suite.dims=10,30").budgets.values()) == [
        [10**5],
        [3 * 10**5],
    ]
    assert list(plan_of("suite.functions=1", "budget=1e3").budgets.values()) == [[1000]]


def test_a_list_of_objectives(project):
    text = """
    suite:
      name: custom
      bounds: [[0, 1]]
      objectives:
        - {objective: "model.py:loss", bounds: [[-1, 1], [0, 2]], f_opt: 0, name: bowl}
        - {objective: "model.py:broken"}
    """
    problems = plan_of(written(project, text)).budgets
    assert [(p.function, p.dim, p.f_opt, p.name) for p in problems] == [(1, 2, 0.0, "bowl"), (2, 1, None, None)]
    assert [p.function for p in plan_of("s.yaml", "suite.functions=2").budgets] == [2]


def test_one_pair_of_bounds_serves_every_dimension(project):
    problems = plan_of("study.yaml", "suite.bounds=[-5,5]", "suite.dims=2,3").budgets
    assert [p.bounds for p in problems] == [((-5, 5),) * 2, ((-5, 5),) * 3]


def test_neighbouring_runs_share_problem_and_variant():
    runs = plan_of("variant=hep,cep", "suite.functions=2,3,4", "seeds=[7,1,7]").runs()
    groups = [[run.seed for run in group] for _, group in groupby(runs, lambda run: (run.problem, run.variant))]
    assert groups == [[7, 1]] * 6
