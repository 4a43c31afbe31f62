"""Starting Ray on this machine without touching the network, or joining a cluster."""

import logging
import os
import secrets
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

from hep.core.errors import CampaignStopped, InputError
from hep.core.machine import environment, usable_cores
from hep.execution.janitor import watched_folder
from hep.execution.worker import HEP_HOME
from hep.study.schema import LauncherConfig, host_and_port

_ALWAYS = {
    "RAY_USAGE_STATS_ENABLED": "0",
    # Under `uv run`, Ray would upload the current folder and start each worker through uv.
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
}
MAX_WORKERS_PER_CORE = 8
"""More than one can serve an objective that mostly waits; many more would only use up the memory."""
_NODE_SECONDS = 5  # for a `ray start` in the background to come up
_OBJECT_STORE_BYTES = 500_000_000  # Ray would claim 30% of the memory; only the user's files and results go there


@contextmanager
def ray_session(address: str | None, cores: int) -> Iterator[Any]:
    """The module `ray`, connected. A connection that the caller's program has already made is used as it is."""
    with environment(_ALWAYS):
        import ray

        if ray.is_initialized():
            yield ray
            return
        with ExitStack() as stack:
            stack.callback(ray.shutdown)
            # Ray would print pages of logs to stdout for each worker that dies.
            with _sigterm_handler_kept(), patch("ray._private.worker.listen_error_messages", lambda *_: None):
                if address is None:
                    _start(ray, cores, stack)
                else:
                    _join(ray, address)
            yield ray


def will_start_ray(address: str | None) -> bool:
    """Whether `ray_session` would start a Ray of its own. It does not import Ray to find out."""
    return address is None and not ("ray" in sys.modules and sys.modules["ray"].is_initialized())


def find_cluster() -> str:
    """What the address `auto` stands for: RAY_ADDRESS, or else the cluster that was started on this machine."""
    from ray._private.services import get_ray_address_from_environment

    try:
        return get_ray_address_from_environment("auto", None)
    except ConnectionError:
        raise InputError("launcher.address=auto finds no Ray cluster here; give the head node's host:port") from None


@contextmanager
def kept_to_this_machine() -> Iterator[None]:
    """Ray nodes started inside this block bind loopback and leave out whatever asks cloud metadata addresses.

    That is the dashboard process, which Ray starts even with `include_dashboard=False`, and the look-up of TPUs.
    Neither has a switch, so this relies on Ray's private names, and refuses to go on without them.
    """
    import ray

    replacements = {
        "ray._private.node.Node.start_api_server": lambda *args, **kwargs: None,
        "ray._private.accelerators.tpu._get_tpu_metadata": lambda key: None,
        "ray._private.ray_constants.ENABLE_RAY_CLUSTER": False,
    }
    with ExitStack() as stack:
        stack.enter_context(environment({**_ALWAYS, "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}))
        for name, replacement in replacements.items():
            try:
                stack.enter_context(patch(name, replacement))
            except (AttributeError, ImportError) as error:
                raise InputError(
                    f"Ray {ray.__version__} has no {name}, so it cannot be kept off the network; "
                    "install the version of Ray that hep requires, or use launcher=serial"
                ) from error
        yield


def _job(ray: Any) -> Any:
    """Ray would put the driver's folder first on each worker's path, where a `random.py` or `hep.py` shadows ours."""

    class WithoutUsersFolders(ray.job_config.JobConfig):
        def _serialize(self) -> bytes:
            self._py_driver_sys_path: list[str] = [each for each in self._py_driver_sys_path if Path(each) == HEP_HOME]
            self._cached_pb = None
            return super()._serialize()

    return WithoutUsersFolders()


def _start(ray: Any, cores: int, stack: ExitStack) -> None:
    stack.enter_context(kept_to_this_machine())
    stack.enter_context(_throwaway_token(ray))
    folder, started = stack.enter_context(watched_folder())
    stack.enter_context(_without_waste(ray))
    stack.callback(ray.shutdown)
    try:
        ray.init(
            address="local",
            num_cpus=cores,
            include_dashboard=False,
            log_to_driver=False,
            logging_level=logging.ERROR,
            object_store_memory=_OBJECT_STORE_BYTES,
            _temp_dir=folder,
            job_config=_job(ray),
        )
    except Exception as error:  # Ray raises a bare Exception when its processes take over 30 s
        raise CampaignStopped(
            f"Ray did not start on this machine ({error}); try again when it is less busy, or use launcher=serial"
        ) from error
    started()


@contextmanager
def _without_waste(ray: Any) -> Iterator[None]:
    """Seconds that a local Ray need not spend: on an autoscaler, on passing logs on, and on waiting for a tidy end."""
    node = ray._private.node.Node
    kill = node.kill_all_processes
    with (
        patch.object(node, "start_monitor"),
        patch.object(node, "start_log_monitor"),
        patch.object(node, "kill_all_processes", lambda self, **how: kill(self, **how | {"allow_graceful": False})),
    ):
        yield


def _join(ray: Any, address: str) -> None:
    deadline = time.monotonic() + _NODE_SECONDS
    while not ray._private.services.find_node_ids():
        if time.monotonic() > deadline:
            raise InputError(
                f"this machine is not a node of the Ray cluster at {address}; run hep on one that is, "
                f"or first join with `ray start --address={address} --num-cpus=0`"
            )
        time.sleep(0.5)
    # One attempt, not twenty, at a port of some other gRPC server.
    patience = {"RAY_gcs_server_port_wait_time_s": os.environ.get("RAY_gcs_server_port_wait_time_s", "1")}  # noqa: SIM112
    try:
        with environment(patience):
            ray.init(address=address, job_config=_job(ray), log_to_driver=False, logging_level=logging.ERROR)
    except (OSError, RuntimeError, ValueError, ray.exceptions.RayError) as error:
        reason = " ".join(str(error).split())
        raise InputError(f"cannot join the Ray cluster at launcher.address={address}: {reason}") from error


@contextmanager
def _throwaway_token(ray: Any) -> Iterator[None]:
    """Keeps other users of this machine out, without the file that Ray would write to the home folder."""
    tokens = ray._raylet.AuthenticationTokenLoader.instance()
    with environment({"RAY_AUTH_TOKEN": secrets.token_hex(32)}):
        tokens.reset_cache()
        try:
            yield
        finally:
            tokens.reset_cache()


@contextmanager
def _sigterm_handler_kept() -> Iterator[None]:
    """Ray would turn SIGTERM into SystemExit(15), in place of whatever the program has arranged."""
    handler = signal.getsignal(signal.SIGTERM) or signal.SIG_DFL
    with patch("ray._private.utils.set_sigterm_handler", lambda _: None):
        yield
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, handler)  # Ray's C++ side sets one too


CONNECT_SECONDS = 5
# Ray speaks HTTP/2, whose server answers this opening with a SETTINGS frame (RFC 9113, sections 3.4 and 6.5).
_OPENING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"
_SETTINGS = b"\x04"


def check_reachable(address: str) -> None:
    """Refuse an address where no head node answers, which Ray would go on trying for minutes."""
    try:
        with socket.create_connection(host_and_port(address), timeout=CONNECT_SECONDS) as connection:
            if os.environ.get("RAY_USE_TLS", "0").lower() not in ("1", "true"):
                connection.sendall(_OPENING)
                with connection.makefile("rb") as answer:
                    if answer.read(4)[3:] != _SETTINGS:
                        raise ConnectionError("something other than a head node answers there")
    except (OSError, UnicodeError) as error:
        raise InputError(
            f"cannot reach a Ray cluster at launcher.address={address} ({getattr(error, 'strerror', None) or error}); "
            "check the address that `ray start --head` printed, or leave it out to use this machine"
        ) from error


def local_workers(config: LauncherConfig) -> int:
    """How many runs at a time this machine takes."""
    cores = usable_cores()
    return min(config.workers or cores, MAX_WORKERS_PER_CORE * cores)
