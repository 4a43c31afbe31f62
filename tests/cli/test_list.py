import re

from hep.algorithms.registry import VARIANTS
from hep.problems.suites import SUITES
from hep.study.configs import Configs
from tests.commands import hep


def rows(*topics):
    return [re.split(r"  +", line.strip()) for line in hep("list", *topics).out.splitlines()]


def test_everything_is_listed():
    out = hep("list").out
    assert all(name in out for name in (*VARIANTS, *SUITES, *Configs().options("experiment"), "custom"))
    assert len(re.findall(r"^  F\d", out, re.MULTILINE)) == 39 + 25 + 30 + 30 + 10 + 12 + 24 + 1 + 6


def test_a_function_has_its_name_dimensions_box_optimum_and_budget():
    assert ["F2", "Rastrigin", "30, or any", "[-5.12, 5.12]", "0", "300,100", "shiftable"] in rows("classic39")
    assert ["F1", "Sphere", "10, 2, 30, 50", "[-100, 100]", "-450", "100,000", "unimodal"] in rows("cec2005")


def test_reconstructed_variants_are_marked():
    marked = {row[0] for row in rows("variants") if "(reconstructed)" in row[-1]}
    assert marked == {name for name, variant in VARIANTS.items() if variant.algorithm.reconstructed} != set()


def test_a_variants_settings():
    assert ["variant.nu", "0"] in rows("hep_no_nm")


def test_a_mistyped_topic():
    assert "did you mean 'variants'?" in hep("list", "varients").err
