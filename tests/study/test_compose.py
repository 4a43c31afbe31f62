import json

import pytest
import yaml

from hep.core.errors import InputError
from hep.study.schema import as_config
from tests.studies import Project, labels_of, plan_of, study_of


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def saved(tmp_path):
    def save(text, name="mine.yaml"):
        (tmp_path / name).write_text(text)
        return name

    return save


def test_defaults():
    study = study_of()
    assert (study.name, study.suite.name, study.variants) == ("classic39", "classic39", [{"name": "hep"}])
    assert (study.launcher.kind, study.tracking.kind, study.report) == ("auto", "mlflow", True)
    assert list(study.seed_list()) == list(range(25))


@pytest.mark.parametrize(
    "text",
    [
        "suite: {name: cec2017, dims: [30]}\nvariants: [hep, cep]\nlauncher: {kind: ray, workers: 2}",
        "suite: cec2017\nsuite.dims: 30\nvariant: hep,cep\nlauncher: ray\nlauncher.workers: 2",
        "defaults:\n- override /suite: cec2017\n- override /launcher: ray\n- _self_\n"
        "suite: {dims: [30]}\nvariant: [hep, cep]\nlauncher: {workers: 2}",
    ],
)
def test_spellings_of_one_study(saved, text):
    typed = study_of(
        "name=mine", "suite.dims=[30]", "suite=cec2017", "variant=hep,cep", "launcher=ray", "+launcher.workers=2"
    )
    assert study_of(saved(text)) == typed


def test_a_setting_comes_from_a_level_an_override_an_entry_the_study_or_the_variant_in_that_order(tmp_path):
    def nu(*words, **keys):
        (tmp_path / "study.yaml").write_text(json.dumps({"variants": ["hep_no_nm"]} | keys))
        return plan_of(tmp_path / "study.yaml", *words).variants[0].settings["nu"]

    keys = {"variant": {"nu": 3}, "variants": [{"name": "hep_no_nm", "nu": 9}]}
    assert [nu(), nu(variant={"nu": 3}), nu(**keys), nu("variant.nu=12", **keys)] == [0, 3, 9, 12]
    assert nu("variant.nu=12", **keys, factors={"nu": [15, 18]}) == 15


def test_overrides_win_over_the_study(saved):
    name = saved("suite: {functions: [2, 3], dims: 5}\nseeds: [4, 9]\nbudget: 900\nlauncher: {kind: ray, workers: 3}")
    study = study_of("seeds=2", name, "suite=classic39", "suite.functions=4,5", "launcher=serial", "~budget")
    assert (study.suite.functions, study.suite.dims, study.seeds, study.budget) == ([4, 5], [5], 2, None)
    assert (study.launcher.kind, study.launcher.workers) == ("serial", 3)


def test_another_suite_starts_afresh(saved, caplog):
    study = study_of(saved("suite: {functions: [39], dims: 5, shift: 0.1}"), "suite=cec2005")
    assert (study.suite.functions, study.suite.dims, study.suite.shift) == (None, None, None)
    assert "replaces the study's suite" in caplog.text


def test_variant_replaces_or_picks_from_the_list(saved):
    name = saved("variants: [{name: hep, kappa: [5, 6]}, {name: hep, label: slow, kappa: 99}]")
    assert labels_of(name) == ["hep[kappa=5]", "hep[kappa=6]", "slow"]
    assert labels_of(name, "variant=hep,slow") == ["hep", "slow"]
    assert labels_of(name, "variant.kappa=7") == ["hep[kappa=7]", "slow[kappa=7]"]


def test_a_studys_shared_setting_follows_the_variants_that_have_it(saved, caplog):
    name = saved("variant: hep\nvariant.kappa: [5, 6]")
    assert labels_of(name, "variant=hep_no_nm") == ["hep_no_nm[kappa=5]", "hep_no_nm[kappa=6]"]
    assert labels_of(name, "variant=cep") == ["cep"]
    assert "variant.kappa is left out" in caplog.text


@pytest.mark.parametrize(
    "text", ["variant: {name: hep, label: tuned, kappa: 12}", "name: hep\nlabel: tuned\nkappa: 12"]
)
def test_a_file_with_one_variant_is_a_study_and_a_variant(saved, text):
    name = saved(text, "best.yaml")
    assert study_of(name).name == "best"
    for words, expected in (([name], {"tuned": 12}), ([f"variant=hep,{name}"], {"hep": 30, "tuned": 12})):
        assert {v.label: v.settings["kappa"] for v in plan_of(*words).variants} == expected


def test_a_variant_file_that_names_itself(saved):
    with pytest.raises(InputError, match="names itself"):
        study_of(saved("variant: mine.yaml"))


def test_paths_in_a_study_are_relative_to_it_and_those_typed_to_the_working_directory(tmp_path):
    far, near = Project(tmp_path / "far (é) 50%?"), Project(tmp_path)
    (run, *_) = plan_of(far.folder / "study.yaml", "variant.optimizer=mine.py:optimise").runs()
    assert run.problem.objective == f"{far.folder}/model.py:loss"
    assert run.variant.optimizer == f"{near.folder}/mine.py:optimise"
    assert study_of("suite.objective=far (é) 50%?/model.py:loss").suite.objective == [run.problem.objective]


def test_interpolation(saved, monkeypatch):
    monkeypatch.setenv("JOB", "17")
    assert study_of(saved("name: ${suite.name}_${oc.env:JOB}"), "suite=bbob").name == "bbob_17"


def test_the_resolved_config_is_the_same_study(saved):
    study = study_of("components", "variant.kappa=10,30", "seeds=[3,1]", "tracking=none")
    assert study_of(saved(yaml.safe_dump(as_config(study), sort_keys=False))) == study
