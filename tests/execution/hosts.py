"""A Ray cluster on three test hosts, h1 to h3, each with an address, processes and a private folder of its own.

They are made of Linux's namespaces by ../shared/bin/hosts, and reach each other and nothing else.
"""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

from tests.conftest import SHARED
from tests.execution.support import wait_for

TOOL = SHARED / "bin" / "hosts"
_OBEY = 'echo "$HOSTS $PRIVATE $HEAD"; while read -r line; do eval "$line" </dev/null >&2; echo $?; done'


def why_no_hosts():
    """Why the hosts cannot be made here, or None if they can."""
    if not TOOL.exists():
        return "../shared/bin/hosts, which makes the test hosts, is not on this machine"
    if missing := [name for name in ("ip", "nsenter", "pgrep", "unshare") if not shutil.which(name)]:
        return f"the test hosts need {', '.join(missing)}"
    bridge = "unshare --net --mount --uts --ipc --pid --fork --mount-proc ip link add v1 type veth peer name v2"
    if subprocess.run(bridge.split(), capture_output=True).returncode:
        return "namespaces cannot be made here; that takes Linux and root"
    return None


class Hosts:
    """The hosts, with Ray started on each as the manual says. h1 is the head, and runs the driver."""

    def __init__(self, folder):
        self._folder = folder
        (folder / "obey.sh").write_text(_OBEY)
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self._shell = subprocess.Popen([TOOL, folder / "obey.sh"], env=os.environ | {"PATH": path}, **pipes)
        outside, private, self.head = self._shell.stdout.readline().split()
        self._outside = Path(outside)
        self.private = Path(private)
        """The path at which each host has its private folder."""
        self._commands = 0
        self.do("head_up && join 2 && join 3")

    def close(self):
        self._shell.communicate(timeout=60)

    def do(self, line):
        """Carry out a line of bash, which may use the functions that the head of ../shared/bin/hosts lists."""
        self._shell.stdin.write(f"{line}\n")
        self._shell.stdin.flush()
        assert self._shell.stdout.readline() == "0\n", line

    def folder_of(self, host):
        """A host's private folder, seen from outside."""
        return self._outside / f"h{host}"

    def restart(self, host, *variables, first_on_path=None):
        """Take a host's node out of the cluster in good order, and join again with these environment variables."""
        if first_on_path:  # the tool's own folder has to stay, since it keeps Ray from looking for its address
            variables = *variables, f"PYTHONPATH={first_on_path}:{self._outside / 'shim'}"
        self.do(f"on {host} ray stop --grace-period 5 &>/dev/null; join {host} {shlex.join(variables)}")

    def start(self, *words):
        """Start a command on h1."""
        self._commands += 1
        command = Command(self._folder / f"command{self._commands}")
        files = (shlex.quote(str(file)) for file in (command.log, command.status))
        self.do("(on 1 {} >{} 2>&1; echo $? >{}) &".format(shlex.join(map(str, words)), *files))
        return command


class Command:
    """A command that is running on a host."""

    def __init__(self, stem):
        self.log, self.status = stem.with_suffix(".log"), stem.with_suffix(".status")
        self.log.touch()

    @property
    def said(self):
        return self.log.read_text()

    @property
    def has_ended(self):
        return self.status.exists() and self.status.read_text().endswith("\n")

    def wait_until(self, condition):
        """Wait for something that has to happen while the command runs."""
        wait_for(lambda: condition() or self.has_ended)
        assert condition(), self.said

    def end(self, status=0):
        """Wait for its end, and return what it has said."""
        wait_for(lambda: self.has_ended, seconds=300)
        assert int(self.status.read_text()) == status, self.said
        return self.said
