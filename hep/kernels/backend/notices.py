"""Saying once why the user has to wait for the compiler."""

import logging
import multiprocessing
import os
from functools import cache

import numba

IN_WORKER = "HEP_IN_WORKER"
"""Set for a process that leaves it to its driver to speak of compiling."""


def announce_compiling() -> None:
    """Say that a kernel was not in the cache, and has to be compiled."""
    _say("compiling kernels for this machine; later runs will find them cached")


def announce_no_cache() -> None:
    """Say that there is no cache: it rests on numba's insides, and this version has others."""
    _say(f"hep cannot use the cache of numba {numba.__version__}, so each process compiles its kernels again")


@cache
def _say(message: str) -> None:
    if multiprocessing.parent_process() is None and IN_WORKER not in os.environ:
        logging.getLogger("hep").warning(message)
