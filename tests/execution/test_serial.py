import time
from collections import deque
from dataclasses import replace

import numba
import numpy as np
import pytest
from threadpoolctl import threadpool_info

from hep.core.runs import RunResult, RunSpec
from hep.execution.compute import Stopwatch, compute_run
from hep.execution.launchers import open_launcher
from hep.execution.packing import Costs, run_batch
from hep.study.schema import LauncherConfig
from tests.execution.support import bits, cause, in_order, own_problem, own_run, variant, write_files


def test_an_objective_that_raises_or_exits_fails_its_own_run(files):
    specs = [own_run(files, f"faults.py:{name}") for name in ("raises", "exits", "fine")]
    with open_launcher(LauncherConfig("serial")) as launcher:
        results = in_order(specs, launcher.run(specs))
    assert [cause(result) for result in results] == [
        "ValueError: no licence for this solver",
        "SystemExit: sys.exit(3) was called",
        None,
    ]
    assert "faults.py" in results[0].failure
    assert "execute.py" not in results[0].failure


def test_numpys_global_stream_repeats_within_a_run_and_is_left_as_found(files):
    np.random.seed(1)
    first = compute_run(own_run(files, "model.py:loss"))
    assert np.random.rand() == np.random.RandomState(1).rand()
    assert bits(compute_run(own_run(files, "model.py:loss"))) == bits(first)


def test_a_users_roughness_measure_steers_hep(files):
    hep = variant("hep", roughness=f"{files}/measures.py:half")
    own, usual = (
        compute_run(RunSpec(v, own_problem(f"{files}/faults.py:fine"), 900, 0)) for v in (hep, variant("hep"))
    )
    assert len(set(own.outcome.curves["roughness"][:, 1])) == 1
    assert bits(own) != bits(usual)


def test_a_run_has_one_thread(files):
    code = "from threadpoolctl import threadpool_info as i\nf = lambda x: max([1, *(p['num_threads'] for p in i())])"
    write_files(files, {"threads.py": code})
    compute_run(own_run(files, "faults.py:fine"))
    before = threadpool_info()
    assert compute_run(own_run(files, "threads.py:f", budget=1)).outcome.best_f == 1
    assert threadpool_info() == before


def test_an_interrupt_inside_compiled_code_is_not_taken_for_a_failure(files):
    write_files(files, {"stop.py": "def f(x):\n    raise SystemError('result with an error') from KeyboardInterrupt()"})
    with pytest.raises(KeyboardInterrupt):
        compute_run(own_run(files, "stop.py:f"))


def test_runs_finished_before_an_interrupt_are_delivered(files):
    specs = [own_run(files, "faults.py:fine", seed) for seed in range(5)]
    costs = Costs()
    costs.record(RunResult(spec, 0.0) for spec in specs)

    def compute(spec):
        if spec.seed == 3:
            raise KeyboardInterrupt
        return RunResult(spec, 0.0)

    batches = run_batch(deque(specs), costs, compute)
    assert [result.spec.seed for result in next(batches)] == [0, 1, 2]
    with pytest.raises(KeyboardInterrupt):
        next(batches)


def test_an_optimiser_cannot_change_the_settings_of_later_runs(files):
    write_files(files, {"greedy.py": "def f(objective, rng, starts):\n    objective(starts.pop())"})
    spec = own_run(files, "faults.py:fine")
    spec = replace(spec, variant=replace(spec.variant, optimizer=f"{files}/greedy.py:f", settings={"starts": [[1, 1]]}))
    assert [compute_run(spec).outcome.best_f for _ in range(2)] == [2, 2]


def test_the_stopwatch_pauses_while_numba_compiles():
    readings = []
    stopwatch = Stopwatch(lambda seconds: readings.append((seconds, time.perf_counter())))
    double = numba.njit(lambda x: 2 * x)
    start = time.perf_counter()
    with stopwatch.running():
        double(1)
        time.sleep(0.01)
    total = time.perf_counter() - start
    assert [seconds is None for seconds, _ in readings] == [False, True, False]
    assert 0.01 <= stopwatch.seconds <= total - (readings[2][1] - readings[1][1])


def test_serial_says_that_it_enforces_no_timeout(caplog):
    with open_launcher(LauncherConfig("serial", timeout=1)):
        assert "launcher.timeout is not enforced" in caplog.text
