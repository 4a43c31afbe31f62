"""Several variants tuned equally, and ranked on the held-out problems."""

import json
import os
import signal

import numpy as np
import optuna
import pandas as pd
import pytest
import yaml
from optuna.storages.journal import JournalFileBackend

import hep as package
from hep.study.compose import load_study
from hep.study.schema import TuningStudy
from hep.study.variants import expand_variants
from hep.tuning.contest_plan import plan_contest
from tests.commands import QUIET, hep, start_hep
from tests.tracking.mlflow_checks import by_name, client_for, runs_of, tree_of, with_database
from tests.tuning.studies import CODE, trials, tune

STEP = {"low": 0.05, "high": 1}
SEEDS, TRIALS = 4, 10


def study_file(folder, code=CODE, optimiser="planted", **changes):
    """`Rival` is the better once it is tuned, `Mine` comes with its best step, and `Fixed` has nothing to tune."""
    entries = [
        {"name": "custom", "label": "Mine", "optimizer": f"{code}:{optimiser}", "step": 0.3},
        {"name": "custom", "label": "Rival", "optimizer": f"{code}:strong"},
        {"name": "custom", "label": "Fixed", "optimizer": f"{code}:fixed"},
    ]
    bowls = [{"objective": f"{code}:bowl", "bounds": [[-9, 9]] * dim, "f_opt": 0} for dim in range(2, 14)]
    study = {
        "suite": {"name": "custom", "objectives": bowls},
        "variants": entries,
        "budget": 1,
        "seeds": SEEDS,
        "tune": {"trials": TRIALS, "train": [1, 2, 3], "test_seeds": 5, "batch": 4, "space": {"step": STEP}},
    }
    folder.mkdir(exist_ok=True)
    (folder / "study.yaml").write_text(yaml.safe_dump(study | changes))
    return folder / "study.yaml", *QUIET


def outcome(out):
    return [(out / "study" / name).read_text() for name in ("trials.csv", "validation.csv", "effort.csv", "best.yaml")]


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    out = with_database(tmp_path_factory.mktemp("contest"))
    return out, package.tune(*study_file(out), "report=true", "tracking=mlflow", out=out)


def training_runs(folder, seeds):
    runs = package.load_results(folder)
    return runs[runs.seed < seeds].assign(owner=runs.variant.str.partition("[")[0])


def test_each_gets_the_same_evaluations_problems_and_seeds(found):
    out, tuned = found
    runs = training_runs(tuned.folder, SEEDS)
    assert runs.groupby("owner").evaluations.sum().to_dict() == dict.fromkeys(["Mine", "Rival"], TRIALS * 3 * SEEDS)
    cases = {(function, seed) for function in (1, 2, 3) for seed in range(SEEDS)}
    assert all(set(zip(own.function, own.seed, strict=True)) == cases for _, own in runs.groupby("owner"))
    table = trials(out)
    assert table.groupby("variant").runs.sum().tolist() == [TRIALS * 3 * SEEDS] * 2
    assert table.groupby("variant").size().min() > TRIALS, "what pruning saves goes to further trials"


def test_a_rival_with_bad_defaults_regains_its_place(found):
    out, tuned = found
    assert tuned.best["Rival"]["step"] == pytest.approx(0.3, abs=0.1)
    assert tuned.verdict["Rival"] == "better"
    order = list(tuned.ranking.mean_ranks.index)
    assert (order[0], order[-1], set(order[1:3])) == ("Rival_tuned", "Fixed", {"Mine", "Mine_tuned"})
    effort = pd.read_csv(out / "study" / "effort.csv").pivot(index="evaluations", columns="variant", values="mean_rank")
    assert effort.index.tolist() == [0, 24, 36, 60, 120]
    assert effort.loc[[0, 120], ["Mine", "Rival", "Fixed"]].values.tolist() == [[1, 2, 3], [2, 1, 3]]
    assert "Tuning changes the ranking: Rival moves ahead of Mine (significantly)." in repr(tuned)


def test_the_ranking_is_on_other_problems_and_seeds_and_is_what_compare_gives(found, tmp_path):
    _, tuned = found
    assert type(tuned.ranking) is type(again := package.compare(tuned.folder))
    assert again.means.equals(tuned.ranking.means) and len(again.means) == 9
    assert hep("export", tuned.folder, "--format", "csv", "--to", tmp_path).status == 0
    runs = pd.read_csv(tmp_path / "results.csv")
    assert set(runs.function) == set(range(4, 13)) and set(runs.seed) == set(range(SEEDS, SEEDS + 5))
    assert runs.groupby("variant").size().tolist() == [45] * 5


def test_best_yaml_holds_all_the_winners_and_repeats_their_test_runs(found, tmp_path):
    _, tuned = found
    words = f"variant={tuned.folder / 'best.yaml'}", f"seeds={list(range(SEEDS, SEEDS + 5))}", "suite.functions=4-12"
    file, *quiet = study_file(tmp_path)
    study = {key: value for key, value in yaml.safe_load(file.read_text()).items() if key != "tune"}
    again = package.run(study, *quiet, *words, out=tmp_path)
    means = package.compare(again).means
    assert set(means) == {"Mine_tuned", "Rival_tuned", "Fixed"}
    assert np.array_equal(means, tuned.ranking.means[means.columns])


def test_the_report_states_the_effort_and_has_each_search(found):
    page = (found[0] / "study" / "report.html").read_text()
    for part in ("Ranking by tuning effort", "Rival_tuned", "could spend 120 evaluations", "0.05 to 1", "Fixed takes"):
        assert part in page
    figures = {path.name for path in (found[0] / "study" / "figures").iterdir()}
    assert {"ranking_by_effort.pdf", "critical-difference.pdf", "history-Mine.pdf", "history-Rival.pdf"} <= figures


def test_mlflow_has_each_variant_its_trials_and_every_run_once(found):
    out, _ = found
    assert hep("sync", out / "study").out.startswith("Logged 0 runs")
    tree = tree_of(client := client_for(out), "study")
    (study,) = tree[None]
    variants = by_name(tree[study.info.run_id])
    assert {name: run.data.metrics["mean_rank"] for name, run in variants.items()} == {
        "Mine": 2,
        "Rival": 1,
        "Fixed": 3,
    }
    for trial in trials(out).itertuples():
        logged = by_name(tree[variants[trial.variant].info.run_id])[f"trial {trial.trial}"]
        assert len(tree[logged.info.run_id]) == trial.runs
    assert len(tree[variants["Fixed"].info.run_id]) == 45
    stored = package.load_results(out / "study")
    assert sorted(run.data.metrics["seconds"] for run in runs_of(client, "study")) == sorted(stored.seconds)


def journal_sizes(out):
    storage = optuna.storages.JournalStorage(JournalFileBackend(str(out / "study" / "optuna_journal.log")))
    return {each.study_name: each.n_trials for each in optuna.get_all_study_summaries(storage)}


def test_the_journal_has_a_study_for_each(found):
    table = trials(found[0])
    assert journal_sizes(found[0]) == table[table.state != "unfinished"].groupby("variant").size().to_dict()


@pytest.mark.slow
def test_a_study_that_is_extended_and_joined_by_a_variant_equals_one_made_at_once(found, tmp_path):
    words = study_file(tmp_path)
    tune(tmp_path, *words, "variant=Mine,Fixed", "tune.trials=4")
    assert trials(tmp_path).state.iloc[-1] == "unfinished"
    before = package.load_results(tmp_path / "study")
    assert "[Mine] carrying on after" in tune(tmp_path, *words).err
    assert (outcome(tmp_path), journal_sizes(tmp_path)) == (outcome(found[0]), journal_sizes(found[0]))
    assert set(before.seconds) <= set(package.load_results(tmp_path / "study").seconds), "nothing is computed twice"
    tune(tmp_path, *words, "tune.trials=7")
    tune(tmp_path / "short", *words, "tune.trials=7")
    assert (outcome(tmp_path), journal_sizes(tmp_path)) == (
        outcome(tmp_path / "short"),
        journal_sizes(tmp_path / "short"),
    )


@pytest.mark.slow
def test_a_killed_study_ends_the_same(found, tmp_path):
    words = study_file(tmp_path)
    fuse = {"PLANTED_FUSE": str(tmp_path / "fuse"), "PLANTED_LENGTH": "90"}
    killed = start_hep("tune", *words, "--out", tmp_path, env={**os.environ, **fuse})
    killed.communicate()
    assert killed.returncode == -signal.SIGKILL and set(trials(tmp_path).variant) == {"Mine", "Rival"}
    assert "has not finished tuning" in hep("compare", tmp_path / "study").err
    assert hep("report", tmp_path / "study").status == 0
    tune(tmp_path, *words)
    assert outcome(tmp_path) == outcome(found[0])


@pytest.mark.slow
def test_ray_gives_what_serial_gives_in_whatever_order_runs_end(found, tmp_path):
    words = *study_file(tmp_path, optimiser="erratic"), "launcher=ray", "launcher.workers=5"
    on_ray = start_hep("tune", *words, "--out", tmp_path)
    _, said = on_ray.communicate()
    assert on_ray.returncode == 0, said
    assert outcome(tmp_path)[:3] == outcome(found[0])[:3]
    shown = [package.load_results(out / "study") for out in (tmp_path, found[0])]
    ours, serial = ({*zip(runs.variant, runs.function, runs.seed, runs.best_f, strict=True)} for runs in shown)
    assert ours == serial, "runs that were made ahead, and for which no evaluations were left, are not shown"


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ("tune.space.Rival.step={low:0.1,high:2}", "Rival: tune.space.step was 0.05 to 1 and is now 0.1 to 2"),
        ("tune.space.Rival=null", "Rival: tune.space.step was 0.05 to 1 and is now not set"),
        ("variant=Mine,Rival", "variant was Mine, Rival, Fixed and is now Mine, Rival"),
        ("variant=Mine", "variant was Mine, Rival, Fixed"),
        ("tune.score=anytime", "tune.score"),
    ],
)
def test_a_changed_study_is_refused_by_name(found, change, named):
    assert named in tune(found[0], found[0] / "study.yaml", change, status=2).err


def test_replacing_the_last_of_many_variants_is_refused(tmp_path):
    words = *QUIET, *FEW, "variant=jso", "tune.trials=1", "tune.test_seeds=5"
    tune(tmp_path, *words, "variant.population=range(10,19)")
    assert (
        "jso[population=18] and is now"
        in tune(tmp_path, *words, "variant.population=[10,11,12,13,14,15,16,17,30]", status=2).err
    )


def test_a_small_space_is_searched_without_repeats_and_a_line_says_that_it_ran_out(tmp_path):
    done = tune(tmp_path, *study_file(tmp_path), "variant=Mine,Rival", "tune.space.Rival.step=[0.3,0.6,0.9]")
    assert sorted(trials(tmp_path).query("variant == 'Rival'").step) == [0.3, 0.6, 0.9]
    assert "Rival took only" in done.err and "Mine took only" not in done.err


def test_values_that_do_not_go_together_are_passed_over(tmp_path):
    space = "tune.space.hep={population:[12,100],nu:[6,30]}", "tune.trials=6", "tune.test_seeds=5", "tune.prune=false"
    tune(tmp_path, *QUIET, "name=study", *FEW, "variant=hep,random_search", *space)
    assert sorted(zip(trials(tmp_path).population, trials(tmp_path).nu, strict=True)) == [(12, 6), (100, 6), (100, 30)]


def test_variants_that_differ_only_in_what_is_searched_are_named_and_each_has_its_effort(tmp_path, caplog):
    variants = [{"name": "jso", "label": "A"}, {"name": "jso", "label": "B", "population": 9}]
    tuned = package.tune(*QUIET, *FEW, "tune.trials=3", "tune.test_seeds=5", variants=variants, out=tmp_path)
    assert "A and B differ only in settings that are searched" in caplog.text
    assert [effort.used for effort in tuned.record.standing.efforts.values()] == [3 * 6 * 200] * 2


def test_a_single_winner_keeps_its_variants_label(tmp_path):
    tuned = package.tune(*study_file(tmp_path), "variant=Rival", "tune.trials=4", out=tmp_path)
    assert yaml.safe_load((tuned.folder / "best.yaml").read_text())["variant"]["label"] == "Rival_tuned"
    assert list(tuned.ranking.mean_ranks.index) == ["Rival_tuned", "Rival"]


@pytest.mark.slow
def test_differential_evolution_with_bad_defaults_regains_its_place(tmp_path):
    variants = ["fep", {"name": "de", "label": "DE", "population": 300, "scale": 1.0, "crossover_rate": 1.0}]
    suite = {"name": "cec2017", "dims": [10], "functions": "3-20"}
    keys = {"variants": variants, "suite": suite, "budget": 5000, "seeds": 1, "tune": {"trials": 20, "test_seeds": 5}}
    tuned = package.tune(*QUIET, out=tmp_path, **keys)
    ranks = tuned.ranking.mean_ranks
    assert ranks["DE_tuned"] < min(ranks["fep"], ranks["fep_tuned"]) and ranks["DE"] > ranks["fep"]


FEW = "suite.functions=[2,3,4,5]", "budget=200"


def spaces(*words):
    study = load_study(TuningStudy, [*FEW, *words])
    plan = plan_contest(study, expand_variants(study), {})
    return {label: list(search.space.dimensions) for label, search in plan.searches.items()}


DE = ["crossover_rate", "population", "scale"]


@pytest.mark.parametrize(
    ("words", "searched"),
    [
        (["variant=de,jso,random_search"], {"de": DE, "jso": ["population"]}),
        (["variant=de,jso", "tune.space.scale={high:0.8}"], {"de": ["scale"], "jso": ["population"]}),
        (["variant=de,jso", "tune.space.population=null"], {"de": ["crossover_rate", "scale"]}),
        (["variant=de,jso", "tune.space.jso=null"], {"de": DE}),
        (["variant=de,jso", "tune.space.Mine.step=[1,2]", "tune.space.de.scale={}"],
         {"de": ["scale"], "jso": ["population"]}),
        (["variant=de,jso", "tune.space.de.population=null"],
         {"de": ["crossover_rate", "scale"], "jso": ["population"]}),
        (["variant=de,scipy.dual_annealing", "tune.space.scipy.dual_annealing.visit={low:2,high:2.9}"],
         {"de": DE, "scipy.dual_annealing": ["visit"]}),
        (["variant=de", "variant.scale=0.4,0.6", "tune.space.de.population=[9,20]"],
         {"de[scale=0.4]": ["population"], "de[scale=0.6]": ["population"]}),
    ],
)  # fmt: skip
def test_each_entry_of_the_space_goes_to_the_variants_that_it_is_for(words, searched):
    assert spaces(*words) == searched


@pytest.mark.parametrize(
    ("words", "named"),
    [
        (["variant=de,jso", "tune.space.scael=[1,2]"], "did you mean 'scale'"),
        (["variant=de,jso", "tune.space.jso.scale=[1,2]"], "in tuning jso, unknown tune.space setting of jso 'scale'"),
        (["variant=de,jso", "tune.space.jsoo.population=[9,20]"], "did you mean 'jso'"),
        (["variant=de,jso", "tune.space.de=[1,2]"], "tune.space.de names a variant"),
        (["variant=de,jso", "tune.space.population=[2,9]"], "in tuning de, tune.space.population includes 2"),
        (["variant=random_search,scipy.Powell"], "tune.space must say what to tune"),
        (["variants=[de,{name:jso,label:de_tuned}]"], "will be called de_tuned"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(tmp_path, words, named):
    assert named in tune(tmp_path, *FEW, *words, status=2).err
    assert not list(tmp_path.iterdir())


def test_a_variant_that_has_settings_and_no_space_is_said_to_be_at_a_disadvantage(tmp_path):
    said = tune(tmp_path, *FEW, "variant=de,scipy.Powell,random_search", "--dry-run").err
    assert "Not tuned, for want of a space: scipy.Powell. That favours the others" in said


def test_a_parts_keyword_that_is_not_searched_is_named(tmp_path):
    words = *FEW, "variant=hep,de", f"variant.local_search={CODE}:improve", "--dry-run"
    assert "leaves out effort, which your parts add" in tune(tmp_path, *words).err
    assert "leaves out" not in tune(tmp_path, *words, "tune.space.effort=[1,2]").err


def test_the_composed_study_has_every_space_and_gives_the_same_plan(tmp_path):
    words = *FEW, "variant=hep,de,random_search", "tune.space.de.scale={high:0.8}"
    (tmp_path / "again.yaml").write_text(text := tune(tmp_path, *words, "--cfg", "job").out)
    assert json.dumps(yaml.safe_load(text)["tune"]["space"]["de"]) == '{"scale": {"low": 0.1, "high": 0.8}}'
    assert tune(tmp_path, tmp_path / "again.yaml", "--dry-run").out == tune(tmp_path, *words, "--dry-run").out


def test_a_trial_is_labelled_as_its_variant_with_its_changes():
    study = load_study(TuningStudy, [*FEW, "variants=[jso,{name:de,label:DE,scale:[0.1,0.2],population:[9]}]"])
    space = plan_contest(study, expand_variants(study), {}).searches["DE[population=9,scale=0.1]"].space
    assert space.variant({"scale": 0.7}).label == "DE[population=9,scale=0.7]"
    assert space.variant({"population": 20, "scale": 0.7}).label == "DE[population=20,scale=0.7]"
