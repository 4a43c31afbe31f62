"""Runs that are ordered as results arrive, some of them ahead of need."""

import pytest

import hep
from hep.execution.compute import compute_run
from hep.execution.runner import Runner
from hep.store.folder import open_for_writing
from tests.execution.support import bits, own_run


class WithIdleCores:
    """Computes the spare runs too, and notes each run."""

    def __init__(self):
        self.seeds = []

    def run(self, specs):
        taken = [*specs, *getattr(specs, "spare", ())]
        if hasattr(specs, "spare"):
            self.seeds += [spec.seed for spec in taken]
            specs.clear()
            specs.spare.clear()
        yield [compute_run(spec) for spec in taken]


@pytest.mark.parametrize("objective", ["fine", "raises"])
def test_a_spare_run_outlives_the_command_but_is_shown_only_once_it_is_needed(tmp_path, files, objective):
    specs, launcher = [own_run(files, f"faults.py:{objective}", seed) for seed in range(3)], WithIdleCores()
    with open_for_writing(tmp_path, "c", {}, "") as store:
        stream = Runner(store, launcher).stream()
        tickets = stream.order(specs)
        assert stream.order(specs[:1]) == tickets[:1]
        stream.advance(tickets[:1], tickets[1:])
    assert hep.load_results(tmp_path / "c").seed.tolist() == [0]
    with open_for_writing(tmp_path, "c", {}, "") as store:
        stream = Runner(store, launcher).stream()
        stream.wait(tickets := stream.order(specs[1:2]))
        (result,) = stream.collect(tickets)
    assert hep.load_results(tmp_path / "c").seed.tolist() == [0, 1]
    if objective == "fine":
        assert (launcher.seeds, bits(result)) == ([0, 1, 2], bits(compute_run(specs[1])))
    else:
        assert launcher.seeds == [0, 1, 2, 1], "a failure is tried again"
