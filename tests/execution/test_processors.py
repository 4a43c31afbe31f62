"""A campaign that is carried on with another processor's arithmetic, for which BLAS and numba can be asked."""

import os
import platform

import pytest

from hep import load_results
from hep.core.processor import arithmetic_of, this_machine
from tests.commands import start_hep
from tests.studies import Project, outcomes

pytestmark = pytest.mark.skipif(platform.machine() != "x86_64", reason="the other arithmetic is that of an early x86")

MODEL = """
import numpy as np

MIX = (1 / np.arange(1, 1601).reshape(40, 40)).astype(np.{kind})

def loss(x):
    y = MIX @ np.resize(x, 40).astype(np.{kind})
    return float(y.astype(float) @ (1 / MIX[:, 0])) ** 2 + 1e-3 * float(np.sin(SCALE * x[0]))

from helper import SCALE
"""


def elsewhere(project, *overrides):
    other = os.environ | {"OPENBLAS_CORETYPE": "Nehalem", "NUMBA_CPU_NAME": "generic"}
    command = start_hep(*project.words(*overrides), env=other)
    said = command.communicate(timeout=300)[1]
    assert command.returncode == 0, said
    return said


@pytest.fixture(params=["float64", "float32"])
def project(tmp_path, request):
    """A project with four seeds that another processor has computed."""
    project = Project(tmp_path)
    (tmp_path / "model.py").write_text(MODEL.format(kind=request.param))
    elsewhere(project, "seeds=4")
    if arithmetic_of(project.table().processor[0]) == arithmetic_of(this_machine().processor):
        pytest.skip("this processor has only one kind of arithmetic")
    return project


@pytest.mark.slow
def test_a_mixture_is_named_and_only_a_real_change_makes_its_runs_stale(project):
    theirs = outcomes(project.table())
    project.run("seeds=4", "name=here")
    assert outcomes(load_results(project.folder / "out" / "here"))[0] != theirs[0]

    project.edit("model.py", "def loss", "# a comment\ndef loss")
    said = project.run("seeds=8").err
    assert outcomes(project.table())[:4] == theirs
    assert "stale run" not in said and "mix 2 kinds of processor that give other bits" in said
    assert "were computed on another kind of processor" in said
    assert project.table().processor.tolist()[4:] == [this_machine().processor] * 4
    assert set(project.table().host) == {this_machine().host}

    elsewhere(project, "seeds=12", "shard=1/1")
    said = project.run("seeds=12").err
    assert "took in 4 runs" in said and "stale run" not in said and project.computed <= 2  # those are repeats
    assert project.table().processor.tolist()[8:] == project.table().processor.tolist()[:4]

    project.edit("helper.py", "SCALE = 1", "SCALE = 2")
    said = project.run("seeds=12").err
    assert "recomputing 12 stale runs" in said and "mixes" not in said
