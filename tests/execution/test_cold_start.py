import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

SCRIPT = """
import sys, time
from numba.extending import overload
from hep.kernels.backend.compile import kernel

def slow_to_compile(): ...

@overload(slow_to_compile)
def _():
    time.sleep(1)
    return lambda: 1

@kernel
def outer():
    return slow_to_compile() + 1

print(flush=True)
sys.stdin.read()
print(outer(), len(outer.stats.cache_misses))
"""


def test_workers_that_start_cold_together_compile_a_kernel_once(tmp_path):
    (tmp_path / "cold.py").write_text(SCRIPT)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [sys.executable, tmp_path / "cold.py"]
    with subprocess.Popen(command, **pipes) as first, subprocess.Popen(command, **pipes) as second:
        for worker in (first, second):
            worker.stdout.readline()
        for worker in (first, second):
            worker.stdin.close()
        assert sorted(worker.stdout.read() for worker in (first, second)) == ["2 0\n", "2 1\n"]
