"""Undoing what Ray changes in the process that imports it, connects to it and leaves it."""

import ctypes
import faulthandler
import logging
import os
import random
import resource
import signal
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pkgutil import resolve_name
from typing import Any
from unittest.mock import patch

# Ray's C++ side takes these over when it connects, and resets most of them to the system's default when it leaves.
_SIGNALS = ("SIGABRT", "SIGBUS", "SIGFPE", "SIGILL", "SIGSEGV", "SIGTERM", "SIGTRAP")
_SIGACTION_BYTES = 256  # more than a `struct sigaction` takes on Linux or macOS


def private(name: str) -> Any:
    """Return the object with this dotted name, or None if this version of Ray has none."""
    try:
        return resolve_name(name)
    except (AttributeError, ImportError):
        return None


@contextmanager
def replaced_if_present(replacements: Mapping[str, Any]) -> Iterator[None]:
    """Replace the objects with these dotted names for the length of the block. A name that is gone is passed over."""
    with ExitStack() as stack:
        for name, replacement in replacements.items():
            with suppress(AttributeError, ImportError):
                stack.enter_context(patch(name, replacement))
        yield


def import_ray() -> Any:
    """Import and return `ray`, without the hooks, the folder on the path and the warning filter that it installs."""
    path = list(sys.path)
    hook = sys.excepthook
    factory = logging.getLogRecordFactory()
    try:
        with (
            warnings.catch_warnings(),
            _own_randomness(),
            ExitStack() as stack,
            _variables_restored_with(stack),
            # Up to 2.40, Ray calls `dictConfig`, which closes every log file that the program has open.
            replaced_if_present({"logging.config._clearExistingHandlers": lambda: None}),
        ):
            import ray
    finally:
        sys.path[:] = path
        sys.excepthook = hook
        logging.setLogRecordFactory(factory)
    return ray


@contextmanager
def ray_connection(ray: Any, **options: Any) -> Iterator[None]:
    """Call `ray.init(**options)`, and after the block `ray.shutdown()`. The process is then as it was before."""
    with ExitStack() as stack:
        logger = logging.getLogger("ray")
        stack.callback(logger.setLevel, logger.level)
        for handler in logger.handlers:
            stack.callback(handler.setFormatter, handler.formatter)
        stack.callback(resource.setrlimit, resource.RLIMIT_NOFILE, resource.getrlimit(resource.RLIMIT_NOFILE))
        stack.callback(_shut_down, ray)
        quiet = {
            # Ray would print pages of logs to stdout for each worker that dies.
            "ray._private.worker.listen_error_messages": lambda *_: None,
            # Already while it starts, Ray would turn SIGTERM into SystemExit(15).
            "ray._private.utils.set_sigterm_handler": lambda _: None,
        }
        with (
            _signals_kept(),
            _own_randomness(),
            _variables_restored_with(stack),
            replaced_if_present(quiet),
            warnings.catch_warnings(action="ignore", category=FutureWarning),  # tips on settings that hep does not use
        ):
            ray.init(log_to_driver=False, logging_level=logging.ERROR, **options)
        yield


def _shut_down(ray: Any) -> None:
    with _signals_kept(), _own_randomness():
        ray.shutdown()


@contextmanager
def _variables_restored_with(stack: ExitStack) -> Iterator[None]:
    """The environment variables that the block sets get their old values back when `stack` closes."""
    before = dict(os.environ)
    try:
        yield
    finally:
        for name, value in os.environ.items():
            if name not in before:
                stack.callback(os.environ.pop, name, None)
            elif value != before[name]:
                stack.callback(os.environ.update, {name: before[name]})


@contextmanager
def _own_randomness() -> Iterator[None]:
    """Keep the state of the module `random`, which the program may have seeded. Ray draws ports and names from it."""
    state = random.getstate()
    random.seed()
    try:
        yield
    finally:
        random.setstate(state)


@contextmanager
def _signals_kept() -> Iterator[None]:
    """After the block, each signal is handled as it was before.

    The module `signal` neither sees a handler that C code has set, such as faulthandler's, nor works outside the main
    thread. So the handlers are copied with the system's own call.
    """
    sigaction = ctypes.CDLL(None).sigaction
    actions = {signal.Signals[name].value: ctypes.create_string_buffer(_SIGACTION_BYTES) for name in _SIGNALS}
    for number, action in actions.items():
        sigaction(number, None, action)
    on_sigterm = signal.getsignal(signal.SIGTERM)
    traced_faults = faulthandler.is_enabled()
    try:
        yield
    finally:
        if not traced_faults:
            faulthandler.disable()
        if signal.getsignal(signal.SIGTERM) != on_sigterm:
            signal.signal(signal.SIGTERM, on_sigterm or signal.SIG_DFL)
        for number, action in actions.items():
            sigaction(number, action, None)
