"""The state that a process shares between hep and the user's own code, and a check that a block leaves it alone."""

import gc
import locale
import logging
import multiprocessing
import os
import random
import signal
import sys
import threading
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np

_PLAIN_LOGGER = (logging.NOTSET, [], [], True, False)


def _python():
    state = {
        "cwd": Path.cwd(),
        "sys.path": list(sys.path),
        "importers": (list(sys.meta_path), list(sys.path_hooks), sys.dont_write_bytecode),
        "streams": (sys.stdin, sys.stdout, sys.stderr),
        "hooks": (sys.excepthook, threading.excepthook, sys.gettrace(), sys.getprofile(), warnings.showwarning),
        "limits": (sys.getrecursionlimit(), sys.getswitchinterval()),
        "locale": locale.setlocale(locale.LC_ALL),
        "warnings": list(warnings.filters),
        "random": hash(random.getstate()),
        "gc": (gc.isenabled(), gc.get_threshold(), gc.get_freeze_count()),
        "threads": set(threading.enumerate()),
        "children": multiprocessing.active_children(),
        "start method": multiprocessing.get_start_method(allow_none=True),
        "logging.disable": logging.root.manager.disable,
    }
    state |= {f"environ {name}": value for name, value in os.environ.items()}
    state |= {f"signal {number}": signal.getsignal(number) for number in signal.valid_signals()}
    for logger in [logging.root, *logging.root.manager.loggerDict.values()]:
        if isinstance(logger, logging.Logger):
            setup = logger.level, list(logger.handlers), list(logger.filters), logger.propagate, logger.disabled
            if setup != _PLAIN_LOGGER:
                state[f"logger {logger.name}"] = setup
    return state


def _libraries():
    """Only of those that have been imported."""
    stream = np.random.get_state(legacy=False)
    state = {
        "np.geterr": np.geterr(),
        "np.printoptions": np.get_printoptions(),
        "np.random": (np.random.get_bit_generator(), hash(repr(stream)), stream["has_gauss"]),
    }
    if matplotlib := sys.modules.get("matplotlib"):
        # Reading the backend by its key would choose one.
        state |= {f"rcParams {key}": repr(value) for key, value in dict.items(matplotlib.rcParams)}
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        state["figures"] = pyplot.get_fignums()
    if pandas := sys.modules.get("pandas"):
        state["pandas"] = repr(pandas.options.d)
    if numba := sys.modules.get("numba"):
        state |= {f"numba {name}": repr(value) for name, value in vars(numba.config).items() if name.isupper()}
    if cloudpickle := sys.modules.get("cloudpickle"):
        state["cloudpickle"] = cloudpickle.list_registry_pickle_by_value()
    if "hydra" in sys.modules:
        from hydra.core.config_store import ConfigStore
        from hydra.core.global_hydra import GlobalHydra
        from hydra.version import getbase
        from omegaconf.basecontainer import BaseContainer

        state["hydra"] = GlobalHydra.instance().hydra, getbase(), ConfigStore.instance().list("")
        state["resolvers"] = dict(BaseContainer._resolvers)
    return state


def snapshot():
    """Each piece of the state, by name."""
    return _python() | _libraries()


def _what_may_grow():
    """More modules and thread pools may be loaded, but those that are there must stay as they are."""
    found = sys.modules["threadpoolctl"].threadpool_info() if "threadpoolctl" in sys.modules else []
    pools = {f"threads of {pool['filepath']}": pool["num_threads"] for pool in found}
    return pools | {f"module {name}": id(module) for name, module in list(sys.modules.items())}


def differences(before, after):
    return {
        name: (before.get(name), after.get(name))
        for name in sorted(before.keys() | after.keys())
        if before.get(name) != after.get(name)
    }


@contextmanager
def left_as_it_was():
    """Fails if the block changes anything. Import first the libraries that set something up as they are imported."""
    grown = _what_may_grow()
    before = snapshot()
    yield
    changed = differences(before, snapshot())
    changed |= {name: values for name, values in differences(grown, _what_may_grow()).items() if name in grown}
    assert not changed, "\n".join(f"{name}: {old!r:.300} became {new!r:.300}" for name, (old, new) in changed.items())
