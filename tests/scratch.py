"""A user's folder, in which tests write files and run commands as a user would."""

import json
from pathlib import Path
from textwrap import dedent

import pandas as pd

from hep import load_results
from tests.commands import QUIET, hep

BOWL = "def loss(x):\n    return float((x[0] - 0.3) ** 2 + (x[1] - 0.6) ** 2)\n"
SEARCH = """
def search(objective, rng, step=1.0):
    while True:
        objective(step * rng.uniform(objective.lower, objective.upper))
"""


class Scratch:
    def __init__(self, folder):
        self.folder = Path(folder)

    def write(self, name, text):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(dedent(text))
        return path

    def own(self, file="model.py", bounds="[[0,1],[0,1]]"):
        """The words that choose `loss` in a file of the folder."""
        return "suite=custom", f"suite.objective={self.folder / file}:loss", f"suite.bounds={bounds}"

    def optimiser(self, file="mine.py"):
        return "variant=custom", f"variant.optimizer={self.folder / file}:search"

    def run(self, name, *words, status=0, command="run"):
        """By default three short runs of random search."""
        given = {str(word).partition("=")[0] for word in words}
        study = any("=" not in str(word) and not str(word).startswith("-") for word in words)
        usual = [*QUIET, *([] if study else ["variant=random_search", "seeds=3", "budget=50"])]
        usual = [word for word in usual if word.partition("=")[0] not in given]
        done = hep(command, *words, *usual, f"name={name}", "--out", self.folder / "out")
        assert done.status == status, done.err
        return done

    def study(self, **keys):
        return self.write("study.yaml", json.dumps(keys))

    def campaign(self, name):
        return self.folder / "out" / name

    def table(self, name, **options):
        return load_results(self.campaign(name), **options)

    def compare(self, *sources):
        done = hep("compare", *(s if isinstance(s, Path) else self.campaign(s) for s in sources), "--json")
        assert done.status == 0, done.err
        return json.loads(done.out)

    def report(self, *names):
        """The page, and its tables by name."""
        to = self.folder / "report" / "+".join(names)
        done = hep("report", *map(self.campaign, names), "--to", to)
        assert done.status == 0, done.err
        return (to / "report.html").read_text(), {path.stem: pd.read_csv(path) for path in to.glob("tables/*.csv")}

    def export(self, name, kind):
        to = self.folder / f"{name}-{kind}"
        done = hep("export", self.campaign(name), "--format", kind, "--to", to)
        assert done.status == 0, done.err
        return to, done.err
