"""No verdict depends on labels, on the order of rows or on the units of an objective, and failing never pays."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hep.analysis.effects import factor_effects
from hep.analysis.overview import Analysis
from hep.results.view import apply_view
from tests.made_up import fail, merged, results

pytestmark = pytest.mark.slow

LABELS, FUNCTIONS, SEEDS = ["a", "b", "c"], range(1, 8), 5
SIZE = len(LABELS) * len(FUNCTIONS) * SEEDS
LEVELS = {"level": LABELS}
BLANK = results(dict.fromkeys(LABELS, 0), FUNCTIONS, SEEDS, factors={label: {"level": label} for label in LABELS})
BLANK = BLANK.assign(variant_id="id-" + BLANK["variant"])
few = settings(max_examples=12)


@st.composite
def tables(draw, suites=("custom", "cec2017")):
    """With solved runs, runs that end in one minimum, tied problems, and sometimes failures."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    lead = BLANK["variant"].map(dict(zip(LABELS, rng.normal(size=3), strict=True)))
    error = 10 ** (lead - BLANK["function"] + rng.normal(size=SIZE))
    error = error.mask(rng.random(SIZE) < 0.1, 0.0).mask(rng.random(SIZE) < 0.2, 0.125 * (1 + 1e-15 * rng.random(SIZE)))
    error = error.mask(BLANK["function"] == draw(st.integers(0, 3)), 0.0)
    f_opt = draw(st.sampled_from([0.0, -3.0, np.nan]))
    suite = "custom" if np.isnan(f_opt) else draw(st.sampled_from(suites))
    best_f = error + np.nan_to_num(f_opt)
    table = BLANK.assign(suite=suite, f_opt=f_opt, best_f=best_f, error=best_f - f_opt)
    return fail(table, rng.random(SIZE) < draw(st.sampled_from([0, 0.05])))


def verdicts(table, back=None):
    """Every statistic that compares variants, under their original labels."""
    analysis = Analysis(merged(table))
    name = (back or dict(zip(LABELS, LABELS, strict=True))).get
    pairs, rivals = analysis.ranking.pairwise, analysis.rivals
    found = {("rank", name(variant)): rank for variant, rank in analysis.ranking.mean_ranks.items()}
    found["friedman"] = analysis.ranking.friedman.p_value
    for pair in pairs.itertuples():
        found["pair", name(pair.a), name(pair.b), name(pair.better), pair.wins, pair.ties] = pair.p_holm
    for variant, row in rivals.iterrows():
        found |= {(name(analysis.reference), name(variant), column): value for column, value in row.items()}
    for effect in factor_effects(analysis.runs, LEVELS).itertuples():
        found |= {(effect.term, "effect"): effect.effect, (effect.term, "low"): effect.low}
    return found


@few
@given(tables(), st.permutations(["hep", "a", "zz"]))
def test_labels_change_no_verdict(table, labels):
    renamed = table.assign(variant=table["variant"].map(dict(zip(LABELS, labels, strict=True))))
    assert verdicts(renamed, dict(zip(labels, LABELS, strict=True))) == pytest.approx(verdicts(table))


@few
@given(tables(), st.integers(0, 100))
def test_the_order_of_rows_changes_no_verdict(table, seed):
    assert verdicts(table.sample(frac=1, random_state=seed)) == pytest.approx(verdicts(table))


@few
@given(tables(suites=["custom"]), st.lists(st.floats(1e-40, 1e40), min_size=7, max_size=7))
def test_multiplying_each_objective_by_a_constant_changes_no_verdict(table, constants):
    factor = table["function"].map(dict(zip(FUNCTIONS, constants, strict=True)))
    best_f, f_opt = table["best_f"] * factor, table["f_opt"] * factor
    scaled = table.assign(best_f=best_f, f_opt=f_opt, error=best_f - f_opt)
    assert verdicts(scaled) == pytest.approx(verdicts(table), abs=1e-4)


@few
@given(tables(), st.floats(0.05, 0.9))
def test_failing_its_worst_runs_never_helps_a_variant(table, share):
    own = table["variant"] == "b"
    place = table[own].groupby("function")["best_f"].rank(pct=True).reindex(table.index)
    before, after = (
        Analysis(apply_view(merged(each), {"against": "a"})) for each in (table, fail(table, place > 1 - share))
    )
    ranks = [analysis.means.rank(axis=1)["b"] for analysis in (before, after)]
    assert (ranks[1] >= ranks[0]).all() and after.rivals.loc["b", "a12"] <= before.rivals.loc["b", "a12"]
    effects = [factor_effects(each.runs, LEVELS, logarithmic=False)["effect"][0] for each in (before, after)]
    assert effects[1] >= effects[0]


def test_a_level_that_fails_where_it_would_do_badly_does_not_seem_to_help():
    table = results({"a": 0, "b": 0}, FUNCTIONS, 10, factors={"a": {"level": "a"}, "b": {"level": "b"}})
    error = np.where(table["variant"] == "a", 1.0, np.where(table["seed"] < 4, 1e-9, 1e30))
    runs = Analysis(merged(fail(table.assign(error=error, best_f=7 + error), pd.Series(error > 1e9)))).runs
    assert factor_effects(runs, {"level": ["a", "b"]})["effect"].item() > 0
