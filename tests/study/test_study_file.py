import pytest

from hep.algorithms.registry import VARIANTS
from hep.core.errors import InputError
from hep.core.files import read_yaml
from hep.problems.suites import SUITES
from hep.study.configs import Configs
from hep.study.files import read_study_file
from tests.studies import plan_of, study_of


@pytest.fixture
def saved(tmp_path):
    def save(text, name="mine.yaml", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return save


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_from_windows(saved, encoding):
    text = "# @package _global_\r\nname: étude\r\nbudget: 1e5\r\nreport: no\r\n"
    study = study_of(saved(text, "Mine.YML", encoding))
    assert (study.name, study.budget, study.report) == ("étude", 100_000, False)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [("1e-8", 1e-8), ("1E+05", 1e5), ("-.5", -0.5), ("010", 10), ("10_000", 10_000), ("1:30", "1:30"), ("no", False)],
)
def test_values_mean_what_they_look_like(saved, typed, meant):
    assert read_yaml(saved(f"key: {typed}")) == {"key": meant}


@pytest.mark.parametrize("name", ["1.10", "007", "2026-01-31", "no", "1e5"])
def test_a_name_is_text(saved, name):
    assert study_of(saved(f"name: {name}")).name == study_of(f"name={name}").name == name


def test_a_quoted_number_and_a_decomposed_accent(saved):
    study = study_of(saved('name: e\u0301\nbudget: "1e3"'))
    assert (study.name, study.budget) == ("\xe9", 1000)


def test_anchors_and_merges(saved):
    study = study_of(saved("variants:\n- &a {name: hep, nu: 3}\n- {<<: *a, kappa: 5}"))
    assert study.variants == [{"name": "hep", "nu": 3}, {"name": "hep", "nu": 3, "kappa": 5}]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seeds: 2\nsuite:\n\tname: bbob\n", "line 3: YAML does not allow a tab"),
        ("seeds: 2\nbudget: 9\nseeds: 3\n", "line 3: the key 'seeds' is given twice"),
        ("seeds: 2\nbudget: 10.000\n", "line 2: budget: 10.000 can be read two ways"),
        ("seeds: [1, 2\nbudget: 9\n", "from line 1"),
        ("seeds: !!python/object/apply:os.getpid []\n", "line 1: could not determine a constructor"),
        ("seeds: &a [*a]\n", "recursive"),
        ("name:\xa0x\nseeds: 2\n", "line 1: YAML does not take a no-break space"),
        ("# nothing yet\n", "it is empty"),
        ("seeds=3\n", "must hold `key: value` lines"),
    ],
)
def test_a_fault_is_named_with_its_file_and_line(saved, text, message):
    with pytest.raises(InputError, match=r"mine\.yaml") as caught:
        study_of(saved(text))
    assert message in str(caught.value)


def test_a_users_file_is_not_hidden_by_a_shipped_study(saved, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert study_of("quickstart").seeds == 10
    saved("seeds: 7", "quickstart.yaml")
    assert study_of("quickstart").seeds == 7


@pytest.mark.parametrize("name", [name for name in Configs().options("experiment") if not name.startswith("tune")])
def test_every_shipped_study_makes_a_plan_that_overrides_can_shrink(name):
    assert study_of(name).description
    assert plan_of(name).variants
    plan = plan_of(name, "variant=hep", "suite=classic39", "suite.functions=[2]", "seeds=1", "budget=200")
    assert {(run.variant.method, run.problem.function, run.seed, run.budget) for run in plan.runs()} == {
        ("hep", 2, 0, 200)
    }


def test_the_quick_start_is_a_real_comparison():
    plan, study = plan_of("quickstart"), study_of("quickstart")
    assert len(plan.variants) >= 4 and len(plan.budgets) >= 6 and len(plan.seeds) >= 10
    assert (study.launcher.kind, study.tracking.kind) == ("ray", "mlflow")


def test_the_groups_offer_every_variant_and_suite():
    assert set(Configs().options("variant")) == {*VARIANTS, "custom"}
    assert set(Configs().options("suite")) == {*SUITES, "custom"}
    assert all(study_of(f"suite={name}").suite.name == name for name in SUITES)


@pytest.mark.parametrize("name", VARIANTS)
def test_hydra_and_minimize_read_a_variants_file_alike(name):
    (variant,) = plan_of(f"variant={name}").variants
    assert (variant.label, variant.method, variant.settings) == (name, name, VARIANTS[name].settings())
    assert VARIANTS[name].summary


def test_only_a_studys_files_have_keys_with_rules_of_their_own(saved):
    file = saved("name: 1.10\nfactor: {only_with: {local: off, size: [1]}}")
    assert read_study_file(file) == {"name": "1.10", "factor": {"only_with": {"local": "off", "size": [1]}}}
    assert read_yaml(file) == {"name": 1.1, "factor": {"only_with": {"local": False, "size": [1]}}}
    assert read_yaml(saved("budget: 10.000")) == {"budget": 10.0}
