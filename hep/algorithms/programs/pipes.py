"""A running program's three pipes. None of them can block hep, or make it hold more than a bounded amount."""

import os
import selectors
import subprocess
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from io import FileIO
from time import monotonic
from typing import cast

import psutil

from hep.algorithms.programs.blocked import waits_for_input
from hep.core.command import MAX_SILENCE, Command
from hep.core.errors import ProgramFailed
from hep.core.lifeline import guarded_group
from hep.core.machine import ONE_THREAD, how_it_ended

MAX_BYTES = 64_000_000
"""The most in one line, and in the answers that the program has not read yet."""
ON_SILENCE: ContextVar[Callable[[str], None] | None] = ContextVar("on_silence", default=None)
"""Is told a slow program's last output, for whoever may have to kill this process before the run ends."""
_PIPE_BYTES = 2**20
"""The most that a pipe holds, so that one read empties it."""
_LOOK_SECONDS = 0.1
_CHECK_SECONDS = 1.0
"""Between checks for a program that is blocked. Each lists all the processes of the machine."""
_GRACE_SECONDS = 0.25
_LINES_SHOWN, _WIDTH_SHOWN = 10, 200


@contextmanager
def started(command: Command, max_silence: float) -> Iterator["Pipes"]:
    """Start a program. It is ended after the block, with all that it has started."""
    # Workers have these variables anyway, and a sum split among threads is rounded differently.
    environment = os.environ | ONE_THREAD | {"PWD": str(command.folder)}
    piped = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with (
        guarded_group(command.words, cwd=command.folder, env=environment, bufsize=0, **piped) as process,
        selectors.DefaultSelector() as selector,
    ):
        pipes = Pipes(command.words[0], process, selector, max_silence)
        try:
            yield pipes
        finally:
            pipes.close()


class Pipes:
    """Writes to a program and reads its lines. Where the program is at fault, it raises `ProgramFailed`."""

    def __init__(
        self, name: str, process: subprocess.Popen[bytes], selector: selectors.BaseSelector, max_silence: float
    ) -> None:
        self._name, self._process, self._selector, self._max_silence = name, process, selector, max_silence
        self._stdin, self._stdout, self._stderr = cast(list[FileIO], [process.stdin, process.stdout, process.stderr])
        self._buffer = memoryview(bytearray(_PIPE_BYTES))
        self._unsent = bytearray()
        self._lines: deque[bytes] = deque()
        self._begun = bytearray()
        """The line that has no end yet."""
        self._last_lines: deque[bytes] = deque(maxlen=3)
        self._last_errors = b""
        self._has_output = True
        for pipe in (self._stdin, self._stdout, self._stderr):
            os.set_blocking(pipe.fileno(), False)
        selector.register(self._stdout, selectors.EVENT_READ)
        selector.register(self._stderr, selectors.EVENT_READ)

    def write(self, line: str) -> None:
        """Send a line. What the pipe has no room for waits, since a program may write many lines before it reads."""
        if len(self._unsent) > MAX_BYTES:
            raise self.failure(f"has left {MAX_BYTES // 10**6} MB of values unread; it must read each answer")
        was_waiting = bool(self._unsent)
        self._unsent += f"{line}\n".encode()
        if not was_waiting:
            self._send()
            if self._unsent:
                self._selector.register(self._stdin, selectors.EVENT_WRITE)

    def read(self) -> bytes | None:
        """The next line that is not blank, or None once the program has exited with status 0."""
        began = looked = monotonic()
        was_blocked, next_check = False, began + _CHECK_SECONDS
        while not self._lines:
            self._exchange(_LOOK_SECONDS if self._has_output else 0)
            if self._lines or (self._has_output and monotonic() - looked < _LOOK_SECONDS):
                continue
            # The end of the output tells nothing for sure: a child may hold it open, and a program may close it.
            if self._has_exited(0 if self._has_output else _LOOK_SECONDS):
                self._take_the_rest()
                break
            looked = monotonic()
            if listener := ON_SILENCE.get():
                listener(self._last_output())
            if looked - began > self._max_silence:
                raise self.failure(
                    f"wrote no line of points for {self._max_silence:g} s. If it hangs, see that it flushes each line; "
                    f"if it is only slow, raise its setting {MAX_SILENCE}"
                )
            if looked > next_check:
                # It takes two checks, since it may have written a line just before the first.
                is_blocked = waits_for_input(self._family(), os.fstat(self._stdin.fileno()).st_ino)
                if is_blocked and was_blocked:
                    raise self.failure(
                        "waits for input, but hep has answered all that it was sent. The program must end each line "
                        "of points with a newline and flush it, and read only one value for each point"
                    )
                was_blocked, next_check = is_blocked, looked + (0 if is_blocked else _CHECK_SECONDS)
        if not self._lines:
            return None
        line = self._lines.popleft()
        self._last_lines.append(line[: _WIDTH_SHOWN + 1])
        return line

    def failure(self, what: str) -> ProgramFailed:
        """The error that says what the program did, with its last lines of output."""
        self._receive_errors()
        return ProgramFailed(f"{self._name} {what}\n{self._last_output()}".rstrip())

    def close(self) -> None:
        """End its input and give it a moment to exit. Then kill its descendants, which may have left its group."""
        family = self._family()
        self._stdin.close()
        self._stdout.close()
        try:
            self._has_exited(_GRACE_SECONDS)
        finally:
            for member in family:
                with suppress(psutil.Error):
                    member.kill()

    def _has_exited(self, wait: float) -> bool:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(wait)
        return self._process.returncode is not None

    def _family(self) -> list[psutil.Process]:
        if self._process.returncode is None:  # otherwise its id may be another's
            with suppress(psutil.Error):
                program = psutil.Process(self._process.pid)
                return [program, *program.children(recursive=True)]
        return []

    def _take_the_rest(self) -> None:
        """After the program's exit, queue what it wrote last. A crash counts only once those lines are evaluated."""
        self._receive_lines()
        if self._lines:
            return
        if self._process.returncode:
            raise self.failure(how_it_ended(self._process.returncode))
        if self._begun.strip():
            self._lines.append(bytes(self._begun))
            self._begun.clear()

    def _exchange(self, wait: float) -> None:
        for key, _ in self._selector.select(wait):
            if key.fileobj is self._stdin:
                self._send()
                goes_on = bool(self._unsent)
            elif key.fileobj is self._stdout:
                goes_on = self._has_output = self._receive_lines()
            else:
                goes_on = self._receive_errors()
            if not goes_on:
                self._selector.unregister(key.fileobj)

    def _send(self) -> None:
        try:
            del self._unsent[: self._stdin.write(self._unsent) or 0]
        except BrokenPipeError:  # it wants no more, which is its own affair
            self._unsent.clear()

    def _receive_lines(self) -> bool:
        """Read what has come. False if the pipe has ended."""
        size = self._stdout.readinto(self._buffer)
        if size:
            *ended, rest = bytes(self._buffer[:size]).split(b"\n")
            if ended:
                ended[0] = bytes(self._begun) + ended[0]
                self._begun.clear()
                self._lines.extend(line for line in ended if line and not line.isspace())
            self._begun += rest
            if len(self._begun) > MAX_BYTES:
                raise self.failure(f"wrote a line of over {MAX_BYTES // 10**6} MB; it must send fewer points at once")
        return size != 0

    def _receive_errors(self) -> bool:
        """Likewise for the standard error, of which only the end is kept."""
        size = self._stderr.readinto(self._buffer)
        if size:
            self._last_errors = (self._last_errors + self._buffer[:size])[-2 * _LINES_SHOWN * _WIDTH_SHOWN :]
        return size != 0

    def _last_output(self) -> str:
        streams = {
            "output": [*self._last_lines, bytes(self._begun[: _WIDTH_SHOWN + 1])],
            "error": self._last_errors.splitlines(),
        }
        parts = []
        for name, lines in streams.items():
            if shown := [f"  {_readable(line)}" for line in lines if line.strip()]:
                parts += [f"The last lines of its standard {name}:", *shown[-_LINES_SHOWN:]]
        return "\n".join(parts)


def _readable(line: bytes) -> str:
    text = line[:_WIDTH_SHOWN].decode(errors="replace").expandtabs().rstrip()
    text = "".join(each if each.isprintable() else "?" for each in text)
    return f"{text}..." if len(line) > _WIDTH_SHOWN else text
