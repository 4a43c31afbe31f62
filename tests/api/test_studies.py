"""`hep.run`, `hep.tune` and `hep.compare`."""

import logging
import subprocess
import sys
import threading
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from omegaconf import OmegaConf

import hep
from tests.commands import QUIET
from tests.commands import hep as command
from tests.scratch import BOWL
from tests.studies import outcomes

BOX = [(-2, 2), (-2, 2)]
SMALL = {"seeds": 3, "budget": 60}


@pytest.fixture(autouse=True)
def elsewhere(scratch, monkeypatch):
    monkeypatch.chdir(scratch.folder)
    monkeypatch.setattr(sys, "path", list(sys.path))


def bowl(centre):
    return lambda x: float(np.sum((x - centre) ** 2))


def walker(scale):
    def walk(objective, rng, step=1.0):
        while True:
            objective(scale * step * rng.uniform(objective.lower, objective.upper))

    return walk


def run(function, *words, **keys):
    suite = {"name": "custom", "objective": function, "bounds": BOX, "f_opt": 0}
    words = [word for word in QUIET if word.partition("=")[0] not in keys] + list(words)
    return hep.run(*words, **{"name": "a", "suite": suite, "variants": ["random_search"], **SMALL, **keys})


def test_words_keywords_and_mappings_give_the_commands_runs(capsys):
    words = "suite=cec2017", "suite.functions=1,5", "variant=hep,jso", "seeds=3", "budget=60"
    keys = {"suite": {"name": "cec2017", "functions": np.array([1, 5])}, "variants": ("hep", "jso"), **SMALL}
    assert command("run", *words, *QUIET, "name=typed").status == 0
    config = OmegaConf.create({"mine": 3})
    config.study = {"suite": {"name": "cec2017", "functions": [1, 5]}, "variant": "hep,jso", "seeds": "${mine}"}
    campaigns = [
        hep.run(*words, *QUIET, "name=words"),
        hep.run(*QUIET, name="keywords", **keys),
        hep.run(keys, *QUIET, name="mapping"),
        hep.run(config.study, *QUIET, name="config", budget=6e1),
    ]
    assert all(outcomes(each.results) == outcomes(hep.load_results("typed")) for each in campaigns)
    assert capsys.readouterr().out == ""
    assert campaigns[0].report() == campaigns[0].folder / "report.html"
    assert "hep.run(" in campaigns[0].report().read_text()


@pytest.mark.parametrize("launcher", ["auto", pytest.param("ray", marks=pytest.mark.slow)])
def test_closures_give_the_same_bits_on_every_launcher(launcher):
    def measure(x, f):
        return min(len(f), 1 + size)

    size = 4
    keys = {"variants": [walker(0.5), walker(1), {"name": "hep", "roughness": measure}], "budget": 300}
    serial = run(bowl(np.array([0.5, 1])), **keys).results
    other = run(bowl(np.array([0.5, 1])), name="b", launcher=launcher, **keys).results
    assert list(other["variant"].unique()) == ["walk", "walk_2", "hep[roughness=measure]"]
    assert outcomes(other) == outcomes(serial) and set(other["status"]) == {"ok"}
    assert other[["variant_id", "problem_id"]].equals(serial[["variant_id", "problem_id"]])
    assert all(bowl(np.array([0.5, 1]))(row.best_x) == row.best_f for row in other.itertuples())


class Model:
    def __init__(self, data):
        self.data = data

    def __call__(self, x):
        return self.loss(x)

    def loss(self, x):
        """No test point and no stored best point shows the last number."""
        return float(x @ x) + (self.data.iloc[-1, 0] if x[0] > 5 else 0)


@pytest.mark.parametrize(
    "wrap",
    [
        lambda data: lambda x: Model(data)(x),
        lambda data: Model(data),
        lambda data: Model(data).loss,
        lambda data: partial(lambda x, data: Model(data)(x), data=data),
        lambda data: lambda x, data=data: Model(data)(x),
    ],
)
def test_a_closure_over_other_data_is_another_problem(wrap, caplog):
    def data(last):
        return pd.DataFrame({"y": [*range(2000), last], "name": "text"})

    first = run(wrap(data(1))).results
    assert list(run(wrap(data(1))).results["seconds"]) == list(first["seconds"])
    second = run(wrap(data(2))).results
    assert set(second["problem_id"]).isdisjoint(first["problem_id"]) and "since the data of" in caplog.text
    assert set(second["seconds"]).isdisjoint(first["seconds"])
    assert list(run(wrap(data(1))).results["seconds"]) == list(first["seconds"])


@pytest.mark.parametrize("launcher", ["serial", "auto"])
def test_a_file_that_a_closure_reads_is_its_data(launcher, caplog):
    def loss(x):
        return float(x @ x) + float(Path("y.txt").read_text()) * (x[0] > 5)  # no point shows the number

    ids = set()
    for text in ("1", "2"):
        Path("y.txt").write_text(text)
        ids.add(run(loss, launcher=launcher).results["problem_id"][0])
    assert len(ids) == 2 and "(y.txt) changed" in caplog.text


def test_a_closures_traceback_names_its_file():
    assert f'File "{__file__}"' in run(lambda x: 1 / 0).results["failure"][0]


def test_data_that_is_changed_in_place_is_other_data():
    loss = bowl(centre := np.zeros(2))
    before = run(loss)
    centre += 1
    after = run(loss)
    assert all(loss(row.best_x) == row.best_f for row in after.results.itertuples())
    assert not any(loss(row.best_x) == row.best_f for row in before.results.itertuples())
    assert before.results["problem_id"][0] != after.results["problem_id"][0]


def test_an_optimiser_over_other_data_is_another_variant():
    first, second = (run(bowl(0.5), variants=[walker(scale)]).results for scale in (1, 0.5))
    assert outcomes(second) == outcomes(run(bowl(0.5), name="b", variants=[walker(0.5)]).results) != outcomes(first)
    assert first["variant_id"][0] != second["variant_id"][0]


def test_a_function_of_a_file_is_that_file_until_its_data_is_changed(scratch):
    scratch.write("shifted.py", BOWL.replace("0.3", "CENTRE") + "CENTRE = 0.3\n")
    sys.path.insert(0, str(scratch.folder))
    import shifted

    try:
        by_name, passed = run("shifted.py:loss").results, run(shifted.loss, name="b").results
        assert list(passed["problem_id"]) == list(by_name["problem_id"])
        assert "nothing to compute" in command("run", "outputs/b/config.yaml").err
        shifted.CENTRE = 1.5
        for loss in (shifted.loss, lambda x: shifted.loss(x)):
            changed = run(loss, name="c", launcher="auto").results
            assert all(shifted.loss(row.best_x) == row.best_f for row in changed.itertuples())
        assert "was passed from Python" in command("run", "outputs/c/config.yaml").err
    finally:
        del sys.modules["shifted"]


SCRIPT = """
import functools, dataclasses, enum, typing, numba, numpy as np, hep

WORDS, SCALE = {"a", "b", "c", "d"}, 2

class Kind(enum.Enum):
    PLAIN = 1

@dataclasses.dataclass
class Weights:
    size: float = 1.0
    @property
    def scaled(self):
        return self.size * SCALE

@functools.lru_cache
def offset(n):
    return n and offset(n - 1) + 1

@numba.njit
def square(x):
    return (x * x).sum()

class Pair(typing.NamedTuple):
    first: float

def loss(x):
    class Inner:
        shift: float = 0.5
    return Weights().scaled * square(x) + offset(len(WORDS)) * Kind.PLAIN.value + Pair(Inner.shift).first

suite = {"name": "custom", "objective": loss, "bounds": [[-1, 1]]}
for launcher in ("auto", "serial"):
    words = f"variant=random_search seeds=2 budget=9 launcher={launcher} tracking=none report=false"
    runs = hep.run(*words.split(), suite=suite).results
    assert all(loss(row.best_x) == row.best_f for row in runs.itertuples()), runs["failure"][0]
    print(runs["problem_id"][0], list(runs["seconds"]))
SCALE = 3
assert Weights().scaled == 3
"""


@pytest.mark.slow
def test_a_script_needs_no_guard_and_its_campaign_extends_in_another_process(scratch):
    said = [
        subprocess.run(
            [sys.executable, scratch.write("script.py", "\n" * moved + SCRIPT)], capture_output=True, text=True
        )
        for moved in (0, 5)
    ]
    assert [done.stderr.count("Traceback") for done in said] == [0, 0], said[0].stderr
    assert len({line for done in said for line in done.stdout.splitlines()}) == 1


APPLICATION = """
import logging, hydra, hep
from dataclasses import dataclass
from hydra.core.config_store import ConfigStore
from hydra.core.hydra_config import HydraConfig

@dataclass
class Theirs:
    lr: float = 0.1

for group, name in ((None, "root"), ("suite", "classic39"), ("variant", "hep")):
    ConfigStore.instance().store(group=group, name=name, node=Theirs)

@hydra.main(config_path="conf", config_name="config", version_base="1.3")
def main(cfg):
    before = hydra.compose("config"), list(logging.root.handlers), hydra.version.getbase()
    campaign = hep.run(cfg.study, name=f"job{HydraConfig.get().job.num}")
    assert before == (hydra.compose("config"), logging.root.handlers, hydra.version.getbase())
    print("runs", len(campaign.results))

main()
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.version_info >= (3, 14), reason="Hydra's own `hydra.main` fails in argparse on Python 3.14")
def test_inside_a_users_own_hydra_application(scratch):
    study = (
        "{suite: {functions: [22]}, seeds: '${repeats}', budget: 9, launcher: serial, tracking: none, report: false}"
    )
    scratch.write("conf/config.yaml", f"repeats: 1\nstudy: {study}")
    words = [sys.executable, scratch.write("app.py", APPLICATION), "-m", "repeats=2,3"]
    done = subprocess.run(words, capture_output=True, text=True)
    assert [line for line in done.stdout.splitlines() if line.startswith("runs")] == ["runs 2", "runs 3"], done.stderr
    assert "[hep][INFO] - job1: 1 variant" in done.stdout


def test_the_library_logs_and_reports_progress(caplog, capsys):
    seen = []
    with caplog.at_level(logging.INFO, "hep"):
        campaign = run(lambda x: 1 / int(x[0] < 1.9), progress=seen.append, budget=8, seeds=9)
    failed = (campaign.results["status"] == "failed").sum()
    assert 0 < failed < 9 and (seen[0], seen[-1]) == (("computing", 0, 9, 0), ("computing", 9, 9, failed))
    assert "= 9 runs" in caplog.text and "ZeroDivisionError" in caplog.text and capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("words", "keys", "message"),
    [
        ([], {"seds": 3}, "did you mean 'seeds'"),
        ([], {"seeds": {1, 2}}, "a study holds numbers"),
        (["--dry-run"], {}, "is for the command line"),
        ([5], {}, "give words as text"),
        (["quickstart", {"seeds": 2}], {}, "defaults: [quickstart]"),
        ([], {"variants": [lambda x: x]}, "must take (objective, rng"),
        ([], {"variants": [partial(walker(1), step=threading.Lock())]}, "walk cannot be copied"),
    ],
)
def test_bad_input_raises_and_writes_nothing(scratch, words, keys, message):
    with pytest.raises(hep.InputError) as caught:
        hep.run(*words, **keys)
    assert message in str(caught.value) and not list(scratch.folder.iterdir())


def test_tuning_a_closure():
    suite = {"name": "custom", "objective": bowl(0), "bounds": BOX, "f_opt": 0}
    space = {"step": {"low": 0.01, "high": 1}}
    tuned = hep.tune(*QUIET, suite=suite, variant=walker(1), budget=3, tune={"trials": 8, "space": space})
    assert tuned.verdict == "better" and tuned.best == {"step": tuned.trials["step"][tuned.trials["score"].idxmin()]}
    assert list(tuned.trials["score"]) == pytest.approx(list(pd.read_csv(tuned.folder / "trials.csv")["score"]))
    assert "<table" in tuned._repr_html_() and "Verdict: better" in repr(tuned) and tuned.report().is_file()


@pytest.fixture
def campaign():
    return hep.run(*QUIET, "suite=cec2017", "suite.functions=1,3,4", variants=["random_search", "jso"], **SMALL)


WIDE = pd.DataFrame({"function": [1, 3, 4], "<b>": [1.0, 2.0, 3.0], "last": [1e30, 1e30, 1e30]})


@pytest.mark.parametrize(
    "frame",
    [
        WIDE,
        WIDE.set_index("function"),
        WIDE.set_index("function").rename_axis(None),
        WIDE.set_index("function").rename("F{}".format).rename_axis(None).T,
        WIDE.melt("function", var_name="algorithm", value_name="mean").iloc[::-1],
    ],
)
def test_compare_takes_a_frame_as_the_command_takes_its_file(scratch, campaign, frame):
    WIDE.to_csv("rivals.csv", index=False)
    ranking, typed = hep.compare(campaign, frame), scratch.compare(campaign.folder, scratch.folder / "rivals.csv")
    assert (
        ranking.mean_ranks.to_dict() == typed["mean_ranks"] == hep.compare(campaign, "rivals.csv").mean_ranks.to_dict()
    )
    assert list(ranking.mean_ranks[["<b>", "last"]]) == [1, 4] and len(ranking.pairwise) == 6
    assert "<table" in ranking._repr_html_() and "<b>" not in ranking._repr_html_()


def test_compare_takes_rows_of_results(campaign):
    parts = [rows for _, rows in campaign.results.groupby("variant", sort=False)]
    assert hep.compare(*parts).pairwise.equals(hep.compare(campaign).pairwise)
    assert campaign.summary().loc["F3", "jso"] == pytest.approx(parts[1].query("function == 3")["error"].mean())
    assert "<table" in campaign._repr_html_()


@pytest.mark.parametrize("source", [WIDE.drop(columns="function"), [WIDE], pd.DataFrame(), "absent.csv"])
def test_compare_refuses_what_it_would_have_to_guess(campaign, source):
    with pytest.raises(hep.InputError):
        hep.compare(campaign, source)


def test_minimize_starts_without_the_frameworks():
    script = (
        "import sys, hep\n"
        "assert 'numpy' not in sys.modules\nhep.minimize(sum, [(0, 1)], method='hep_no_nm', budget=9)\n"
        "assert not {'hydra', 'omegaconf', 'pandas', 'ray', 'mlflow', 'optuna'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
