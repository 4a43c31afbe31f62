"""Checks on a cluster's address, which Ray itself would retry for minutes."""

import socket
from urllib.parse import urlsplit

from hep.core.errors import InputError

CONNECT_SECONDS = 5


def host_and_port(address: str) -> tuple[str, int]:
    try:
        parts = urlsplit(f"//{address}")
        if parts.hostname and parts.port and parts.netloc == address and parts.username is None:
            return parts.hostname, parts.port
    except ValueError:
        pass
    raise InputError(
        "launcher.address must be `auto` or the head node's host:port as `ray start` prints it, "
        f"such as head:6379, with no ray:// or http:// in front; got {address!r}"
    )


def check_reachable(address: str) -> None:
    try:
        socket.create_connection(host_and_port(address), timeout=CONNECT_SECONDS).close()
    except (OSError, UnicodeError) as error:
        raise InputError(
            f"cannot reach a Ray cluster at launcher.address={address} ({getattr(error, 'strerror', None) or error}); "
            "check that its head node is running, or leave the address out to use this machine"
        ) from error
