"""Waiting for a busy server, by the user's MLFLOW_HTTP_REQUEST_* variables.

MLflow's own retries are turned off, and ours take their place in `requests`, which MLflow and its plug-ins send with.
Its own wait four minutes for a server that is down, obey a `Retry-After` of hours, leave out the first request to a
server with workspaces, and give up on a new run after a 503.
"""

import math
import os
import random
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from email.utils import parsedate_to_datetime
from functools import partialmethod
from typing import Any, NamedTuple, TypeVar
from urllib.parse import urlsplit

from hep.core.machine import environment
from hep.core.messages import log
from hep.tracking import watchdog

T = TypeVar("T")
RETRIES = "MLFLOW_HTTP_REQUEST_MAX_RETRIES"
TIMEOUT = "MLFLOW_HTTP_REQUEST_TIMEOUT"
BACKOFF = "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR"
JITTER = "MLFLOW_HTTP_REQUEST_BACKOFF_JITTER"
HEED_RETRY_AFTER = "MLFLOW_HTTP_RESPECT_RETRY_AFTER_HEADER"
MAX_WAIT_SECONDS = 120
"""The limit for all the waits of one request together, or for each if the user has set the number of retries."""
SLOWEST_UPLOAD = 20_000
"""An upload counts as hung if it is slower than so many bytes a second."""

_BUSY = {408, 429, 502, 503, 504}
_NOT_PROCESSED = {408, 429}
_SERVER_ERROR = 500
_SAFE_TO_REPEAT = ("/runs/search", "/runs/log-batch", "/runs/update", "/runs/delete", "/set-experiment-tag")
"""The POST requests of ours that change nothing the second time. A server drops a metric that it has already."""
_ONLY_ONCE = ("/runs/create", "/experiments/create", "/experiments/restore")


class Setback(NamedTuple):
    """A request that failed in a way that may pass."""

    status: int | None
    """None if there was no reply."""
    asked_seconds: float = 0
    """The wait that the reply asked for."""
    timed_out: bool = False


class ServerBusy(BaseException):
    """The server stayed busy through all the retries, which ends the pass.

    It is no `Exception`: MLflow would swallow one, or we would go on to the next run.
    """

    def __init__(self, setback: Setback, tries: int) -> None:
        if setback.asked_seconds > MAX_WAIT_SECONDS:
            detail = f"asks for a wait of {setback.asked_seconds:,.0f} s"
        else:
            detail = f"was tried {'once' if tries == 1 else f'{tries} times'}; {RETRIES} sets the retries"
        super().__init__(f"it replied {setback.status}, and {detail}")
        self.asked_seconds = setback.asked_seconds


class _UnconfirmedError(Exception):
    """The server may or may not have acted on a request that must not be repeated blindly."""

    def __init__(self, setback: Setback, cause: str) -> None:
        super().__init__(cause)
        self.setback = setback


class Patience(NamedTuple):
    """How long a server is waited for."""

    retries: int | None
    """None unless the user has set it."""
    timeout: int
    backoff: float
    jitter: float
    heeds_retry_after: bool

    @classmethod
    def from_environment(cls) -> "Patience":
        """Read the user's variables. The defaults are MLflow's, except for its timeout of two minutes."""
        retries = _number(RETRIES, -1)
        heeds = os.environ.get(HEED_RETRY_AFTER, "true").lower() not in ("false", "0")
        timeout = max(1, math.ceil(_number(TIMEOUT, 20)))
        return cls(None if retries < 0 else int(retries), timeout, _number(BACKOFF, 2), _number(JITTER, 1), heeds)

    def call_seconds(self, upload_bytes: int = 0) -> float:
        """Return after how long a call counts as hung. The timeout holds once to connect, and once for the reply."""
        return 2 * self.timeout + 10 + upload_bytes / SLOWEST_UPLOAD

    def once(self, make: Callable[[], T], find: Callable[[], T | None]) -> T:
        """Make something on the server. After an unclear reply, try again only if `find` shows that it is not there."""
        waits = _Waits(self)
        while True:
            try:
                return make()
            except Exception as error:
                if not ((setback := _unconfirmed(error)) and waits.wait(setback)):
                    raise
            if found := find():
                return found


def _number(variable: str, default: float) -> float:
    if not (text := os.environ.get(variable)):
        return default
    with suppress(ValueError):
        if 0 <= float(text) < 1e6:
            return float(text)
    log.warning(f"{variable}={text} is ignored: it must be a number from 0 to a million")
    return default


def _unconfirmed(error: BaseException | None) -> Setback | None:
    """Return the setback of an `_UnconfirmedError` behind this error, if any. MLflow wraps what `requests` raises."""
    while error:
        if isinstance(error, _UnconfirmedError):
            return error.setback
        error = error.__context__
    return None


class _Waits:
    """The retries of one request."""

    def __init__(self, patience: Patience) -> None:
        self._patience = patience
        self._tries = 0
        self._waited = 0.0

    def wait(self, setback: Setback) -> bool:
        """Sleep until the next try, or say that there is none. A server that stays busy raises `ServerBusy`."""
        patience = self._patience
        busy = setback.status in _BUSY
        self._tries += 1
        seconds = (setback.asked_seconds if patience.heeds_retry_after else 0) or self._backoff()
        if patience.retries is None:
            # Only a server that says it is busy is worth minutes. One that is down or broken is left to a later pass.
            if busy:
                retries = 7
            elif setback.timed_out:
                retries = 0
            else:
                retries = 1
            too_long = self._waited + seconds > MAX_WAIT_SECONDS
        else:
            retries = patience.retries
            too_long = seconds > MAX_WAIT_SECONDS
        if self._tries > retries or too_long:
            if busy:
                raise ServerBusy(setback, self._tries)
            return False
        watchdog.allow(seconds + patience.call_seconds())
        time.sleep(seconds)
        self._waited += seconds
        return True

    def _backoff(self) -> float:
        """Return the seconds to wait, which double with each try. As in MLflow, the first retry comes at once."""
        if self._tries == 1:
            return 0
        doubled = self._patience.backoff * 2 ** min(self._tries - 1, 30)
        return min(doubled + self._patience.jitter * random.random(), MAX_WAIT_SECONDS)


@contextmanager
def retrying(patience: Patience) -> Iterator[None]:
    """Within the block, every request of this process is retried by our rules alone."""
    from requests.adapters import HTTPAdapter

    send = HTTPAdapter.send
    with environment({RETRIES: "0", BACKOFF: "0", JITTER: "0", TIMEOUT: str(patience.timeout)}):
        HTTPAdapter.send = partialmethod(_send_patiently, send, patience)  # type: ignore[method-assign,assignment]
        try:
            yield
        finally:
            HTTPAdapter.send = send  # type: ignore[method-assign]


def _send_patiently(adapter: Any, send: Any, patience: Patience, request: Any, *args: Any, **options: Any) -> Any:
    import requests

    # With MLflow's policy, even one of no retries, a reply of 429 would be raised without its headers.
    adapter.max_retries = requests.adapters.HTTPAdapter().max_retries
    path = urlsplit(request.url).path
    body = request.body
    waits = _Waits(patience)
    safe = request.method != "POST" or path.endswith(_SAFE_TO_REPEAT)
    start = body.tell() if hasattr(body, "seekable") and body.seekable() else None
    can_resend = start is not None or isinstance(body, bytes | str | None)
    while True:
        watchdog.allow(patience.call_seconds(int(request.headers.get("Content-Length", 0))))
        reply, failure = None, None
        try:
            reply = send(adapter, request, *args, **options)
        except (requests.ConnectionError, requests.Timeout) as error:
            failure = error
            setback = Setback(None, timed_out=isinstance(error, requests.Timeout))
        else:
            if reply.status_code not in {*_BUSY, _SERVER_ERROR}:
                return reply
            setback = Setback(reply.status_code, _asked_seconds(reply.headers.get("Retry-After", "")))
        not_processed = setback.status in _NOT_PROCESSED
        if path.endswith(_ONLY_ONCE) and not not_processed:
            cause = str(failure) if reply is None else f"error code {reply.status_code}: {reply.text[:200]}"
            raise _UnconfirmedError(setback, cause)
        if not (can_resend and (safe or not_processed) and waits.wait(setback)):
            if failure:
                raise failure
            return reply
        if reply is not None:
            reply.close()
        if start is not None:
            body.seek(start)


def _asked_seconds(header: str) -> float:
    """Return the wait that a `Retry-After` header asks for. It holds a number of seconds or a date."""
    with suppress(ValueError):
        return max(0.0, float(header))
    with suppress(ValueError, OverflowError):
        return max(0.0, parsedate_to_datetime(header).timestamp() - time.time())
    return 0.0
