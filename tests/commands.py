"""Calling the command line from tests."""

import io
import os
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from textwrap import dedent
from typing import NamedTuple

from hep.cli.main import main

QUIET = ("launcher=serial", "tracking=none", "report=false")
"""Overrides that leave out everything but the runs."""


class Finished(NamedTuple):
    status: int
    out: str
    err: str


def hep(*words):
    """Run a command in this process."""
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        status = main([str(word) for word in words])
    return Finished(status, out.getvalue(), err.getvalue())


def start_hep(*words, **options):
    """Start a command in a process of its own, with its output piped."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, **options}
    return subprocess.Popen([sys.executable, "-m", "hep", *map(str, words)], **options)


def python(script, folder=None, **environment):
    """Run a script in a new interpreter, which must end well."""
    options = {"cwd": folder, "env": os.environ | environment, "capture_output": True, "text": True, "timeout": 600}
    done = subprocess.run([sys.executable, "-c", dedent(script)], **options)
    assert done.returncode == 0, done.stderr
    return Finished(done.returncode, done.stdout, done.stderr)
