"""Packages that add variants and suites, laid out as pip installs them."""

import sys
from textwrap import dedent

import numpy as np
import pytest

import hep as api
from hep.core.files import read_yaml
from tests.commands import hep, start_hep

SMALL = "suite=classic39", "suite.functions=2", "suite.dims=3", "budget=100"
GOOD = '''
from functools import partial

print("imported")

def climb(objective, rng, step=0.1):
    """A hill climber."""
    best = rng.uniform(objective.start_lower, objective.start_upper)
    value, width = objective(best), objective.start_upper - objective.start_lower
    while True:
        point = (best + step * width * rng.normal(size=len(best))).clip(objective.lower, objective.upper)
        if (new := objective(point)) <= value:
            best, value = point, new

def bowl(x, centre=0.0):
    return 1e-12 * float(((x - centre) ** 2).sum())

def bowls():
    moved = [{"objective": partial(bowl, centre=c), "bounds": (-5, 5), "f_opt": 0, "name": f"At {c}"} for c in (1, 2)]
    return [*moved, {"objective": "good:bowl", "bounds": [(1, 2), (-1, 1)]}]
'''
OFFERS = "[hep.variants]\nclimber = good:climb\n[hep.suites]\nbowls = good:bowls\n"


@pytest.fixture
def install(tmp_path, monkeypatch):
    site = tmp_path / "site"
    site.mkdir()
    monkeypatch.syspath_prepend(site)
    monkeypatch.setenv("PYTHONPATH", str(site))
    monkeypatch.chdir(tmp_path)

    def install(name, code, entry_points):
        (about := site / f"{name}-1.2.dist-info").mkdir()
        (about / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.2\n")
        (about / "entry_points.txt").write_text(entry_points)
        (site / f"{name}.py").write_text(dedent(code))

    install("good", GOOD, OFFERS)
    yield install
    for name in ("good", "bad"):
        sys.modules.pop(name, None)


def test_they_are_listed(install):
    done = hep("list")
    assert "A hill climber (from good 1.2)" in done.out and "imported" not in done.out
    rows = [" ".join(line.split()) for line in hep("list", "bowls", "climber").out.splitlines()]
    assert {"F2 At 2 10, or any [-5, 5] 0 100,000", "F3 bowl 2 by variable unknown 20,000"} < set(rows)
    assert "variant.step 0.1" in rows


def test_a_suite_may_have_constraints_integers_and_a_maximum(install, scratch):
    entry = "{'objective': sum, 'bounds': (0, 5), 'constraints': lambda x: x[0] - 2.5, 'integrality': 1, 'maximize': 1}"
    install("bad", f"sums = [{entry}]", "[hep.suites]\nsums = bad:sums\n")
    scratch.run("sums", "suite=sums", "suite.dims=2", "budget=500", "launcher=auto")
    assert [x.tolist() for x in scratch.table("sums").best_x] == [[2, 5]] * 3


@pytest.mark.slow
def test_they_run_by_name_with_the_same_bits_on_ray(install, scratch):
    words = (
        "suite=bowls",
        "suite.dims=3",
        "variant=climber,random_search",
        "variant.step=0.1,0.2",
        "seeds=2",
        "budget=99",
    )
    quiet = "tracking=none", "report=false", "--out", scratch.folder / "out"
    ray = start_hep("run", *words, "launcher=ray", "launcher.workers=1", "name=ray", *quiet)
    assert "suite.dims does not apply to bowls F3" in scratch.run("a", *words).err
    assert (ray.communicate(timeout=300), ray.returncode)[1] == 0
    table = scratch.table("a")
    assert table["best_f"].tolist() == scratch.table("ray")["best_f"].tolist()
    assert list(table["variant"].unique()) == ["climber[step=0.1]", "climber[step=0.2]", "random_search"]
    assert set(table["library"]) == {"good 1.2"} and set(table["suite"]) == {"bowls"}
    for run in table.query("function < 3").itertuples():
        assert run.error == pytest.approx(1e-12 * np.sum((run.best_x - run.function) ** 2), rel=1e-12, abs=0)
    page, tables = scratch.report("a")
    assert "At 2" in page and "cut off at 1e−8" not in page
    assert any("mean" in each and (each["mean"] > 0).all() for each in tables.values())


def test_python_knows_them_too(install):
    api.check_optimiser("climber", step=0.02)
    problem = api.get_problem("bowls", 2, dim=2)
    assert problem.name == "At 2" and problem.f_opt == 0
    found = api.minimize(problem, problem.bounds, method="climber", step=0.02, budget=2000, seed=0)
    assert found.x == pytest.approx([2, 2], abs=0.05)
    with pytest.raises(api.InputError, match="did you mean 'step'"):
        api.minimize(problem, problem.bounds, method="climber", stp=1)
    with pytest.raises(api.InputError, match="has 2 variables, not 5"):
        api.get_problem("bowls", 3, dim=5)


def test_they_join_files_other_suites_and_tuning(install, scratch):
    scratch.write("conf/variant/bold.yaml", "defaults: [climber]\nstep: 0.5\n")
    words = "variant=bold", "suite=bowls,classic39", "suite.functions=2", "seeds=3", "budget=100"
    scratch.run("a", *words, "--config-dir", "conf")
    assert scratch.table("a").groupby(["variant", "method", "suite"]).size().to_dict() == {
        ("bold", "climber", suite): 3 for suite in ("bowls", "classic39")
    }
    space = "tune.space.step={low:0.02,high:0.05}", "tune.trials=3", "seeds=2"
    scratch.run("t", "variant=climber", "suite=bowls", "suite.functions=[1,2]", *space, command="tune")
    best = scratch.campaign("t") / "best.yaml"
    tuned = pytest.approx(0.035, abs=0.015)
    assert read_yaml(best)["variant"] == {"name": "climber", "label": "climber_tuned", "step": tuned}
    scratch.run("b", f"variant={best}", *SMALL)


def test_a_campaign_opens_and_grows_once_its_plug_in_is_gone(install, scratch, tmp_path):
    scratch.run("a", "variant=climber,random_search", "suite=bowls")
    (tmp_path / "site").rename(tmp_path / "gone")
    del sys.modules["good"]
    assert "did you mean" not in scratch.run("b", "variant=climber", status=2).err
    assert "climber" in scratch.report("a")[0]
    scratch.run("a", *SMALL)
    assert set(scratch.table("a")["library"]) == {"good 1.2", ""}


BROKEN = {
    "import": ("import no_such_module", "bad:thing", "No module named 'no_such_module'"),
    "syntax": ("def (", "bad:thing", "SyntaxError"),
    "exit": ("raise SystemExit(3)", "bad:thing", "SystemExit"),
    "name": ("", "bad:thing", "unknown name 'thing'"),
    "module": ("", "absent:thing", "cannot find the module 'absent'"),
    "form": ("", "bad", "the form module:name"),
    "value": ("thing = 3", "bad:thing", "bad:thing"),
    "arguments": ("def thing(a): pass", "bad:thing", "bad:thing"),
}


@pytest.mark.parametrize("kind", ["variant", "suite"])
@pytest.mark.parametrize(("code", "value", "cause"), BROKEN.values(), ids=BROKEN)
def test_a_broken_one_costs_a_warning_unless_it_is_named(install, scratch, kind, code, value, cause):
    install("bad", code, f"[hep.{kind}s]\nfaulty = {value}\n")
    listed = hep("list", f"{kind}s")
    assert listed.status == 0 and "good 1.2" in listed.out and "faulty" not in listed.out
    assert f"the {kind} faulty of the package bad 1.2 cannot be used" in listed.err and cause in listed.err
    scratch.run("a", "variant=climber", *SMALL)
    assert cause in scratch.run("b", f"{kind}=faulty", status=2).err


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ("abs", "an entry is a mapping"),
        ("{'objective': abs, 'bounds': (0, 1), 'fopt': 0}", "did you mean 'f_opt'"),
        ("{'objective': 3, 'bounds': (0, 1)}", "is not a function"),
        ("{'objective': abs, 'bounds': (0, None)}", "must be finite"),
        ("{'objective': abs, 'bounds': (1, 0)}", "bounds"),
        ("{'objective': abs, 'bounds': (0, 1), 'f_opt': 'low'}", "f_opt"),
    ],
)
def test_a_bad_entry_of_a_suite_is_named(install, entry, cause):
    install("bad", f"SUITE = [{entry}]", "[hep.suites]\nfaulty = bad:SUITE\n")
    done = hep("list", "suites")
    assert done.status == 0 and "cannot be used: F1: " in done.err and cause in done.err


def test_malformed_metadata_hides_no_other_package(install):
    install("bad", "", "[hep.variants]\nno equals sign\n")
    done = hep("list", "variants")
    assert "climber" in done.out and "the entry points of the package bad 1.2 cannot be read" in done.err


def test_a_name_that_is_taken(install, scratch):
    install("bad", "", "[hep.variants]\njso = good:climb\nclimber = good:climb\n[hep.suites]\nclassic39 = good:bowls\n")
    for done in (hep("list"), scratch.run("a", "variant=jso", *SMALL)):
        assert "the variant jso of the package bad 1.2 is ignored" in done.err
        assert "the suite classic39 of the package bad 1.2 is ignored" in done.err
    assert scratch.table("a")[["function_name", "library"]].iloc[0].tolist() == ["Rastrigin", ""]
    assert "offers that name too" in scratch.run("b", "variant=climber", status=2).err
