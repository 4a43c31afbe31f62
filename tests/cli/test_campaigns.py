"""`hep list campaigns`."""

import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

from hep.core.locks import locked
from tests.commands import hep
from tests.studies import Project

RELEASED = Path(__file__).parents[1] / "store" / "before_editions" / "out"


def test_each_campaign_has_a_row_whatever_its_state(tmp_path):
    project = Project(tmp_path)
    project.run(f"suite.objective={tmp_path}/model.py:loss,{tmp_path}/model.py:broken", "variant.step=1,0.5")
    out = project.campaign.parent
    changes = {"newer": "PRAGMA user_version = 99", "stopped": "DELETE FROM runs WHERE seed = 2", "busy": ""}
    for name, sql in {**changes, "garbled": "UPDATE variants SET spec = '{'"}.items():
        with closing(sqlite3.connect(shutil.copytree(project.campaign, out / name) / "results.db")) as db:
            db.executescript(sql)
    (shutil.copytree(project.campaign, out / "damaged") / "results.db").write_text("no store" * 100)
    shutil.copytree(RELEASED / "tuning", out / "tuned")
    (out / "notes").mkdir()
    with locked(out / "busy" / ".lock"):
        done = hep("list", "campaigns", "--out", out)
    cells = [re.split(r"  +", line.strip()) for line in done.out.splitlines() if line.startswith("  ")]
    rows = {name: rest for name, *rest in cells[1:]}
    assert done.status == 0 and {name: row[0] for name, row in rows.items()} == {
        "study": "finished",
        "tuned": "finished",
        "stopped": "stopped, 4 to go",
        "busy": "running",
        "newer": "from a newer release",
        "damaged": "damaged or unreadable",
        "garbled": "damaged or unreadable",
    }
    _, runs, failed, when, *what = rows["study"]
    assert (runs, failed, what) == ("12", "6", ["custom[step=1], custom[step=0.5]", "custom F1-F2 in 2-D"])
    assert re.fullmatch(r"\d{4}-\d\d-\d\d \d\d:\d\d", when) and rows["tuned"][4].startswith("tuning of")


def test_no_campaigns_is_a_plain_line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = hep("list", "campaigns")
    assert done.status == 0 and done.out.startswith("There are no campaigns in outputs") and not [*tmp_path.iterdir()]
    (tmp_path / "file").touch()
    assert hep("list", "campaigns", "--out", "file").status == 2
