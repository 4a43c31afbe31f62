"""Long runs against `pinned/exact.json`, to the bit, on x86-64 Linux with AVX2 and fused multiply-add.

A tolerance would hide a changed constant that moves a run only a little, or only late. `HEP_REPIN=1` writes the file
again, which is right only together with a new edition in `hep/algorithms/editions.py`.
"""

import json
import os
import platform
import sys
from pathlib import Path

import pytest
from numpy._core._multiarray_umath import __cpu_dispatch__, __cpu_features__

from tests.commands import python

PINNED = Path(__file__).with_name("pinned") / "exact.json"
KEY = ("variant", "settings", "problem", "budget")

# BLAS and NumPy would take wider vectors where the processor has them, and then round differently.
AVX2_ONLY = {
    "OPENBLAS_CORETYPE": "Haswell",
    "OPENBLAS_NUM_THREADS": "1",
    "NPY_DISABLE_CPU_FEATURES": " ".join(name for name in __cpu_dispatch__ if "AVX512" in name or name == "X86_V4"),
}


def is_the_pinned_kind_of_machine():
    processor = platform.machine() == "x86_64" and __cpu_features__["AVX2"] and __cpu_features__["FMA3"]
    return sys.platform == "linux" and processor and "NUMBA_CPU_NAME" not in os.environ


@pytest.mark.slow
@pytest.mark.skipif(not is_the_pinned_kind_of_machine(), reason="the bits are those of x86-64 Linux with AVX2 and FMA")
def test_every_variant_keeps_its_bits():
    script = Path(__file__).with_name("exact_runs.py")
    rows = json.loads(python(f"import runpy; runpy.run_path({str(script)!r}, run_name='__main__')", **AVX2_ONLY).out)
    if os.environ.get("HEP_REPIN") == "1":
        PINNED.write_text("[\n" + ",\n".join(map(json.dumps, rows)) + "\n]\n", encoding="utf-8")
        pytest.skip(f"wrote {PINNED.name}")
    pinned = json.loads(PINNED.read_text(encoding="utf-8"))
    changed = [[row[column] for column in KEY] for row in rows if row not in pinned]
    assert not changed
    assert len(rows) == len(pinned)
