import os
from pathlib import Path


def loss(x):
    if calls := os.environ.get("CALLS"):
        with Path(calls).open("a") as file:
            file.write(".")
        if Path(calls).stat().st_size == int(os.environ.get("KILL_AT", 0)):
            os.kill(os.getpid(), 9)
    return float(sum((i + 1) * abs(each - 0.25) for i, each in enumerate(x.tolist())))
