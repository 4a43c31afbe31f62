"""The cache, tried on a copy of the package with two small kernels added."""

import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import hep

INNER = "from hep.kernels.backend.compile import inline\n\n@inline\ndef inner(x):\n    return x + {}\n"
OUTER = """
from hep.kernels.backend.compile import kernel
from hep.kernels.inner import inner

outer = kernel(lambda x: inner(x))
"""


@pytest.fixture
def package(tmp_path):
    kernels = tmp_path / "hep" / "kernels"
    kernels.parent.mkdir()
    (tmp_path / "hep" / "__init__.py").touch()

    shutil.copytree(Path(hep.__file__).with_name("kernels"), kernels, ignore=shutil.ignore_patterns("__pycache__"))
    (kernels / "inner.py").write_text(INNER.format(1))
    (kernels / "outer.py").write_text(OUTER)
    return kernels


def call(package, first="pass", **environment):
    """What the kernel gives in a new process, and whether that process said it was compiling."""
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-B", "-c", f"{first}; from hep.kernels.outer import outer; print(outer(1))"]
    done = subprocess.run(command, cwd=package.parents[1], env=inherited | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return int(done.stdout or 0), "compiling" in done.stderr


@pytest.mark.slow
def test_a_kernel_is_compiled_once_and_again_after_an_edit_to_what_it_inlines(package):
    assert call(package) == (2, True)
    assert call(package) == (2, False)
    (package / "inner.py").write_text(INNER.format(5))
    assert call(package) == (6, True)
    for index in package.glob("__pycache__/*.nbi"):
        index.write_bytes(index.read_bytes()[:9])
    assert call(package) == (6, True)
    assert call(package) == (6, False)
    for index in package.glob("__pycache__/*.nbi"):  # as after an upgrade that has moved one of hep's types
        index.write_bytes(pickle.dumps(numba.__version__) + b"chep.moved\nType\n.")
    assert [call(package), call(package)] == [(6, True), (6, False)]


CALLEE = "from hep.kernels.backend.compile import kernel\n\n@kernel\ndef inner(x):\n    return x + {}\n"


@pytest.mark.slow
def test_a_cached_kernel_finds_the_kernel_that_it_calls(package):
    (package / "inner.py").write_text(CALLEE.format(1))
    assert [call(package), call(package)] == [(2, True), (2, False)]
    for file in package.glob("__pycache__/inner.*"):
        file.unlink()
    assert call(package) == (2, True)


@pytest.mark.slow
def test_a_save_that_is_cut_short_leaves_no_old_code_under_the_new_stamp(package):
    """What a second process sees between the two writes of a save, or anyone after a kill there."""
    assert call(package) == (2, True)
    (package / "inner.py").write_text(INNER.format(5))
    call(package, first="import os; rename = os.replace; os.replace = lambda *names: (rename(*names), os._exit(0))")
    assert call(package)[0] == 6


@pytest.mark.slow
def test_an_edit_under_a_running_process_does_not_pass_its_old_code_off_as_new(package):
    edit = f"import hep.kernels.inner as old; open(old.__file__, 'w').write({INNER.format(5)!r})"
    assert call(package, first=edit)[0] == 2
    assert call(package)[0] == 6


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


PAST_THE_END = """
import numba, numpy as np
from hep.kernels.backend.compile import kernel

def read(x):
    return int(np.arange(3)[:1][x])

outer = kernel(read)
"""


@pytest.mark.slow
def test_bounds_are_checked_in_the_users_functions_and_not_in_kernels(package):
    (package / "outer.py").write_text(PAST_THE_END)
    theirs = "from hep.kernels.outer import *; import pytest; outer(1); pytest.raises(IndexError, numba.njit(read), 1)"
    assert call(package, first=theirs, NUMBA_BOUNDSCHECK="1") == (1, True)


@pytest.mark.slow
def test_code_that_was_less_optimised_serves_no_other_process(package):
    assert [call(package, NUMBA_OPT=level)[1] for level in "1313"] == [True, True, False, False]


ADDED = "from hep.kernels.backend.compile import {0}\n\nADDED = 1\n\n@{0}\ndef inner(x):\n    return x + ADDED\n"


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["inline", "kernel"])
@pytest.mark.parametrize("replace", ["setattr(inner, 'ADDED', {})", "vars(inner).update(ADDED={})"])
def test_a_replaced_constant_is_neither_compiled_nor_cached(package, kind, replace):
    (package / "inner.py").write_text(ADDED.format(kind))
    refused = (
        f"from hep.kernels import inner, outer; import pytest; {replace.format(5)}; "
        f"pytest.raises(RuntimeError, outer.outer, 1).match('inner.ADDED has been replaced'); {replace.format(1)}"
    )
    assert [call(package, first=refused), call(package, first=refused)] == [(2, True), (2, False)]


@pytest.mark.slow
def test_a_cached_kernel_calls_the_kernel_that_it_imported_whatever_has_taken_that_name(package):
    (package / "inner.py").write_text(CALLEE.format(1) + "\n@kernel\ndef other(x):\n    return x + 5\n")
    assert call(package) == (2, True)
    assert call(package, first="from hep.kernels import inner, outer; inner.inner = inner.other") == (2, False)


@pytest.mark.slow
def test_an_edit_is_seen_through_a_package_that_passes_a_name_on(package):
    (package / "offered").mkdir()
    (package / "offered" / "__init__.py").write_text("from hep.kernels.inner import inner\n")
    (package / "outer.py").write_text(OUTER.replace("hep.kernels.inner", "hep.kernels.offered"))
    assert call(package) == (2, True)
    (package / "inner.py").write_text(INNER.format(5))
    assert call(package) == (6, True)
