import numpy as np
import pandas as pd
import pytest

from hep.analysis.effects import contrast, factor_effects
from hep.analysis.summary import prepare
from tests.made_up import fail, results

LEVELS = {"nm": ["off", "on"], "alpha": ["fixed", "adaptive"], "centroid": ["mid", "printed"]}
CELLS = {
    f"{nm}-{alpha}-{centroid}": {"nm": nm, "alpha": alpha, **({"centroid": centroid} if centroid else {})}
    for nm, centroid in [("off", ""), ("on", "mid"), ("on", "printed")]
    for alpha in LEVELS["alpha"]
}
NM, ALPHA, CENTROID = "nm (off → on)", "alpha (fixed → adaptive)", "centroid (mid → printed)"


def planted(decades, **options):
    return results({name: decades(cell) for name, cell in CELLS.items()}, factors=CELLS, **options)


def effects(table):
    return factor_effects(prepare(table), LEVELS).set_index("term")


def test_a_planted_effect_is_found_at_its_size():
    found = effects(planted(lambda cell: -1.0 * (cell["nm"] == "on"), functions=range(1, 9), seeds=10))
    assert found.loc[NM, "low"] < -1 < found.loc[NM, "high"] < -0.9
    assert tuple(found.loc[NM, ["lower_on", "higher_on", "problems"]]) == (8, 0, 8)
    assert found.drop(NM)["effect"].abs().max() < 0.15


def test_without_noise_nested_effects_and_interactions_are_exact():
    def decades(cell):
        return 0.4 * (cell.get("centroid") == "printed") + 1.0 * (cell["nm"] == "on" and cell["alpha"] == "adaptive")

    expected = {NM: 0.2 + 0.5, ALPHA: 0.5, CENTROID: 0.4, "nm × alpha": 1.0, "alpha × centroid": 0.0}
    assert effects(planted(decades, noise=0))["effect"].to_dict() == pytest.approx(expected)


def test_a_factor_has_no_interaction_with_the_one_it_is_nested_in():
    assert contrast({"nm": "on", "centroid": "printed"}, LEVELS, CELLS) == {}


def test_without_an_effect_intervals_cover_zero_about_as_often_as_they_claim():
    runs, rng = prepare(planted(lambda cell: 0, functions=range(1, 7), seeds=5)), np.random.default_rng(0)
    luck = runs.groupby(["function", "seed"]).ngroup()
    found = []
    for _ in range(100):
        # Skewed, wider on some functions, and shared in part by the variants that meet one seed.
        decades = rng.gamma(2, size=len(runs)) * runs["function"] / 6 + rng.normal(size=30)[luck]
        found.append(factor_effects(runs.assign(value=10**decades), LEVELS))
    table = pd.concat(found)
    assert 0.92 <= ((table["low"] <= 0) & (table["high"] >= 0)).mean() <= 0.98
    assert ((table["low_across"] <= 0) & (table["high_across"] >= 0)).mean() >= 0.94


def test_a_level_whose_runs_fail_does_not_look_good():
    table = planted(lambda cell: 0, seeds=10)
    found = effects(fail(table, table["variant"].str.contains("printed")))
    assert found.loc[CENTROID, "low"] > 0


def test_an_unknown_optimum_is_analysed_on_ranks():
    table = planted(lambda cell: 1.0 * (cell["alpha"] == "adaptive"), noise=0.01).assign(f_opt=np.nan, error=np.nan)
    assert effects(table).loc[ALPHA, "effect"] == pytest.approx(50, abs=3)


def test_one_seed_gives_an_effect_and_no_interval_and_a_missing_variant_costs_only_its_terms():
    table = planted(lambda cell: 0, seeds=1)
    found = effects(table[~table["variant"].str.startswith("off")])
    assert list(found.index) == [ALPHA, CENTROID, "alpha × centroid"]
    assert found["effect"].notna().all()
    assert found["low"].isna().all()
