"""Keeping the passwords and tokens of a study's URIs out of all that is stored, printed or logged."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import unquote

from hep.core.messages import log

# Up to the last `@`, since people paste passwords without escaping them. `sqlite:///a@b` has no user.
_USER_INFO = re.compile(r"(?<=://)(?!/)([^\s/:]*:[^\n]*|[^\s/]*)@")
_SECRET_QUERY = re.compile(
    r"(?<=[?&;])(?!viewStateShareKey=)"  # that names a view in our links to MLflow
    r"[\w.-]*(?:password|passwd|pwd|token|secret|key|sig|signature|auth|odbc_connect)=([^&;\s'\"]*)[&;]?",
    re.IGNORECASE,
)


def without_credentials(text: str) -> str:
    """Return a URI, an argument of a command or a message without the user, password and tokens of its URIs.

    What is left of a URI still works, given MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD.
    """
    if "://" not in text:
        return text
    # Past a line's last `@`, each `://` would start another vain search to the end.
    lines = [line.rpartition("@") for line in text.split("\n")]
    return _SECRET_QUERY.sub("", "\n".join(_USER_INFO.sub("", head + at) + tail for head, at, tail in lines))


def split_login(uri: str) -> tuple[str, str, str]:
    """Return the URI without its `user:password@`, the user and the password. The last two are empty if absent."""
    found = _USER_INFO.search(uri)
    user, _, password = (found[1] if found else "").partition(":")
    return _USER_INFO.sub("", uri), unquote(user), unquote(password)


def scrub(message: str, uri: str) -> str:
    """Return `message` without credentials, even where it quotes the secrets of `uri` outside a URI."""
    _, user, password = split_login(uri)
    message = without_credentials(message)
    for secret in filter(None, [password or user, *_SECRET_QUERY.findall(uri)]):
        message = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", "***", message)
    return message


@contextmanager
def log_without_credentials() -> Iterator[None]:
    """Within the block, leave credentials out of every URI in hep's log. It spans a command or a study."""

    def strip(record: logging.LogRecord) -> bool:
        record.msg = without_credentials(str(record.msg))
        return True

    log.addFilter(strip)
    try:
        yield
    finally:
        log.removeFilter(strip)
