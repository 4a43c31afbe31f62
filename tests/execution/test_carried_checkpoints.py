"""A checkpoint that travels with its run, and comes home in pieces."""

import tempfile
from dataclasses import replace
from pathlib import Path

from hypothesis import given
from hypothesis import strategies as st

from hep.execution.carried_checkpoints import Away, bring_home, take_along
from tests.execution.support import own_run


def away_from(home, folder):
    spec = replace(own_run(folder, "faults.py:fine"), checkpoint=str(home))
    folder.mkdir()
    away = Away(spec, take_along([spec]), folder)
    return away, Path(away.spec.checkpoint)


def send(away):
    if piece := away.news():
        bring_home(piece)


@given(st.binary(max_size=600), st.lists(st.tuples(st.integers(0, 40), st.binary(min_size=1, max_size=400))))
def test_home_follows_a_file_that_grows_and_has_its_end_cut_off(start, changes):
    with tempfile.TemporaryDirectory() as folder:
        home = Path(folder, "run")
        home.write_bytes(start)
        away, there = away_from(home, Path(folder, "node"))
        for cut, added in changes:
            content = there.read_bytes()
            there.write_bytes(content[: max(0, len(content) - cut)] + added)
            send(away)
            assert home.read_bytes() == there.read_bytes()


def test_two_copies_of_a_run_never_mix_their_evaluations(tmp_path):
    home = tmp_path / "run"
    home.write_bytes(b"start ")
    first, second = (away_from(home, tmp_path / name) for name in ("first", "second"))
    for (away, there), word in [(first, b"one "), (second, b"uno "), (second, b"dos "), (first, b"two ")]:
        there.write_bytes(there.read_bytes() + word)
        send(away)
    assert home.read_bytes() == b"start one two "


def test_the_list_of_the_optimisers_files_travels_both_ways(tmp_path):
    home = tmp_path / "run"
    home.with_suffix(".files").write_text("[1]")
    away, there = away_from(home, tmp_path / "node")
    assert there.with_suffix(".files").read_text() == "[1]" and away.news() is None
    there.with_suffix(".files").write_text("[1, 2]")
    there.write_bytes(b"an evaluation")
    send(away)
    assert home.with_suffix(".files").read_text() == "[1, 2]"
