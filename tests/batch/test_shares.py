"""The key `shard`, and how a plan's runs are dealt."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hep.core.identity import variant_key
from hep.core.runs import ProblemSpec, VariantSpec
from hep.study.batch_keys import Shard
from hep.study.plan import Plan
from hep.study.shares import share_of
from tests.commands import hep
from tests.studies import study_of


def plan_with(variants, functions, dims, budgets, seeds):
    problems = {ProblemSpec("s", function, dim): list(budgets) for function in range(functions) for dim in dims}
    return Plan([VariantSpec(f"v{k}", f"v{k}", {}) for k in range(variants)], problems, range(seeds))


def dealt(plan, shards):
    """For each shard, its runs as (variant, problem, budget, seed)."""
    shares = [share_of(plan, Shard(number, shards)).seeds for number in range(1, shards + 1)]
    return [[(*kind, seed) for kind, seeds in share.items() for seed in seeds.tolist()] for share in shares]


def unevenness(shares, cost):
    work = [sum(cost(*run) for run in share) for share in shares]
    return max(work) / np.mean(work)


@given(st.integers(1, 3), st.integers(1, 3), st.sets(st.integers(1, 50), min_size=1, max_size=2), st.data())
def test_each_run_has_one_shard_whatever_the_order_of_the_studys_lists(variants, functions, dims, data):
    plan = plan_with(variants, functions, dims, [10, 300], data.draw(st.integers(1, 9)))
    shards = data.draw(st.integers(1, 12))
    shares = dealt(plan, shards)
    runs = [(variant_key(run.variant), run.problem, run.budget, run.seed) for run in plan.runs()]
    assert sum(map(len, shares)) == len(runs) and {run for share in shares for run in share} == set(runs)
    twice = [*plan.variants[::-1], replace(plan.variants[0], label="again")]
    backwards = Plan(twice, {problem: [300, 10] for problem in reversed(plan.budgets)}, plan.seeds[::-1])
    assert dealt(backwards, shards) == shares


@pytest.mark.parametrize(
    ("sizes", "shards"),
    [
        ((4, 10, [10, 30, 100], [1000], 25), 50),
        ((4, 10, [10, 30, 100], [1000], 1), 10),
        ((2, 5, [10, 30], [100, 10_000], 5), 10),
        ((2, 4, [10, 100], [1000], 3), 4),
        ((4, 4, [10], [1000], 1), 4),
        ((2, 2, [2, 100], [10, 10_000], 14), 7),
    ],
)
def test_shares_are_about_equal_whatever_makes_a_run_dear(sizes, shards):
    shares = dealt(plan_with(*sizes), shards)
    assert unevenness(shares, lambda variant, problem, budget, seed: budget * problem.dim) < 1.05
    assert unevenness(shares, lambda variant, problem, budget, seed: budget * problem.dim**2) < 1.1
    assert unevenness(shares, lambda variant, problem, budget, seed: budget) < 1.2
    assert unevenness(shares, lambda variant, problem, budget, seed: budget * (20 if "v0" in variant else 1)) < 1.2
    assert unevenness(shares, lambda variant, problem, budget, seed: budget * (1 if problem.function else 3)) < 1.3


def test_the_seeds_that_a_study_gains_are_spread_too():
    shares = dealt(plan_with(4, 30, [10], [1000], 30), 10)
    assert unevenness(shares, lambda variant, problem, budget, seed: seed >= 25) < 1.1


def test_the_key_works_in_a_file_and_from_the_environment(tmp_path, monkeypatch):
    monkeypatch.setenv("TASK", "3")
    (file := tmp_path / "study.yaml").write_text("shard: ${oc.env:TASK}/50\n")
    assert study_of(file).own_shard() == study_of("shard=03/50").own_shard() == (3, 50)
    assert study_of(file, "shard=null").own_shard() is None


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run shard=0/5", "numbered from 1 to 5, so number the scheduler's array from 1"),
        ("run shard=6/5", "numbered from 1 to 5"),
        ("run shard=1/0", "at least 1"),
        ("run shard=3", "must be K/N"),
        ("run shard=a/b", "must be K/N"),
        ("run shard=-1/5", "must be K/N"),
        ("run shard=$SLURM_ARRAY_TASK_ID/5", "has not filled in its variable"),
        ("run shard=${SLURM_ARRAY_TASK_ID}/5", "shard: cannot fill in"),
        ("run shard=/5", "empty"),
        ("run shard=1/5,2/5", "computes one shard"),
        ("run shard=1/5 launcher=slurm", "makes its own shards"),
        ("run shard=1/5 launcher.address=head:6379", "cores of its own job"),
        ("run launcher=slurm launcher.address=head:6379", "no use for the Ray cluster"),
        ("tune shard=1/5", "tuning cannot be split"),
        ("tune launcher=slurm", "leave out launcher=slurm"),
        ("run launcher=slurm launcher.jobs=0", "launcher.jobs"),
        ("run launcher=slurm launcher.minutes=1:00:00", "launcher.minutes"),
        ("run launcher=slurm launcher.memory=4", "with its unit"),
        ("run launcher=slurm launcher.partition=a\nreboot", "one line"),
        ("run launcher=slurm launcher.options.comment=a\nreboot", "one line"),
        ("run launcher=slurm launcher.options.time=5", "use launcher.minutes"),
        ("run launcher=slurm launcher.options.dependency=afterok:1", "cannot be given"),
        ("run launcher=slurm launcher.options.p=short", "long names"),
        ("run launcher=slurm launcher.options=--qos=long", "must be a mapping"),
    ],
)
def test_what_cannot_be_a_batch_job_gets_one_message(words, message, tmp_path):
    done = hep(*words.split(" "), "--out", tmp_path / "out")
    assert (done.status, done.err.count("\n")) == (2, 1) and message in done.err
    assert not (tmp_path / "out").exists()


def test_slurms_keys_under_another_launcher_get_a_line(tmp_path):
    done = hep("run", "launcher.jobs=5", "launcher.minutes=9", "--cfg", "job")
    assert "launcher.jobs and launcher.minutes are ignored, since the launcher is auto" in done.err


def test_a_schedulers_names_stay_as_typed(tmp_path):
    (file := tmp_path / "study.yaml").write_text("launcher: {kind: slurm, account: 007}\n")
    launcher = study_of(file, "launcher.partition=a,b", "launcher.setup=export A=1,2").launcher
    assert (launcher.account, launcher.partition, launcher.setup) == ("007", "a,b", ["export A=1,2"])
