"""Small programs in the shell's language, which start in a millisecond."""

from pathlib import Path

import psutil

from tests.execution.support import survivors

EXAMPLES = Path(__file__).parents[2] / "examples"
HEADER = "#!/bin/sh\nread dim budget seed; read lower; read upper\n"
WITH_CHILD = 'sleep 600 & echo $$ $! >>"$(dirname "$0")/pids"\n'
ONE_POINT = 'echo "${1:-0.5} 0"; read value\n'
CAMEL = "suite.functions=9"
"""A problem in two variables."""


def write_program(file, body):
    file = Path(file)
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(HEADER + body)
    file.chmod(0o755)
    return file


def run(scratch, command, *words, name="a", **options):
    """By default one short run. Of two words with one key the later counts."""
    last = {str(word).partition("=")[0]: word for word in (CAMEL, "seeds=1", *words)}
    return scratch.run(name, "variant=program", f"variant.command={command}", *last.values(), **options)


def first_coordinates(scratch, name="a"):
    """By label, where the program has asked."""
    return {row.variant: row.best_x[0] for row in scratch.table(name).itertuples()}


def left_running(folder):
    """Those of the processes that `WITH_CHILD` has noted which do not end."""
    processes = []
    for pid in (folder / "pids").read_text().split():
        try:
            processes.append(psutil.Process(int(pid)))
        except psutil.NoSuchProcess:
            continue
    return survivors(processes)
