"""Small studies over users' files, which need nothing compiled and so run in milliseconds."""

from pathlib import Path

from hep.results.campaign import load_results
from hep.study.compose import load_study
from hep.study.plan import make_plan
from hep.study.schema import Study
from tests.commands import QUIET, hep

MODEL = """
from helper import SCALE

def loss(x):
    return SCALE * float(x @ x)

def broken(x):
    raise ValueError(f"no value at {x[0]}")
"""
OPTIMISER = """
from pathlib import Path

def optimise(objective, rng, step=1.0):
    with Path(__file__).with_name("calls").open("a") as calls:
        calls.write(".")
    while True:
        objective(step * rng.uniform(objective.lower, objective.upper, (5, objective.dim)))
"""
STUDY = """
suite: {name: custom, objective: "model.py:loss", bounds: [[-1, 1], [-2, 2]], f_opt: 0}
variant: {name: custom, optimizer: "mine.py:optimise"}
seeds: 3
budget: 20
"""


class Project:
    """A user's folder with a study, an objective, its sibling module, and an optimiser that counts its runs."""

    def __init__(self, folder):
        self.folder = Path(folder)
        self.campaign = self.folder / "out" / "study"
        if not (self.folder / "study.yaml").exists():
            self.folder.mkdir(parents=True, exist_ok=True)
            files = {"model.py": MODEL, "helper.py": "SCALE = 1\n", "mine.py": OPTIMISER, "study.yaml": STUDY}
            for name, text in files.items():
                (self.folder / name).write_text(text)

    def words(self, *overrides):
        return ["run", self.folder / "study.yaml", "--out", self.folder / "out", *QUIET, *overrides]

    def run(self, *overrides):
        (self.folder / "calls").write_text("")
        return hep(*self.words(*overrides))

    @property
    def computed(self):
        """How many runs the last command started."""
        return len((self.folder / "calls").read_text())

    def edit(self, name, old, new):
        text = (self.folder / name).read_text()
        assert old in text
        (self.folder / name).write_text(text.replace(old, new))

    def table(self):
        return load_results(self.campaign)


def study_of(*words):
    return load_study(Study, [str(word) for word in words])


def plan_of(*words):
    return make_plan(study_of(*words))


def labels_of(*words):
    return [variant.label for variant in plan_of(*words).variants]


def outcomes(table):
    """What must be the same, bit for bit, however the runs were come by."""
    rows = table[["variant", "function", "dim", "seed", "budget", "status", "evaluations"]].to_numpy().tolist()
    return [(*row, f.hex(), x.tobytes()) for row, f, x in zip(rows, table.best_f, table.best_x, strict=True)]
