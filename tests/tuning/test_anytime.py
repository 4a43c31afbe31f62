"""`tune.score=anytime`, which tunes the column `aocc`."""

import pandas as pd
import pytest

import hep as package
from tests.tuning.studies import own, trials, tune

PATIENCE = "tune.space.patience=[0.1,0.5,0.9]", "tune=grid", "budget=50", "tune.prune=false"


def test_the_two_scores_choose_different_winners(tmp_path):
    words = [word for word in own("hasty", *PATIENCE) if "space.step" not in word]
    assert package.tune(*words, out=tmp_path / "final").best == {"patience": 0.9}
    tuned = package.tune(*words, "tune.score=anytime", "report=true", out=tmp_path)
    assert (tuned.best, tuned.verdict) == ({"patience": 0.1}, "better")
    runs = package.load_results(tuned.folder).assign(patience=lambda t: [each["patience"] for each in t.settings])
    means = runs[runs.seed < 12].groupby("patience").aocc.mean()
    assert trials(tmp_path).set_index("patience").score.to_dict() == pytest.approx((means[0.5] - means).to_dict())
    (row,) = pd.read_csv(tuned.folder / "validation.csv").itertuples()
    assert (row.measure, row.tuned_median) == (
        "aocc",
        pytest.approx(runs.query("seed >= 12 and patience == 0.1").aocc.median()),
    )
    assert "Verdict: better by AOCC" in (tuned.folder / "report.html").read_text()


def test_several_variants_are_ranked_by_aocc(tmp_path):
    words = [word for word in own("hasty", *PATIENCE) if "space." not in word]
    words += ["variant.patience=0.1,0.9", "tune.space.custom.idle=[1,2]", "tune.score=anytime", "report=true"]
    tune(tmp_path, *words)
    effort = pd.read_csv(tmp_path / "study" / "effort.csv")
    assert effort.groupby("variant").mean_rank.mean().to_dict() == {
        "custom[patience=0.1]": 1,
        "custom[patience=0.9]": 2,
    }


def test_it_needs_the_optimum(tmp_path):
    words = [word for word in own("planted", "tune.score=anytime") if "f_opt" not in word]
    assert "the optimum of bowl is not known" in tune(tmp_path, *words, status=2).err
    assert "did you mean 'anytime'" in tune(tmp_path, "tune.score=anytme", status=2).err
