"""A user's part in `hep run` and `hep tune`: swept, a factor, tuned, passed from Python, on Ray and mirrored."""

import numpy as np
import pytest
import yaml

import hep
from tests.commands import QUIET
from tests.libraries import is_here
from tests.studies import plan_of

MINE = """
import numpy as np
import hep

def damped(x, sigma, alphas, rng, damping=1.0):
    children, steps = hep.parts.levy_mutation(x, sigma, alphas, rng)
    return children, damping * steps

def elitist(f, size, rng, share=0.0):
    return np.argsort(f, kind="stable")[:size] if share else hep.parts.tournament(f, size, rng)

def short(x, sigma, alphas, rng):
    return x[1:], sigma

def unfit(x, damping=1.0):
    return x
"""
SMALL = "suite=cec2017", "suite.functions=[5]", "suite.dims=[10]", "budget=1500", "seeds=2"


@pytest.fixture
def mine(scratch):
    return scratch.write("mine.py", MINE)


def best_by_label(table):
    return {
        label: runs.sort_values("seed")["best_f"].tolist() for label, runs in table.groupby("variant", observed=True)
    }


def labels(*words):
    return [variant.label for variant in plan_of(*words).variants]


def test_a_sweep_has_its_exact_control_and_stores_the_parts_settings(scratch, mine):
    done = scratch.run(
        "a", *SMALL, "variant=hep", f"variant.mutation=levy_mutation,{mine}:damped", "variant.damping=0.9,1"
    )
    assert "damping does not apply to hep[mutation=levy_mutation]" in done.err
    table = scratch.table("a")
    found = best_by_label(table)
    stock, weak, control = (
        found.pop(f"hep[mutation={name}]")
        for name in ("levy_mutation", *(f"mine.py:damped,damping={d}" for d in (0.9, 1)))
    )
    assert stock == control != weak and not found
    assert table["variant_id"].nunique() == 3 and "hep" in set(table["variant_id"])
    assert {settings.get("damping") for settings in table["settings"]} == {None, 0.9, 1}
    assert set(scratch.report("a")[1]["sweeps"]["setting"]) == {"damping"}
    again = scratch.run("a", *SMALL, "variant=hep", f"variant.mutation={mine}:damped")
    assert "nothing to compute" in again.err


def test_two_parts_are_two_factors_and_an_edit_recomputes_only_its_runs(scratch, mine):
    factors = {
        "steps": {"levels": {"stock": {}, "damped": {"mutation": "mine.py:damped", "damping": 0.5}}},
        "survival": {"levels": {"stock": {}, "elitist": {"selection": "mine.py:elitist"}}},
    }
    study = scratch.study(variants=["hep", "fep", "jso"], variant={"share": 1}, factors=factors)
    assert "jso has no setting mutation, so it runs outside the factors" in scratch.run("a", study, *SMALL).err
    before = best_by_label(scratch.table("a"))
    assert len({tuple(values) for values in before.values()}) == len(before) == 9
    assert {"steps", "survival"} <= {
        term.partition(":")[0].split()[0] for term in scratch.report("a")[1]["effects"]["term"]
    }
    mine.write_text(MINE.replace("damping * steps", "damping**2 * steps"))
    assert "recomputing 8 stale runs" in scratch.run("a", study, *SMALL).err
    after = best_by_label(scratch.table("a"))
    assert {label for label in before if before[label] != after[label]} == {
        label for label in before if "damp" in label
    }


def test_a_parts_setting_is_tuned_and_the_winner_runs(scratch, mine):
    words = *SMALL, "variant=hep", "tune.trials=3", "tune.test_seeds=5", "tune.sampler=grid"
    scratch.run("t", *words, f"variant.mutation={mine}:damped", "tune.space.damping=[0.3,0.6]", command="tune")
    assert {settings["damping"] for settings in scratch.table("t")["settings"]} == {0.3, 0.6, 1}
    best = scratch.campaign("t") / "best.yaml"
    (winner,) = plan_of(f"variant={best}").variants
    assert winner.settings["mutation"] == f"{mine}:damped"
    assert winner.settings["damping"] == yaml.safe_load(best.read_text())["variant"]["damping"]


def test_the_choice_of_a_part_is_tuned_with_its_setting(scratch, mine):
    space = {
        "mutation": ["levy_mutation", "mine.py:damped"],
        "damping": {"choices": [0.3, 0.6], "when": {"mutation": "mine.py:damped"}},
    }
    study = scratch.study(variant="hep", tune={"space": space, "sampler": "grid", "test_seeds": 5})
    scratch.run("t", study, *SMALL, command="tune")
    assert {None, 0.3, 0.6} <= {settings.get("damping") for settings in scratch.table("t")["settings"]}


def passed(folder, *words):
    scale = 0.5

    def damped(x, sigma, alphas, rng, damping=1.0):
        children, steps = hep.parts.levy_mutation(x, sigma, alphas, rng)
        return children, damping * scale * steps

    variant = {"name": "hep", "mutation": damped, "damping": [1, 2], "selection": hep.parts.tournament}
    variant["local_search"] = lambda objective, x, f, rng: hep.parts.nelder_mead(objective, x, f, rng)
    table = hep.run(*SMALL, *words, "report=false", variant=variant, out=folder, name="passed").results
    assert set(table["status"]) == {"ok"} and {s["selection"] for s in table["settings"]} == {"tournament"}
    return list(best_by_label(table).values())


def stock():
    problem = hep.get_problem("cec2017", 5, dim=10)
    return [hep.minimize(problem, problem.bounds, method="hep", budget=1500, seed=seed).fun for seed in range(2)]


def test_parts_are_passed_from_python(tmp_path):
    halved, control = passed(tmp_path, *QUIET[:2])
    assert control == stock() != halved


@pytest.mark.slow
def test_parts_run_on_ray_and_are_mirrored(scratch, mine):
    from mlflow import MlflowClient

    assert passed(scratch.folder / "ray", "launcher=ray", "tracking=none") == passed(
        scratch.folder / "serial", *QUIET[:2]
    )
    parts = f"variant.mutation={mine}:damped", f"variant.selection={mine}:elitist"
    uri = f"sqlite:///{scratch.folder}/mlflow.db"
    scratch.run("a", *SMALL, "variant=hep", *parts, "launcher=ray", "tracking=mlflow", f"tracking.uri={uri}")
    assert list(best_by_label(scratch.table("a")).values()) == [stock()]
    client = MlflowClient(uri)
    for run in (runs := client.search_runs([client.get_experiment_by_name("a").experiment_id])):
        assert {"mutation": "mine.py:damped", "damping": "1.0"}.items() <= run.data.params.items()
    assert len(runs) == 3


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (
            ["variant.mutation={}:short"],
            1,
            "the children from the mutation mine.py:short must have the shape (100, 10)",
        ),
        (["variant.mutation={}:unfit", "variant.damping=1"], 2, "mine.py:unfit must take (x, sigma, alphas, rng)"),
        (["variant.mutation={}:dampd"], 2, "did you mean 'damped'"),
        (["variant.mutation={}:damped", "variant.dampng=1"], 2, "did you mean 'damping'"),
        (["variant.damping=1"], 2, "unknown hep setting 'damping'"),
        (["variant.mutation=0.5"], 2, "mutation must be levy_mutation, or a function"),
    ],
)
def test_a_slip_gets_a_message_that_names_it(scratch, mine, words, status, message):
    assert message in scratch.run("a", *SMALL, "variant=hep", *(w.format(mine) for w in words), status=status).err


def test_a_variant_without_the_part_names_those_that_have_it(scratch, mine):
    message = "a mutation of your own does not fit hep_auto; it can go into hep, cep, fep, lep, scep, mcep and frep"
    assert message in scratch.run("a", *SMALL, "variant=hep_auto", f"variant.mutation={mine}:damped", status=2).err
    study = scratch.study(variants=[{"name": "hep_auto", "mutation": f"{mine}:damped"}])
    assert message in scratch.run("a", study, *SMALL, status=2).err
    space = f"tune.space.mutation=[levy_mutation,{mine}:damped]"
    assert message in scratch.run("t", *SMALL, "variant=hep_auto", space, command="tune", status=2).err


def test_a_librarys_mutation_stays_the_librarys(scratch, mine, caplog):
    both, scipy = "variant=hep,scipy.differential_evolution", "scipy.differential_evolution"
    assert labels(both, "variant.mutation=0.7") == ["hep", f"{scipy}[mutation=0.7]"]
    assert "variant.mutation does not apply to hep" in caplog.text
    assert labels(both, "variant.mutation=[[0.4,0.9]]") == ["hep", f"{scipy}[mutation=[0.4,0.9]]"]
    assert labels(both, "factors.mutation=[0.5,0.7]") == ["hep", f"{scipy}[mutation=0.5]", f"{scipy}[mutation=0.7]"]
    assert labels(both, f"variant.mutation={mine}:damped") == ["hep[mutation=mine.py:damped]", scipy]
    study = scratch.study(variants=["hep", scipy], variant={"mutation": 0.7})
    assert labels(study, "variant=hep") == ["hep"] and "variant.mutation is left out" in caplog.text
    labelled = scratch.study(variants=[{"name": "hep", "label": "ours"}, scipy])
    assert labels(labelled, "variant.mutation=0.7") == ["ours", f"{scipy}[mutation=0.7]"]


def test_so_does_that_of_a_users_optimiser(scratch):
    for signature in ("mutation=0.1", "**settings"):
        file = scratch.write("own.py", f"def search(objective, rng, {signature}):\n    return locals()\n")
        assert labels(f"variant=hep,{file}:search", "variant.mutation=0.7") == ["hep", "search[mutation=0.7]"]


@pytest.mark.slow
@pytest.mark.skipif(not is_here("pygmo"), reason="pygmo has no build for this machine")
def test_a_word_that_both_know_goes_to_the_library():
    found = labels("variant=hep,pygmo.sga", "variant.selection=tournament,truncated")
    assert found == ["hep", "pygmo.sga[selection=tournament]", "pygmo.sga[selection=truncated]"]
    assert labels("variant=hep,pygmo.sga", "variant.selection=[tournament]") == found[:2]


def test_a_parts_keyword_takes_a_function_too(scratch):
    text = MINE + "\ndef by(f, size, rng, rule=None):\n    return rule(f, size, rng)\n"
    file = scratch.write("mine.py", text)
    scratch.run("a", *SMALL, "variant=hep", f"variant.selection={file}:by", f"variant.rule={file}:elitist")
    assert np.array_equal(scratch.table("a")["best_f"], stock())


PATCHING = """
from hep.algorithms import hybrid

stock = hybrid.levy_mutation

def patch():
    hybrid.levy_mutation = lambda *arguments: stock(*arguments)

def loss(x):
    patch()
    return float(x @ x)
"""


@pytest.mark.slow
def test_a_campaign_never_stores_a_patched_run_as_stock(scratch, monkeypatch):
    from hep.algorithms import hybrid

    monkeypatch.setattr(hybrid, "levy_mutation", lambda *arguments: None)
    refusal = "hep.algorithms.hybrid.levy_mutation has been replaced"
    for command in ("run", "tune"):
        assert refusal in scratch.run("a", *SMALL, "variant=hep", command=command, status=2).err
    assert not scratch.campaign("a").exists()
    assert "hybrid.levy_mutation has no effect" in scratch.run("a", *SMALL, "variant=jso").err
    monkeypatch.undo()
    monkeypatch.setattr(hybrid, "levy_mutation", hybrid.levy_mutation)  # so that it is put back after the test
    scratch.write("model.py", PATCHING)
    assert refusal in scratch.run("b", *scratch.own(), "variant=hep", status=1).err


def test_minimize_says_how_far_a_replacement_reaches(monkeypatch, caplog):
    expected = stock()
    monkeypatch.setattr(hep.parts, "levy_mutation", None)
    assert stock() == expected and "replacing hep.parts.levy_mutation changes only" in caplog.text
