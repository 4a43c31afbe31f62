"""Reading and checking the keys of batch jobs: `shard`, and those of `launcher=slurm`."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from hep.core.errors import InputError
from hep.core.settings import as_number
from hep.core.wording import show_value


class Shard(NamedTuple):
    """One of several shares of a study's runs. They are numbered from 1."""

    number: int
    of: int

    def __str__(self) -> str:
        return f"{self.number}/{self.of}"


def read_shard(value: Any) -> Shard:
    """Return the shard that a value such as `3/50` names, or refuse the value."""
    text = show_value(value)
    found = re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", text, re.ASCII)
    if found is None:
        advice = ""
        if "$" in text:
            advice = ". The shell has not filled in its variable: leave out any single quotes"
        elif text.startswith("/") or text.endswith("/"):
            advice = ". Is a variable of the shell empty?"
        elif "," in text or "range(" in text:
            advice = ". A command computes one shard, so give each its own"
        raise InputError(f"shard must be K/N, as in shard=3/50 for the third of fifty; got {text!r:.60}{advice}")
    shard = Shard(int(found[1]), int(found[2]))
    if shard.of < 1:
        raise InputError(f"shard={shard}: the number of shards must be at least 1")
    if not 1 <= shard.number <= shard.of:
        advice = ", so number the scheduler's array from 1" if shard.number == 0 else ""
        raise InputError(f"shard={shard}: shards are numbered from 1 to {shard.of}{advice}")
    return shard


SLURM_KEYS = ("jobs", "minutes", "cpus", "memory", "partition", "account", "at_once", "requeues", "setup", "options")
"""The keys of the section `launcher` that only `launcher=slurm` reads."""
AS_TYPED = ("partition", "account")
"""Those of them whose values are names, even if they look like numbers."""
_RANGES = {
    "jobs": (1, 100_000),
    "minutes": (1, 365 * 24 * 60),
    "cpus": (1, 100_000),
    "at_once": (1, 100_000),
    "requeues": (0, 1000),
}
_HAVE_A_KEY = {
    "array": "jobs",
    "time": "minutes",
    "cpus-per-task": "cpus",
    "mem": "memory",
    "partition": "partition",
    "account": "account",
    "requeue": "requeues",
    "no-requeue": "requeues",
}
_SET_BY_HEP = (
    *("dependency", "signal", "output", "error", "open-mode", "nodes", "ntasks", "ntasks-per-node"),
    *("wrap", "wait", "parsable", "quiet", "test-only"),  # these change what `sbatch` itself does or prints
)


def check_slurm_keys(keys: Mapping[str, Any]) -> None:
    """Refuse any value of the `SLURM_KEYS` that cannot go into a job's script. `keys` has those that are given."""
    for key, (low, high) in _RANGES.items():
        if key in keys:
            as_number(f"launcher.{key}", keys[key], whole=True, low=low, high=high)
    if "memory" in keys and not re.fullmatch(r"\d{1,15}[KMGT]B?|0", keys["memory"], re.IGNORECASE | re.ASCII):
        raise InputError(f"launcher.memory must be a whole number with its unit, such as 4G; got {keys['memory']!r}")
    for key in AS_TYPED:
        if key in keys:
            _check_one_line(f"launcher.{key}", keys[key])
    sbatch_options(keys.get("options", {}))


def job_memory(text: str) -> int:
    """Return the bytes that a checked `launcher.memory` stands for, or 0 where it asks for all of a node's."""
    text = text.upper().removesuffix("B")
    return 0 if text == "0" else int(text[:-1]) * 1024 ** ("KMGT".index(text[-1]) + 1)


def sbatch_options(options: Any) -> dict[str, str | bool]:
    """Return `launcher.options` by their names in `sbatch`, each with its text, or with True if it takes none."""
    if not isinstance(options, dict):
        raise InputError(f"launcher.options must be a mapping, as in launcher.options.qos=long; got {options!r:.60}")
    found: dict[str, str | bool] = {}
    for given, value in options.items():
        name = given.removeprefix("--").replace("_", "-")
        key = f"launcher.options.{given}"
        if not re.fullmatch(r"[a-z][a-z0-9-]+", name):
            raise InputError(f"launcher.options takes the long names of sbatch's options, such as qos; got {given!r}")
        if name in _HAVE_A_KEY:
            raise InputError(f"{key} has a key of its own; use launcher.{_HAVE_A_KEY[name]}")
        if name in _SET_BY_HEP:
            raise InputError(f"{key} cannot be given, since hep's jobs rely on how it is set; leave it out")
        if value is True:
            found[name] = True
        elif isinstance(value, dict):
            raise InputError(f"{key} takes one value; got {value!r:.60}")
        elif value is not None and value is not False:
            found[name] = ",".join(map(str, value)) if isinstance(value, list) else str(value)
            _check_one_line(key, str(found[name]))
    return found


def _check_one_line(key: str, text: str) -> None:
    """A second line would leave the script's header, and be run as a command."""
    if not text.strip() or not text.isprintable():
        raise InputError(f"{key} must be one line of text; got {text!r:.60}")
