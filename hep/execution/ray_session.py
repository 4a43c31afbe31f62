"""Starting Ray on this machine without touching the network, or joining a cluster."""

import os
import secrets
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

from hep.core.errors import CampaignStopped, InputError, in_one_line
from hep.core.machine import environment, usable_cores
from hep.core.messages import log
from hep.execution.janitor import watched_folder
from hep.execution.ray_habits import import_ray, private, ray_connection, replaced_if_present
from hep.execution.worker import HEP_HOME, WORKER_PREFIX
from hep.study.schema import LauncherConfig, host_and_port

OLDEST_RAY, NEWEST_RAY = (2, 10), (2, 61)
"""The releases whose source has been read for what reaches the network. docs/contributing.md says how to add one."""
FIRST_RAY_WITH_TOKENS = (2, 52)
MAX_WORKERS_PER_CORE = 8
"""Several workers on a core can serve an objective that mostly waits. Many more would only use up the memory."""
_NO_USAGE_REPORTS = {"RAY_USAGE_STATS_ENABLED": "0"}
_NODE_SECONDS = 5  # for a `ray start` in the background to come up
_OBJECT_STORE_BYTES = 500_000_000  # Ray would claim 30% of the memory; only the user's files and results go there


class RayRefused(InputError):
    """The installed Ray may not be started. The message adds what to do to the `reason`."""

    def __init__(self, reason: str) -> None:
        versions = " to ".join(f"{major}.{minor}" for major, minor in (OLDEST_RAY, NEWEST_RAY))
        super().__init__(f"{reason}; install a release of Ray from {versions}, or use launcher=serial")
        self.reason = reason


class RayDidNotStart(CampaignStopped):
    """Ray has failed to come up on this machine. The message adds what to do to the `reason`."""

    def __init__(self, reason: str) -> None:
        super().__init__(f"{reason}; try again when it is less busy, or use launcher=serial")
        self.reason = reason


@contextmanager
def ray_session(address: str | None, cores: int) -> Iterator[Any]:
    """Yield the module `ray`, connected to the cluster at `address`, or else to a local one with so many `cores`.

    A connection that the caller's program has already made is used as it is.
    """
    ray = _ray()
    with ExitStack() as stack:
        if ray.is_initialized():
            if address not in (None, theirs := ray.get_runtime_context().gcs_address):
                log.warning(f"this program is already connected to Ray at {theirs}, so launcher.address is ignored")
        else:
            stack.callback(_forget_settings)
            stack.enter_context(environment(_NO_USAGE_REPORTS))
            # Under `uv run`, Ray would upload the current folder and start each worker through uv.
            stack.enter_context(
                replaced_if_present({"ray._private.ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV": False})
            )
            if address is None:
                _start(ray, cores, stack)
            else:
                _join(ray, address, stack)
        yield ray


def _ray() -> Any:
    try:
        return import_ray()
    except ImportError as error:
        raise RayRefused(f"Ray cannot be imported ({in_one_line(error)})") from error


def release_of(ray: Any) -> tuple[int, ...]:
    """Return the first two numbers of Ray's version."""
    return tuple(map(int, ray.__version__.split(".")[:2]))


def will_start_ray(address: str | None) -> bool:
    """Whether `ray_session` would start a Ray of its own. It does not import Ray to find out."""
    ray = sys.modules.get("ray")
    return address is None and not (ray and ray.is_initialized())


def find_cluster() -> str:
    """Return what the address `auto` stands for: RAY_ADDRESS, or else the cluster started on this machine."""
    if os.environ.get("RAY_ADDRESS", "auto") not in ("", "auto"):
        return os.environ["RAY_ADDRESS"]
    ray = _ray()
    find = private("ray._private.services.get_ray_address_from_environment")
    if find is None:
        raise InputError(f"launcher.address=auto does not work with Ray {ray.__version__}; give the head's host:port")
    try:
        return find("auto", None)
    except ConnectionError:
        raise InputError("launcher.address=auto finds no Ray cluster here; give the head node's host:port") from None


@contextmanager
def kept_to_this_machine() -> Iterator[None]:
    """Ray nodes started inside this block bind loopback and leave out whatever asks cloud metadata addresses.

    That is the dashboard process, which Ray starts even with `include_dashboard=False`, and the look-up of TPUs.
    Neither has a switch, so this relies on Ray's private names, and refuses to go on without them.
    """
    ray = _ray()
    if not OLDEST_RAY <= release_of(ray) <= NEWEST_RAY:
        raise RayRefused(f"hep does not know how to keep Ray {ray.__version__} off the network")
    replacements = {
        "ray._private.node.Node.start_api_server": lambda *args, **kwargs: None,
        "ray._private.accelerators.tpu._get_tpu_metadata": lambda key: None,
        "ray._private.ray_constants.ENABLE_RAY_CLUSTER": False,
    }
    with ExitStack() as stack:
        stack.enter_context(environment({**_NO_USAGE_REPORTS, "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}))
        for name, replacement in replacements.items():
            try:
                stack.enter_context(patch(name, replacement))
            except (AttributeError, ImportError) as error:
                raise RayRefused(
                    f"Ray {ray.__version__} has no {name}, so it cannot be kept off the network"
                ) from error
        yield


@contextmanager
def throwaway_token() -> Iterator[None]:
    """Keeps other users of this machine out of a Ray, without the file that it would write to the home folder."""
    ray = _ray()
    if release_of(ray) < FIRST_RAY_WITH_TOKENS:
        log.warning(f"Ray {ray.__version__} has no tokens, so other users of this machine can run code on it")
    try:
        with environment({"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}):
            _forget_settings()
            yield
    finally:
        _forget_settings()


def _forget_settings() -> None:
    """Have Ray read its token and its RAY_ variables again. It would keep them for the program's next session."""
    if initialize := private("ray._raylet.Config.initialize"):
        initialize("")
    if loader := private("ray._raylet.AuthenticationTokenLoader.instance"):
        loader().reset_cache()


def _job(ray: Any) -> Any:
    """Return a job's config that keeps the driver's folder off the workers' import path.

    Ray would put it first, where a user's `random.py` or `hep.py` shadows the real one.
    """

    class WithoutUsersFolders(ray.job_config.JobConfig):
        def _serialize(self) -> bytes:
            folders = getattr(self, "_py_driver_sys_path", [])
            self._py_driver_sys_path = [folder for folder in folders if Path(folder) == HEP_HOME]
            self._cached_pb = None
            return super()._serialize()

    return WithoutUsersFolders()


def _start(ray: Any, cores: int, stack: ExitStack) -> None:
    stack.enter_context(kept_to_this_machine())
    stack.enter_context(throwaway_token())
    # A worker's guard ends it and removes its folder once Ray is gone, so the guard has to live until then.
    folder, started = stack.enter_context(watched_folder(spared=WORKER_PREFIX))
    stack.enter_context(replaced_if_present(_shortcuts()))
    options = {"num_cpus": cores, "include_dashboard": False, "object_store_memory": _OBJECT_STORE_BYTES}
    try:
        stack.enter_context(ray_connection(ray, address="local", _temp_dir=folder, job_config=_job(ray), **options))
    except Exception as error:  # Ray raises a bare Exception when its processes take over 30 s
        raise RayDidNotStart(f"Ray did not start on this machine ({error})") from error
    started()


def _shortcuts() -> dict[str, Any]:
    """Return replacements that save a local Ray seconds: no autoscaler, no passing logs on, and no tidy end."""
    node = "ray._private.node.Node"
    kill = private(f"{node}.kill_all_processes")
    return {
        f"{node}.start_monitor": lambda *args, **kwargs: None,
        f"{node}.start_log_monitor": lambda *args, **kwargs: None,
        f"{node}.kill_all_processes": lambda self, **how: kill(self, **how | {"allow_graceful": False}),
    }


def _join(ray: Any, address: str, stack: ExitStack) -> None:
    _wait_for_own_node(address)
    # One attempt, not twenty, at a port of some other gRPC server.
    patience = {"RAY_gcs_server_port_wait_time_s": os.environ.get("RAY_gcs_server_port_wait_time_s", "1")}  # noqa: SIM112
    try:
        with environment(patience):
            stack.enter_context(ray_connection(ray, address=address, job_config=_job(ray)))
    except (OSError, RuntimeError, ValueError, ray.exceptions.RayError) as error:
        reason = " ".join(str(error).split())
        raise InputError(f"cannot join the Ray cluster at launcher.address={address}: {reason}") from error


def _wait_for_own_node(address: str) -> None:
    """Refuse a machine on which no node runs. Ray would too, but much later, and without saying what to do."""
    services = "ray._private.services"
    find_nodes = private(f"{services}.find_node_ids") or private(f"{services}.find_gcs_addresses")
    deadline = time.monotonic() + _NODE_SECONDS
    while find_nodes and not find_nodes():
        if time.monotonic() > deadline:
            raise InputError(
                f"this machine is not a node of the Ray cluster at {address}; run hep on one that is, "
                f"or first join with `ray start --address={address} --num-cpus=0`"
            )
        time.sleep(0.5)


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
    """Return how many runs at a time this machine takes."""
    cores = usable_cores()
    return min(config.workers or cores, MAX_WORKERS_PER_CORE * cores)
