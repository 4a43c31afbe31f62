"""Without a library's private name, the feature that needs it degrades or is refused in one line, and no other."""

import pytest

from tests.commands import QUIET, python
from tests.libraries import is_here

pytestmark = pytest.mark.slow

START = f"""
import sys, hep
from hep.cli.main import main

def bowl(x):
    return float(x @ x)

def works(method="de", **settings):
    assert hep.minimize(bowl, [(-1, 2)] * 2, method=method, budget=30, **settings).nfev == 30

def refused(call, *arguments):
    try:
        call(*arguments)
    except hep.InputError as error:
        print(error)

def run(objective):
    suite = {{"name": "custom", "objective": objective, "bounds": [[0, 1]] * 2}}
    results = hep.run(*{QUIET}, "variant=random_search", "seeds=2", "budget=9", suite=suite).results
    assert set(results["status"]) == {{"ok"}}
"""


@pytest.fixture
def without(tmp_path):
    """Removes names before hep is imported, and runs the script."""
    return lambda removal, script, **environment: python(f"{removal}\n{START}\n{script}", tmp_path, **environment)


def test_cloudpickles_table_of_classes(without):
    removal = "import cloudpickle.cloudpickle as c; del c._DYNAMIC_CLASS_TRACKER_BY_CLASS"
    done = without(removal, "works(checkpoint='kept'); run(bowl)\nclass Model: a = 1\nrefused(run, lambda x: Model.a)")
    (line,) = done.out.splitlines()
    assert "uses the class Model" in line and "file.py:name" in line


def test_scipys_modules_of_local_methods(without):
    removal = (
        "import sys, scipy.optimize as o; del o._tnc, o._optimize._minimize_powell\n"
        "sys.modules['scipy.optimize._tnc'] = None"
    )
    script = "works('scipy.dual_annealing'); works('scipy.Nelder-Mead', adaptive=True)\n"
    done = without(removal, script + "refused(works, 'scipy.TNC'); refused(works, 'scipy.Powell')")
    tnc, powell = done.out.splitlines()
    assert "cannot use scipy.TNC with this version of scipy" in tnc and "_minimize_powell" in powell


def test_numpys_source_of_entropy(without):
    done = without("import numpy.random.bit_generator as b; del b.randbits", "works('scipy.Powell', seed=1)\n" * 2)
    assert done.err.count("NumPy, hep cannot seed") == 1


@pytest.mark.skipif(not is_here("nevergrad"), reason="its library is not installed")
def test_the_insides_of_pycma_and_nevergrad(without):
    removal = """
import inspect, cma.options_parameters as c, nevergrad.optimization.recaster as r
del c.cma_default_options
exec(inspect.getsource(r._MessagingThread).replace("call_count", "calls"), vars(r))
"""
    done = without(removal, "works('scipy.Powell'); works('nevergrad.DE'); refused(works, 'nevergrad.Powell')")
    assert done.err.count("pycma, hep cannot seed") == 1
    (line,) = done.out.splitlines()
    assert "cannot follow the threads" in line


@pytest.mark.parametrize(
    "name", ["defaults_list.create_defaults_list", "config_repository.ConfigRepository._create_defaults_list"]
)
def test_hydras_reading_of_defaults_lists(without, tmp_path, name):
    without("", "run(bowl)")
    (campaign,) = (tmp_path / "outputs").glob("*/results.db")
    script = f"assert main(['run', 'quickstart', *{QUIET}]) == 2\nworks()\n"
    script += f"assert main(['list', 'variants']) == main(['status', '{campaign.parent}']) == 0"
    done = without(f"import hydra; del hydra._internal.{name}", script)
    assert done.err.startswith("hep: error: hep cannot compose a study with Hydra") and "Traceback" not in done.err


def test_numbas_cache(without):
    done = without("import numba.core.caching as c; del c.IndexDataCacheFile", "works('random_search')")
    (line,) = done.err.splitlines()
    assert "each process compiles its kernels again" in line


@pytest.mark.parametrize("name", ["registry.CPUDispatcher", "typeconv.Conversion"])
def test_what_every_kernel_needs_of_numba(without, tmp_path, name):
    done = without(f"import numba; del numba.core.{name}", f"assert main(['run', 'quickstart', *{QUIET}]) == 2")
    (line,) = done.err.splitlines()
    assert "cannot compile its kernels with numba" in line and name.partition(".")[2] in line
    assert not (tmp_path / "outputs").exists()
