"""Which machine computes a run, and whether two machines would give the same bits."""

import math
import platform
import socket
import subprocess
from collections import Counter
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from hep.core.identity import bytes_digest
from hep.core.runs import Machine, RunResult
from hep.core.wording import count, listing

_MARK_LENGTH = 6


@cache
def this_machine() -> Machine:
    """The host of this process, and its processor: the model, then a mark of its arithmetic, as in `M2 [3fa9c1]`."""
    return Machine(socket.gethostname(), f"{_model()} [{_arithmetic_mark()}]")


def processor_of(result: RunResult) -> str:
    """The processor that has computed a result."""
    return (result.machine or this_machine()).processor


def model_of(processor: str) -> str:
    """The processor's name without the mark of its arithmetic."""
    return processor.rpartition(" [")[0]


def arithmetic_of(processor: str) -> str:
    """The mark of a processor's arithmetic. Processors with different marks give other last bits."""
    return processor.rpartition(" [")[2].removesuffix("]")


def is_other_kind(first: str, second: str) -> bool:
    """Whether two processors are both known, and may give other last bits.

    Two models can differ in code that the mark does not reach, so this holds of any two that are not named alike.
    """
    return bool(first and second) and first != second


def describe_mixture(runs: Counter[str]) -> str | None:
    """Say that these counts of runs are of processors that give other bits, or return None if they are not."""
    kinds = len(set(map(arithmetic_of, runs)))
    if kinds < 2:
        return None
    shares = listing([f"{count(amount, 'run')} on {processor}" for processor, amount in runs.most_common()], 4)
    return (
        f"The results mix {kinds} kinds of processor that give other bits: {shares}. Every run is valid, but its seed "
        "repeats it only on its own kind. The column `processor` has each run's."
    )


def _model() -> str:
    with suppress(OSError, subprocess.SubprocessError):
        if platform.system() == "Darwin":
            command = ["/usr/sbin/sysctl", "-n", "machdep.cpu.brand_string"]
            return subprocess.run(command, capture_output=True, check=True, text=True, timeout=10).stdout.strip()
        with Path("/proc/cpuinfo").open(encoding="utf-8", errors="replace") as lines:
            for line in lines:
                if line.startswith("model name"):
                    return " ".join(line.partition(":")[2].split())
    return platform.machine()  # Linux names no model on ARM


def _arithmetic_mark() -> str:
    """A digest of what this machine gets for the sums and functions whose code is chosen by the processor.

    BLAS, NumPy and the C library each pick their code as they load. hep's kernels depend only on whether numba fuses
    multiply-adds. The matrices are too small for BLAS to share them among threads, which would round differently.
    """
    from hep.kernels.backend.single import fuses_multiply_add

    x = np.arange(1, 4097) / 413
    matrix = (1 / x[:1600]).reshape(40, 40)
    found = [matrix @ matrix, matrix @ x[:40], matrix[:10, :10] @ x[:10], [x @ (1 / x[::-1])], x**1.7]
    found += [function(x) for function in (np.exp, np.log, np.sin, np.cos, np.tanh)]
    found += [list(map(function, x.tolist())) for function in (math.exp, math.log, math.sin, math.cos)]
    parts = [np.asarray(values, dtype="<f8").tobytes() for values in found]
    return bytes_digest([*parts, bytes([fuses_multiply_add()])])[:_MARK_LENGTH]
