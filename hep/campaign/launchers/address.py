"""Checks on a cluster's address, which Ray itself would retry for minutes."""

import os
import socket
from urllib.parse import urlsplit

from hep.core.errors import InputError

CONNECT_SECONDS = 5
# Ray speaks HTTP/2, whose server answers this opening with a SETTINGS frame (RFC 9113, sections 3.4 and 6.5).
_OPENING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"
_SETTINGS = b"\x04"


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
