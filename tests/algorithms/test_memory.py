"""Runs that cannot fit in memory are refused before they start, and those that can are not."""

import resource
import sys
import tracemalloc
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

import hep
from hep.algorithms.registry import VARIANTS, get_variant
from hep.core import machine, memory
from hep.execution.compute import compute_run
from tests import commands
from tests.commands import QUIET
from tests.studies import plan_of

WIDE = [(-1.0, 1.0)] * 100_000
LSHADE = "variant=lshade", "suite.functions=2", "suite.dims=100000", "seeds=1"


def leave_room(monkeypatch, size):
    monkeypatch.setattr(psutil, "swap_memory", lambda: SimpleNamespace(total=0))
    total = psutil.Process().memory_info().rss + size
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=total))


@pytest.fixture
def small(monkeypatch):
    leave_room(monkeypatch, 4 * 10**9)


def never(x):
    raise AssertionError("the run has started")


@pytest.mark.parametrize("name", [name for name, each in VARIANTS.items() if "population" in each.declared])
def test_every_population_is_counted(name):
    variant = VARIANTS[name]
    if "population" not in variant.typed().unused():
        assert variant.numbers_held({"population": 99_999}, 50_000, 10**9) >= 2 * 99_999 * 50_000
    assert variant.numbers_held({}, 100, 10**6) * memory.BYTES_A_NUMBER < 10**8


@pytest.mark.parametrize(
    "method", ["lshade", "jso", "de", "lsrtde", "scipy_de", "cmaes", "bipop_cmaes", "hep_auto", "scipy.Nelder-Mead"]
)
def test_minimize_refuses_and_writes_no_checkpoint(small, tmp_path, method):
    with pytest.raises(hep.InputError, match=f"{method} needs at least .* GB of memory for 100,000 variables"):
        hep.minimize(never, WIDE, method=method, checkpoint=tmp_path / "log")
    assert not list(tmp_path.iterdir())


def test_pycmas_matrices_count_unless_they_are_diagonal():
    pytest.importorskip("cma")
    variant = get_variant("pycma.fmin2")
    assert [variant.numbers_held(given, 1000, 10**6) for given in ({}, {"CMA_diagonal": True})] == [2 * 1000**2, 0]


def test_ask_and_tell_refuses(small):
    with pytest.raises(hep.InputError, match=r"may use 4\.0 GB more"):
        hep.Optimizer(WIDE[:10_000], method="hep", population=100_000)


def test_fixed_variables_and_a_small_population_fit(small):
    options = {"method": "lshade", "budget": 40, "vectorized": True}
    assert hep.minimize(lambda x: x[:, 0], [(0, 0)] * 20_000 + WIDE[:1], **options).nfev == 40
    assert hep.minimize(lambda x: x[:, 0], WIDE, population=8, **options).nfev == 40


def test_what_is_declared_is_really_held():
    options = {"method": "random_search", "budget": 300, "vectorized": True}
    hep.minimize(lambda x: x[:, 0], WIDE[:3], **options)
    tracemalloc.start()
    hep.minimize(lambda x: x[:, 0], WIDE[:30_000], **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak / 2 < VARIANTS["random_search"].numbers_held({}, 30_000, 300) * memory.BYTES_A_NUMBER <= peak


@pytest.mark.parametrize(
    "words",
    [["run"], ["run", "--dry-run"], ["run", "shard=1/2"], ["tune", "tune.space.memory=[5,6]"]],
)
def test_a_study_is_refused_with_nothing_written(small, tmp_path, words):
    done = commands.hep(*words, *LSHADE, *QUIET, "--out", tmp_path / "out")
    assert done.status == 2 and "lshade needs at least" in done.err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("words", "status"),
    [
        (["launcher=ray", "launcher.address=auto"], 0),
        (["launcher=slurm"], 0),
        (["launcher=slurm", "launcher.memory=64G"], 0),
        (["launcher=slurm", "launcher.memory=8G"], 2),
    ],
)
def test_the_drivers_memory_does_not_count_for_other_nodes(small, words, status):
    assert commands.hep("run", *LSHADE, "suite.dims=5000", *words, "--cfg", "job").status == status


def test_a_run_that_its_node_cannot_hold_fails_at_once(small):
    assert "lshade needs at least" in compute_run(plan_of(*LSHADE).runs()[0]).failure


def test_runs_that_are_stored_need_no_memory(tmp_path, monkeypatch):
    words = "run", "variant=random_search", "suite.functions=2", "suite.dims=40000", "budget=1", *QUIET
    words += "--out", tmp_path
    assert commands.hep(*words, "seeds=2").status == 0
    leave_room(monkeypatch, 0)
    assert [commands.hep(*words, f"seeds={seeds}").status for seeds in (2, 3)] == [0, 2]


@pytest.mark.parametrize(
    ("groups", "file"), [("0::/a/b", "a/memory.max"), ("4:memory:/a/b", "memory/a/b/memory.limit_in_bytes")]
)
def test_a_cgroups_limit_counts(tmp_path, monkeypatch, groups, file):
    monkeypatch.setattr(machine, "_ROOT", tmp_path)
    limit = psutil.Process().memory_info().rss + 10**8
    for name, text in {"proc/self/cgroup": groups, f"sys/fs/cgroup/{file}": f"{limit}\n"}.items():
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text(text)
    assert machine.usable_memory() == pytest.approx(10**8, rel=0.2)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces it")
def test_a_limit_on_the_address_space_counts(monkeypatch):
    limits = {resource.RLIMIT_AS: psutil.Process().memory_info().vms + 10**8}
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (limits.get(kind, resource.RLIM_INFINITY),) * 2)
    assert np.isclose(machine.usable_memory(), 10**8, rtol=0.2)
