"""The cache, tried on a copy of the package with two small kernels added."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import hep

INNER = "from hep.kernels.compile import inline\n\n@inline\ndef inner(x):\n    return x + {}\n"
OUTER = """
from hep.kernels.compile import kernel
from hep.kernels.inner import inner

outer = kernel(lambda x: inner(x))
"""


@pytest.fixture
def package(tmp_path):
    kernels = tmp_path / "hep" / "kernels"
    kernels.mkdir(parents=True)
    (tmp_path / "hep" / "__init__.py").touch()
    shutil.copy(Path(hep.__file__).parent / "kernels" / "compile.py", kernels)
    (kernels / "__init__.py").touch()
    (kernels / "inner.py").write_text(INNER.format(1))
    (kernels / "outer.py").write_text(OUTER)
    return kernels


def call(package, **environment):
    """What the kernel gives in a new process, and whether that process said it was compiling."""
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-B", "-c", "from hep.kernels.outer import outer; print(outer(1))"]
    done = subprocess.run(command, cwd=package.parents[1], env=inherited | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return int(done.stdout), "compiling" in done.stderr


def test_a_kernel_is_compiled_once_and_again_after_an_edit_to_what_it_inlines(package):
    assert call(package) == (2, True)
    assert call(package) == (2, False)
    (package / "inner.py").write_text(INNER.format(5))
    assert call(package) == (6, True)
    for index in package.glob("__pycache__/*.nbi"):
        index.write_bytes(index.read_bytes()[:9])
    assert call(package) == (6, True)
    assert call(package) == (6, False)


def test_an_unwritable_cache_only_costs_time(package):
    blocked = package / "__pycache__"
    blocked.touch()  # a file where a folder should be stops even root
    assert call(package, HOME=str(blocked), XDG_CACHE_HOME=str(blocked))[0] == 2


def test_importing_hep_and_asking_for_help_load_nothing_heavy():
    script = (
        "import sys, contextlib, hep.cli.main\n"
        "with contextlib.suppress(SystemExit): hep.cli.main.main(['--help'])\n"
        "assert not {'numba', 'scipy', 'pandas', 'ray', 'mlflow', 'optuna', 'hydra', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)
