"""`seeds=auto` through the command line, and the verdicts of campaigns with a fixed number of seeds."""

import json
import re
import signal
import sqlite3
from contextlib import closing
from html import unescape

import pandas as pd
import pytest

import hep
from tests.commands import QUIET, start_hep
from tests.commands import hep as command
from tests.execution.support import wait_for
from tests.scratch import BOWL
from tests.store.test_repair import repaired, wipe
from tests.studies import outcomes
from tests.tracking.mlflow_checks import by_name, client_for, tree_of, with_database

pytestmark = pytest.mark.slow

MINE = """
import random, time
import numpy as np

def search(objective, rng, points=5, idle=0, pause=0.0, fails=0.0, source="rng"):
    time.sleep(pause)
    if fails and rng.random() < fails:
        raise RuntimeError("gave up")
    if source == "reseeded":
        np.random.seed(rng.integers(2**32))
    draw = {"rng": rng.random, "random": random.random}.get(source, np.random.random)
    for _ in range(points):
        objective(objective.lower + (objective.upper - objective.lower) * [draw() for _ in range(objective.dim)])
"""


@pytest.fixture
def study(scratch):
    """Writes a study whose variants draw so many points. More of them can only help, and `idle` changes nothing."""
    scratch.write("model.py", BOWL)
    optimizer = f"{scratch.write('mine.py', MINE)}:search"

    def words(variants=None, **keys):
        variants = variants or {"base": {}, "more": {"points": 40}, "twin": {"idle": 1}, "some": {"points": 8}}
        entries = [{"optimizer": optimizer, "label": label, **own} for label, own in variants.items()]
        suite = {"name": "custom", "objective": "model.py:loss", "bounds": [0, 1], "dims": [2, 3, 4]}
        return scratch.study(**{"suite": suite, "variants": entries, "budget": 40, "seeds": "auto"} | keys)

    return words


def seeds_of(table):
    return table.groupby("variant", sort=False)["seed"].nunique().to_dict()


def text_of(html):
    return " ".join(unescape(re.sub(r"<style.*?</style>|<[^>]*>", "", html, flags=re.S)).split())


def findings_of(scratch, name):
    return text_of(scratch.report(name)[0].partition('class="findings">')[2].partition("</section>")[0])


def test_each_variant_stops_at_its_verdict_and_every_output_has_the_same(scratch, study):
    done = scratch.run("a", study())
    page, tables = scratch.report("a")
    found = tables["verdicts"].set_index("variant")
    assert found["verdict"].to_dict() == {"more": "better", "twin": "equivalent", "some": "better"}
    assert set(found["against"]) == {"base"} and (found["seeds"] == found["decided_after"]).all()
    assert found["seeds"].nunique() == 3
    assert seeds_of(scratch.table("a")) == {"base": found["seeds"].max(), **found["seeds"]}
    assert f"after {found.loc['more', 'seeds']} seeds, more is better than base" in done.err
    assert "round 1, 3 still open: more, twin, some" in done.err
    assert text_of(page).partition("Findings more is better than base on these 3 problems")[1]
    assert "twin is equivalent to base on these 3 problems" in done.out
    assert "The verdicts chose the number of seeds" in " ".join(done.out.split())
    assert "question has changed" not in text_of(page)

    campaign = hep.run(study(), *QUIET, name="a", out=scratch.folder / "out")
    pd.testing.assert_frame_equal(campaign.verdicts, tables["verdicts"], check_dtype=False)
    pd.testing.assert_frame_equal(campaign.verdicts, hep.compare(campaign.results, against="base").verdicts)
    assert [row["verdict"] for row in scratch.compare("a")["verdicts"]] == list(found["verdict"])
    assert "more is better than base" in repr(campaign)
    assert "nothing to compute" in scratch.run("a", study()).err
    assert ": finished" in command("status", scratch.campaign("a")).out


def test_means_and_ranks_favour_neither_the_variants_that_stopped_nor_the_rest(scratch, study):
    done = scratch.run("a", study())
    table = scratch.table("a")
    fewest = min(seeds_of(table).values())
    expected = table[table["seed"] < fewest].groupby(["variant", "dim"])["best_f"].mean()
    comparison = hep.compare(scratch.campaign("a"))
    assert comparison.mean_ranks["twin"] == comparison.mean_ranks["base"]
    campaign = hep.run(study(), *QUIET, name="a", out=scratch.folder / "out")
    for means in (comparison.means, campaign.summary()):
        assert means["base"].tolist() == pytest.approx(expected["base"].tolist())
    assert f"Mean error over {fewest} seeds" in done.out and f"{expected['base'].iloc[0]:.3e}" in done.out
    assert f"use only as many as all have: {fewest} seeds" in findings_of(scratch, "a")


def test_an_undecided_comparison_carries_on_when_the_limit_is_raised(scratch, study):
    done = scratch.run("a", study(), "verdict.max_seeds=8")
    assert re.search(
        r"twin against base is undecided .*interval .* needs about \d+ more seeds", " ".join(done.out.split())
    )
    assert "With a verdict.max_seeds above 8, the same command adds seeds" in done.out
    assert max(seeds_of(scratch.table("a")).values()) == 8
    scratch.run("a", study(), "verdict.max_seeds=100")
    scratch.run("whole", study())
    assert outcomes(scratch.table("a")) == outcomes(scratch.table("whole"))
    assert "question has changed" not in findings_of(scratch, "a")


@pytest.mark.parametrize("stop_at", [5, 30, 90])
def test_an_interruption_changes_nothing(scratch, study, stop_at):
    def interrupt(progress):
        _, done, total, _ = progress
        if total > done >= stop_at:
            assert "twin" in progress.undecided
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        hep.run(study(), *QUIET, name="a", out=scratch.folder / "out", progress=interrupt)
    assert "to go in this round; the same command carries on" in command("status", scratch.campaign("a")).out
    scratch.run("a", study())
    scratch.run("whole", study())
    assert outcomes(scratch.table("a")) == outcomes(scratch.table("whole"))


def test_workers_run_ahead_and_are_killed_and_yet_leave_the_serial_campaign(scratch, study):
    variants = {"base": {"pause": 0.1}, "more": {"points": 40}, "twin": {"idle": 1}}
    words = study(variants), "suite.dims=[2]"
    store = scratch.campaign("ray") / "results.db"

    def count(condition):
        with closing(sqlite3.connect(store)) as db:
            return db.execute(f"SELECT count(*) FROM runs WHERE {condition}").fetchone()[0]

    on_ray = "launcher=ray", "launcher.workers=2"
    with start_hep("run", *words, *QUIET[1:], *on_ray, "name=ray", "--out", scratch.folder / "out") as process:
        wait_for(lambda: store.exists() and count("NOT current") > 0)
        process.send_signal(signal.SIGTERM)
        assert process.wait() == 130
    scratch.run("ray", *words, *on_ray)
    scratch.run("serial", *words)
    assert outcomes(scratch.table("ray")) == outcomes(scratch.table("serial"))


def test_a_factorial_decides_each_level_against_its_baseline(scratch, study):
    factors = {"points": [5, 40], "idle": [0, 1, 2]}
    scratch.run("a", study({"mine": {}}, factors=factors))
    found = scratch.report("a")[1]["verdicts"]
    assert found[["variant", "against", "verdict"]].to_numpy().tolist() == [
        ["points=40", "points=5", "better"],
        ["idle=1", "idle=0", "equivalent"],
        ["idle=2", "idle=0", "equivalent"],
    ]
    assert set(seeds_of(scratch.table("a")).values()) == {found["decided_after"].max()}


@pytest.mark.parametrize("words", [["suite.maximize=true"], ["suite.f_opt=0"], ["suite.constraints=[model.py:small]"]])
def test_the_rounds_end_where_the_report_has_its_verdicts_on_any_kind_of_objective(scratch, study, words):
    scratch.write("model.py", f"{BOWL}\ndef small(x):\n    return 0.1 - x[0]\n")
    variants = {"base": {}, "more": {"points": 20}, "frail": {"fails": 0.7}}
    words = [word.replace("model.py", str(scratch.folder / "model.py")) for word in words]
    done = scratch.run("a", study(variants), *words, status=1)
    found = hep.compare(scratch.campaign("a")).verdicts
    assert list(found["verdict"]) == ["better", "worse"] and (found["seeds"] == found["decided_after"]).all()
    assert f"{(scratch.table('a')['status'] != 'ok').sum()} runs failed" in done.err


def test_runs_that_all_fail_are_not_called_equivalent(scratch, study):
    done = scratch.run("a", study({"base": {"fails": 1}, "twin": {"fails": 2}}), status=1)
    assert "the first 12 runs all failed in the same way" in done.err and "equivalent" not in done.err + done.out


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["verdict.margin=0.1"], "verdict.margin was 0.06, and is now 0.1"),
        (["verdict.level=0.2"], "verdict.level was 0.05, and is now 0.2"),
        (["view.against=more"], "the comparisons have gained base against more"),
        (["view.variants=[base,twin]"], "the comparisons now lack more against base and some against base"),
        (["suite.dims=[2,3,4,5]"], "the problems are no longer the 3 problems of the first command"),
    ],
)
def test_a_question_that_is_changed_later_is_said_to_be(scratch, study, words, said):
    scratch.run("a", study(), "verdict.max_seeds=3")
    done = scratch.run("a", study(), "verdict.max_seeds=3", *words)
    assert said in findings_of(scratch, "a") and said in " ".join(done.out.split())


def test_the_question_is_stored_before_the_first_run(scratch, study):
    def look(progress):
        stored = json.loads((scratch.campaign("a") / "provenance.json").read_text())["verdicts"]
        assert progress.done == 0 and stored["comparisons"][0] == ["more", "base"]
        assert "margin: 0.1" in (scratch.campaign("a") / "config.yaml").read_text()
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        hep.run(study(), *QUIET, name="a", verdict={"margin": 0.1}, out=scratch.folder / "out", progress=look)


def test_a_variant_that_is_added_later_is_corrected_for_with_the_earlier_ones(scratch, study):
    scratch.run("a", study())
    scratch.run("a", study({"late": {"points": 1}, "base": {}}))
    found = hep.compare(scratch.campaign("a")).verdicts.set_index("variant")
    assert set(found["against"]) == {"base"} and found.loc["late", "verdict"] == "worse"
    assert "the comparisons have gained late against base" in findings_of(scratch, "a")
    assert (
        "also have runs on 2 other problems" in scratch.run("a", study(), "suite.dims=[2]", "verdict.max_seeds=1").err
    )


def test_stored_dropped_stale_and_unmeasured_runs_are_handled_as_by_any_command(scratch, study):
    scratch.run("whole", study())
    scratch.run("a", study(), "seeds=2", "shard=1/2")
    scratch.run("a", study())
    command("drop", scratch.campaign("a"), "variant=twin", "seed=3")
    assert "taking back 3 dropped runs" in scratch.run("a", study()).err
    assert "again to measure their diversity" in scratch.run("a", study(), "diversity=true", "checkpoint=true").err
    assert outcomes(scratch.table("a")) == outcomes(scratch.table("whole"))
    scratch.write("mine.py", MINE.replace("range(points)", "range(45 - points)"))
    assert "seeds, more is worse than base" in scratch.run("a", study(), "checkpoint=true").err
    assert not (scratch.campaign("a") / "checkpoints").exists()


@pytest.mark.parametrize(
    ("later", "is_extended"),
    [(["seeds=6"], True), (["seeds=[7]"], True), (["seeds=2"], False), (["seeds=6", "suite.dims=[5]"], False)],
)
def test_only_more_seeds_for_the_same_runs_void_the_fixed_sample_p_values(scratch, study, later, is_extended):
    scratch.run("a", study(), "seeds=4")
    assert "no longer hold" not in findings_of(scratch, "a")
    scratch.run("a", study(), *later)
    findings = findings_of(scratch, "a")
    assert re.match(r"\w+ (is|against) ", findings)
    assert ("extended with more seeds, so the fixed-sample p-values" in findings) == is_extended
    assert ("no longer hold as stated" in scratch.export("a", "latex")[0].read_text()) == is_extended


@pytest.mark.parametrize(
    ("source", "drew_from"), [("rng", ""), ("reseeded", ""), ("numpy", "np.random"), ("random", "random")]
)
def test_draws_from_a_global_generator_make_the_problems_count_as_one(scratch, study, source, drew_from):
    words = study({"base": {"source": source, "points": 1}, "more": {"source": source, "points": 40}})
    scratch.run("a", words, "seeds=1", "shard=1/1")
    done = scratch.run("a", words)
    wipe(scratch.campaign("a"), "current_runs")
    repaired(scratch.campaign("a"))
    assert set(scratch.table("a")["drew_from"]) == {drew_from}
    (row,) = hep.compare(scratch.campaign("a")).verdicts.itertuples()
    assert (row.verdict, row.decided_after, row.seeds >= 8) == ("better", row.seeds, bool(drew_from))
    assert ("start alike on every problem" in " ".join(done.out.split())) == bool(drew_from)
    assert hep.compare(scratch.export("a", "csv")[0]).mean_ranks.index[0] == "more"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["variant=hep"], "hep is the only variant"),
        (["variant=cep,de", "view.against=hep"], "hep is not among cep and de"),
        (["shard=1/2"], "seeds=auto cannot be split into shards"),
        (["launcher=slurm", "launcher.jobs=2"], "leave out launcher=slurm"),
        (["verdict.level=5"], "verdict.level must be above 0 and below 0.5, such as 0.05; got 5"),
        (["verdict.margin=0"], "verdict.margin must be above 0"),
        (["verdict.max_seeds=0"], "verdict.max_seeds must be at least 1"),
        (["verdict.max_seeds=1e6"], "lower verdict.max_seeds"),
        (["max_seeds=9"], "did you mean 'verdict.max_seeds'"),
        (["seeds=atuo"], "seeds must be a whole number, a list of them, or auto alone"),
        (["seeds=auto,5"], "or auto alone"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(scratch, words, message):
    usual = [
        word for word in ("variant=hep,cep", "seeds=auto") if word.split("=")[0] not in (w.split("=")[0] for w in words)
    ]
    assert message in scratch.run("a", *usual, *words, status=2).err
    assert not scratch.campaign("a").exists()


def test_keys_without_a_use_are_said_to_have_none(scratch):
    assert "tuning takes a number of seeds" in scratch.run("a", "seeds=auto", command="tune", status=2).err
    tuning = scratch.run("a", "variant=hep", "verdict.level=0.1", "--dry-run", command="tune")
    assert "the keys of verdict are ignored" in tuning.err
    narrowed = scratch.run("a", "variant=hep,cep", "seeds=auto", "view.functions=1", "--dry-run")
    assert "seeds=auto decides on all the variants and problems" in narrowed.err
    assert "verdict.max_seeds is ignored" in scratch.run("a", "verdict.max_seeds=9", "--dry-run").err


def test_a_dry_run_names_the_comparisons_with_the_usual_reference(scratch):
    out = scratch.run("a", "variant=hep", "variant.nu=3,6", "seeds=auto", "--dry-run").out
    assert "78 runs a seed, for up to 200 seeds" in out and "1 comparison: hep[nu=3] against hep[nu=6]" in out


def test_mlflow_and_the_manuscript_have_the_verdicts(scratch, study, latex):
    with_database(scratch.folder / "out")
    factors = {"how_many%": {"levels": {"few": {"points": 5}, "a & b": {"points": 40}}}}
    scratch.run("a", study(), "tracking=mlflow")
    scratch.run("b", study({"mine": {}}, factors=factors), "tracking=mlflow")
    client = client_for(scratch.folder / "out")
    parents = by_name(tree_of(client, "a")[None])
    for row in hep.compare(scratch.campaign("a")).verdicts.itertuples():
        data = parents[row.variant].data
        assert (data.tags["verdict"], data.tags["against"]) == (row.verdict, "base")
        assert [data.metrics[f"verdict.{name}"] for name in ("share", "low", "high", "seeds")] == list(row[4:8])
        assert data.metrics["runs"] == 3 * row.seeds
    tags = by_name(tree_of(client, "b")[None])["mine[points=40]"].data.tags
    assert [value for key, value in tags.items() if key.startswith("verdict.how_many")] == ["better"]
    for name, opening in (("a", "more is better than base"), ("b", r"how\_many\%=a \& b is better than")):
        folder = scratch.export(name, "manuscript")[0]
        assert opening in (folder / "results.tex").read_text().replace(r"\allowbreak{}", "")
        assert "& better &" in (folder / "tables/verdicts.tex").read_text()
        assert "Overfull" not in latex(folder / "results.tex")
