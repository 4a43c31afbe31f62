"""Wrote the campaigns and checkpoints of this folder, with hep 0.1.0. Host and folder were then made anonymous."""

import os
import subprocess
import sys
from pathlib import Path

import hep

QUIET = ["launcher=serial", "tracking=none", "report=false", "--out", "out"]


def command(*words, **variables):
    subprocess.run([sys.executable, "-m", "hep", *words, *QUIET], env=os.environ | variables, check=False)


def checkpoint(name, method, dim, budget, stop):
    from model import loss

    def enough(intermediate_result):
        return intermediate_result.nfev >= stop

    path = f"checkpoints/{name}.checkpoint"
    result = hep.minimize(loss, [(-1, 1)] * dim, method=method, budget=budget, seed=0, checkpoint=path, callback=enough)
    print(name, result.nfev, result.fun)


assert hep.__version__ == "0.1.0"
command("run", "study.yaml", "name=finished")
command("run", "factorial.yaml", "name=factorial")
command("tune", "tuning.yaml", "name=tuning")
rivals = "variant=scipy.shgo,scipy.Powell,nevergrad.RandomSearch,pygmo.sade"
command(
    "run", rivals, "suite=classic39", "suite.functions=2", "suite.dims=2", "budget=120", "seeds=2", "name=libraries"
)
for variant in ("cmaes", "random_search"):
    words = "study.yaml", f"variant={variant}", f"name=killed_{variant}", "seeds=1", "checkpoint=true"
    command("run", *words, CALLS="calls", KILL_AT="65")  # 4 evaluations examine the objective, and 60 are logged
    Path("calls").unlink()
checkpoint("cmaes_half", "cmaes", 3, 300, 120)
checkpoint("auto_half", "hep_auto", 3, 300, 120)
checkpoint("auto_in_cma", "hep_auto", 8, 2000, 1200)
checkpoint("jso_half", "jso", 3, 300, 120)
checkpoint("jso_finished", "jso", 3, 300, 300)
