"""What people who know Hydra type, through the real command line."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from hep.study.compose import load_study
from hep.study.schema import Study
from tests.commands import QUIET, hep
from tests.scratch import BOWL, SEARCH
from tests.studies import labels_of, plan_of, study_of

ROOT = Path(__file__).parents[2]
OWN = {
    "conf/variant/mine.yaml": "defaults: [hep]\npopulation: 20\nsigma_floor: 1e-7",
    "conf/suite/few.yaml": "defaults: [cec2017]\nfunctions: [1, 5]\ndims: 10",
    "conf/launcher/big.yaml": "defaults: [ray]\nworkers: 3\naddress: head:6379",
    "conf/experiment/first.yaml": "# @package _global_\ndefaults:\n- override /suite: few\n- override /variant: mine\n"
    "- _self_\nseeds: 2\nbudget: 1e2",
}


@pytest.fixture(autouse=True)
def project(scratch, monkeypatch):
    monkeypatch.chdir(scratch.folder)
    for name, text in OWN.items():
        scratch.write(name, text)


def shown(*words, command="run"):
    done = hep(command, *words, "-cd", "conf", "--cfg", "job")
    assert done.status == 0, done.err
    return yaml.safe_load(done.out)


@pytest.mark.parametrize("words", ["+experiment=first", "experiment=first", "first"])
def test_a_users_folder_gives_a_variant_a_suite_and_an_experiment(scratch, words):
    assert hep("run", "--config-dir", "conf", words, *QUIET, "--out", "out").status == 0
    table = scratch.table("first")
    assert table[["variant", "method", "suite", "budget"]].drop_duplicates().to_numpy().tolist() == [
        ["mine", "hep", "cec2017", 100]
    ]
    assert list(table["function"]) == [1, 1, 5, 5]
    assert (table["settings"][0]["population"], table["settings"][0]["sigma_floor"]) == (20, 1e-7)
    # The stored study needs no folder, and the variant is known by its settings and not by its file.
    assert "nothing to compute" in hep("run", "out/first/config.yaml", "--out", "out").err
    typed = "variant=hep", "variant.population=20", "variant.sigma_floor=1e-7"
    assert "nothing to compute" in hep("run", "out/first/config.yaml", *typed, "--out", "out").err


@pytest.mark.slow
def test_editing_a_shipped_file_changes_that_variant_alone(scratch):
    site = scratch.folder / "site"
    shutil.copytree(ROOT / "hep", site / "hep")
    for folder in ("conf", "experiments", "ablations"):
        shutil.copytree(ROOT / folder, site / "hep" / folder)
    words = "variant=hep,hep_no_nm", "suite.functions=22", "seeds=2", "budget=600"
    scratch.run("a", *words)
    scratch.run("nu3", *words, "variant=hep", "variant.nu=3")
    file = site / "hep/conf/variant/hep_no_nm.yaml"
    file.write_text(file.read_text().replace("nu: 0", "nu: 3"))
    script = (
        "import sys, hep, hep.cli.main\nhep.cli.main.main(sys.argv[1:])\n"
        "runs = [hep.minimize(sum, [(-1, 1)] * 3, seed=0, budget=600, **more).trace.tolist() for more in "
        "({'method': 'hep_no_nm'}, {'method': 'hep', 'nu': 3})]\nassert runs[0] == runs[1]"
    )
    command = [sys.executable, "-c", script, "run", *words, *QUIET, "name=a", "--out", "out"]
    done = subprocess.run(command, env=os.environ | {"PYTHONPATH": str(site)}, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "the settings of hep_no_nm have changed" in done.stderr and "2 runs already stored" in done.stderr
    table = scratch.table("a")
    assert [settings["nu"] for settings in table["settings"]] == [6, 6, 3, 3]
    assert list(table["best_f"][2:]) == list(scratch.table("nu3")["best_f"])


def test_cfg_job_shows_every_setting_and_is_the_same_study(scratch):
    words = "quickstart", "variant=hep_no_nm,cep", "variant.kappa=5,6", "seeds=1e1"
    config = shown(*words)
    assert {key: config["variants"][0][key] for key in ("nu", "kappa", "population")} == {
        "nu": 0,
        "kappa": [5, 6],
        "population": 100,
    }
    assert (config["seeds"], config["launcher"]["kind"], config["suite"]["noise"]) == (10, "ray", True)
    assert not (scratch.folder / "outputs").exists()
    assert plan_of(scratch.study(**config)) == plan_of(*words)


def test_cfg_job_shows_the_space_that_tuning_would_search():
    assert shown("variant=hep_fixed_alpha", command="tune")["tune"]["space"].keys() == {"nu", "centroid_rate"}


def test_a_study_extends_another(scratch):
    scratch.write("studies/base.yaml", "defaults: [quickstart, _self_]\nseeds: 3\nsuite: {dims: 30}")
    study = study_of(scratch.write("studies/more.yaml", "defaults: [base, _self_]\nbudget: 99\nlauncher: serial"))
    assert (study.name, study.seeds, study.budget, study.launcher.kind) == ("more", 3, 99, "serial")
    assert (study.suite.name, study.suite.functions, study.suite.dims) == ("cec2005", list(range(1, 11)), [30])
    assert study.variants == study_of("quickstart").variants
    assert study_of(scratch.write("under.yaml", "defaults: [_self_, quickstart]\nseeds: 3")).seeds == 10
    assert study_of(scratch.write("components.yaml", "defaults: [components]\nseeds: 3")).factors


def test_function_numbers_do_not_pass_to_another_suite(scratch, caplog):
    study = study_of(scratch.write("other.yaml", "defaults: [quickstart, _self_]\nsuite: {name: bbob, dims: 5}"))
    assert (study.suite.functions, study.suite.dims) == (None, [5]) and "replaces the study's suite" in caplog.text
    assert shown("first", "suite=bbob")["suite"]["functions"] is None
    assert shown("quickstart", "suite=few")["suite"]["functions"] == [1, 5]


def test_another_choice_drops_the_earlier_ones_file(scratch):
    study = scratch.study(launcher="big")
    assert shown(study)["launcher"] == {"kind": "ray", "address": "head:6379", "workers": 3, "timeout": None}
    assert shown(study, "launcher=ray")["launcher"]["address"] is None


def test_a_variants_file_lies_under_the_study_and_the_words(scratch):
    study = scratch.study(variants=["mine", {"name": "mine", "label": "own", "population": 7}])
    sizes = [
        [each["population"] for each in shown(study, *words)["variants"]] for words in ([], ["variant.population=9"])
    ]
    assert sizes == [[20, 7], [[9], [9]]]
    assert shown(scratch.study(variant={"name": "mine", "population": 8}))["variants"][0]["population"] == 8


@pytest.mark.parametrize("file", ["conf/variant/hep.yaml", "conf/variant/hep.yml"])
def test_a_users_file_stands_in_for_a_shipped_one_and_a_line_says_so(scratch, file):
    (scratch.folder / file).write_bytes("# @package variant\r\ndefaults: [hep]\r\nkappa: 7\r\n".encode("utf-8-sig"))
    assert shown("variant=hep")["variants"][0]["kappa"] == 7
    assert "in place of the shipped variant hep" in hep("run", "-cd", "conf", "--dry-run").err


def test_a_variants_file_can_be_named_by_its_path():
    assert labels_of("variant=cep,conf/variant/mine.yaml") == ["cep", "mine"]


def test_files_in_the_folder_find_the_code_of_the_project_around_it(scratch):
    scratch.write("model.py", BOWL)
    scratch.write("mine.py", SEARCH)
    scratch.write("conf/suite/bowl.yaml", "objective: model.py:loss\nbounds: [[0, 1], [0, 1]]")
    scratch.write("conf/variant/blind.yaml", "optimizer: mine.py:search\nstep: 0.5")
    scratch.write("conf/debug/fast.yaml", "# @package _global_\nseeds: 1\nbudget: 7")
    assert hep("run", "-cd", "conf", "suite=bowl", "variant=blind", "+debug=fast", *QUIET, "--out", "out").status == 0
    assert scratch.table("fast")[["variant", "evaluations"]].to_numpy().tolist() == [["blind", 7]]


def test_choices_replace_a_range_and_a_range_replaces_choices(scratch):
    study = scratch.study(tune={"space": {"kappa": {"low": 1, "high": 9}, "nu": [0, 3]}})
    space = shown(study, "tune.space.kappa=[2,4]", "tune.space.nu={low:0,high:6,step:3}", command="tune")["tune"][
        "space"
    ]
    assert space == {"kappa": [2, 4], "nu": {"low": 0, "high": 6, "step": 3}}


def test_long_lists_come_through_whole():
    bounds = [[-place, place + 0.5] for place in range(500)]
    suite = {"name": "custom", "objective": "math:fsum", "bounds": bounds}
    study = load_study(Study, ["seeds=range(5,1000)"], {"suite": suite})
    assert (study.seeds, study.suite.bounds) == (list(range(5, 1000)), bounds)


def test_budgets_can_be_swept(scratch):
    done = scratch.run("a", "suite.functions=22", "budget=1e2,3e2", "variant=jso")
    assert "2 budgets x 3 seeds = 6 runs" in done.err and "budget 300" in done.out and "also keeps" not in done.err
    scratch.run("b", "suite.functions=22", "budget=300", "variant=jso")
    table = scratch.table("a")
    assert list(table["evaluations"]) == [100] * 3 + [300] * 3
    assert list(table["best_f"][3:]) == list(scratch.table("b")["best_f"])
    assert "is a sweep over 2 and 500" in scratch.run("a", "budget=2,500", "--dry-run").err
    assert "takes one budget" in scratch.run("c", "budget=1e2,3e2", command="tune", status=2).err


def test_the_list_shows_the_users_files():
    assert all(name in hep("list", "-cd", "conf").out for name in ("mine ", "Suite few", "hep run first"))
    assert "variant.population 20" in " ".join(hep("list", "mine", "-cd", "conf").out.split())


@pytest.mark.parametrize(
    ("words", "text", "message"),
    [
        ("hydra/launcher=submitit_slurm", "", "use launcher=ray"),
        ("+hydra.launcher.n_jobs=2", "", "use launcher=ray"),
        ("hydra.run.dir=${now:%H}/x", "", "use --out OUT and name=NAME"),
        ("hydra/sweeper=optuna", "", "`hep tune`"),
        ("hydra.searchpath=[file://conf]", "", "use --config-dir"),
        ("bad", "defaults:\n- override /hydra/launcher: joblib", "use launcher=ray"),
        ("bad", "hydra: {sweep: {dir: x}}", "use --out"),
        ("-cd nowhere", "", "nowhere is not a folder"),
        ("experiment=frist", "", "did you mean 'first'"),
        ("variant=mien", "", "did you mean 'mine'"),
        ("suite=few,bbob", "", "only the built-in suites"),
        ("bad", "defaults: [quikstart]", "bad.yaml: unknown study 'quikstart'; did you mean 'quickstart'"),
        ("bad", "defaults: [bad]", "extends itself"),
        ("bad", "seeds: ???", "seeds is ???"),
        ("bad", "name: ${nowhere}", "name: cannot fill in"),
        ("bad", "name: ${a", "name: cannot fill in"),
        ("bad", "seds: 3", "bad.yaml: unknown key 'seds'"),
        ("variant=bad", "defaults: [hpe]", "did you mean 'hep'"),
        ("variant=bad", "defaults: [bad]", "in a circle"),
        ("variant=bad", "kappa: 3", "bad.yaml must build on a variant"),
        ("variant=bad", "defaults: [hep]\nkapa: 3", "did you mean 'kappa'"),
        ("suite=bad", "function: 3", "bad.yaml: unknown key 'suite.function'"),
    ],
)
def test_bad_input_gets_one_message(scratch, words, text, message):
    if text:
        scratch.write(f"conf/{words.partition('=')[0] if '=' in words else 'experiment'}/bad.yaml", text)
    done = hep("run", "-cd", "conf", *words.split())
    assert (done.status, len(done.err.splitlines())) == (2, 1) and message in done.err, done.err
    assert not (scratch.folder / "outputs").exists()
