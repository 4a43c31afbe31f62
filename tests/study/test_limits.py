"""What is too large or too deep is refused with one message, and what is only large is not."""

import numpy as np
import pytest

import hep
from hep.core.errors import InputError
from hep.core.extent import MAX_CHARACTERS
from hep.study.compose import load_study
from hep.study.schema import Study, TuningStudy
from hep.study.view import View, read_view, read_view_file
from hep.tuning.plan import plan_tuning
from tests import commands
from tests.studies import plan_of, study_of

DEEP = "[" * 5000 + "]" * 5000


def ladder(first, step, rungs=12):
    """Lines a0, a1, ..., in which `step` has N for the number of the line before."""
    return "".join(f"  a{n}: &a{n} {step.replace('N', str(n - 1)) if n else first}\n" for n in range(rungs))


def tenfold(item):
    return ", ".join([item] * 10)


YAML = {
    "lists": (f"  a: {DEEP}", "nested more than 50 deep"),
    "mappings": ("  a: " + "{a: " * 5000 + "}" * 5000, "nested more than 50 deep"),
    "dashes": ("  " + "- " * 5000 + "1", "nested more than 50 deep"),
    "a chain of aliases": (ladder("[1]", "[*aN]", 5000), "nested more than 50 deep"),
    "aliases": (ladder("[1]", f"[{tenfold('*aN')}]"), "limit of 2,000,000 values"),
    "aliases of text": (ladder("x" * 10**5, f"[{tenfold('*aN')}]", 4), "limit of 20,000,000 characters"),
    "merge keys": (ladder("{k: 1}", f"{{<<: [{tenfold('*aN')}]}}"), "limit of 2,000,000 values"),
    "a merge of itself": ("  a: &a {<<: *a}", "recursive"),
    "a huge file": ("#" * MAX_CHARACTERS, "larger than 20 MB"),
}


@pytest.mark.parametrize("case", YAML)
def test_every_yaml_file(tmp_path, case):
    body, message = YAML[case]
    (tmp_path / "variant").mkdir()
    file = tmp_path / "variant" / "bad.yaml"
    file.write_text(f"view:\n{body}\n")
    (tmp_path / "extends.yaml").write_text("defaults: [./variant/bad.yaml]")
    for words in ([file], [tmp_path / "extends.yaml"], [f"variant={file}"], ["variant=bad", "-cd", tmp_path]):
        done = commands.hep("run", *words, "--out", tmp_path / "out")
        assert done.status == 2 and message in done.err and done.err.count("\n") == 1
    assert not (tmp_path / "out").exists()
    with pytest.raises(InputError, match=message):
        read_view_file(file)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (ladder("xxxx", "'" + tenfold("${.aN}") + "'"), "limit of 20,000,000 characters"),
        (ladder("[1]", "[" + tenfold("'${..aN}'") + "]"), "limit of 2,000,000 values"),
        (ladder("xxxx", "'" + tenfold("${oc.select:variant.aN}") + "'"), "limit of 20,000,000 characters"),
        ("  a: '" + "${seeds}" * 10_001 + "'", "limit of 10,000 uses"),
        ("  a: '" + "${" * 5000 + "}" * 5000 + "'", "nested more than 50 deep"),
        ("".join(f"  a{n}: ${{.a{n + 1}}}\n" for n in range(200)), "more than 20 others"),
        ("  a: ['${..b}']\n  b: ['${..a}']", "circle|Recursive|parent node"),
        ("  a: ${oc.create:'[&a [1], *a]'}", "oc.create"),
    ],
    ids=range(8),
)
def test_interpolations(tmp_path, body, message):
    (tmp_path / "study.yaml").write_text(f"variant:\n{body}")
    with pytest.raises(InputError, match=message):
        study_of(tmp_path / "study.yaml")


def test_interpolations_keep_their_meaning():
    variant = {"a": {"b": [3, 4]}, "c": "${.a}", "d": "${variant.c.b[1]}", "e": r"\${x} ${.d}", "f": "${..seeds}"}
    variant |= {"g": "${oc.select:nothing,${.d}}", "h": "${oc.dict.keys:variant.a}", "i": "${.e}", "j": "${.f[150]}"}
    found = load_study(Study, ["seeds=range(200)"], {"variant": variant}).variant
    assert [found[key] for key in "cdeghij"] == [{"b": [3, 4]}, 4, "${x} 4", 4, ["b"], "${x} 4", 150]
    assert found["f"] == list(range(200))


@pytest.mark.parametrize(
    ("line", "word"),
    [
        ("defaults: [N, N]", "{}/f0.yaml"),
        ("defaults: [N]", "{}/f0.yaml"),
        ("variants: [N.yaml, N.yaml]", "variant={}/f0.yaml"),
        ("defaults: [N, N]", "variant=f0"),
    ],
)
@pytest.mark.parametrize("length", [30, 300])
def test_files_that_multiply_or_form_a_long_chain(tmp_path, line, word, length):
    folder = tmp_path / "variant"
    folder.mkdir()
    for n in range(length):
        (folder / f"f{n}.yaml").write_text(line.replace("N", f"f{n + 1}"))
    (folder / f"f{length}.yaml").write_text("variant: {name: hep}")
    folders = [tmp_path] if "/" not in word else []
    if line == "defaults: [N]" and length == 30:
        load_study(Study, [word.format(folder)])
    else:
        with pytest.raises(InputError, match=r"the limit|circle"):
            load_study(Study, [word.format(folder)], config_dirs=folders)


@pytest.mark.parametrize(
    "words",
    [
        [f"variant.nu={DEEP}"],
        ["variant.nu=" + "sort(" * 5000 + "1" + ")" * 5000],
        ["variant" + ".a" * 5000 + "=1"],
        [f"view.variants={DEEP}"],
        ["variant.kappa=range(1,1000)", "variant.population=range(10,1000)", "variant.opponents=range(1,1000)"],
        ["factors.kappa=range(1,5000)", "factors.population=range(10,5000)"],
        ["seeds=1e15"],
        ["seeds=range(1e15)"],
        ["seeds=1e6"],
        ["suite.dims=range(2,99999)", "suite.functions=2-6"],
        ["suite=bbob", "suite.instances=range(1,99999)"],
        ["suite=custom", "suite.objective=math:fsum", "suite.bounds=[0,1]", "suite.dims=range(1,99999)"],
    ],
    ids=lambda words: " ".join(words)[:40],
)
@pytest.mark.parametrize("command", [["run", "--dry-run"], ["tune"]], ids=["run", "tune"])
def test_words(tmp_path, command, words):
    done = commands.hep(*command, *words, "--out", tmp_path / "out")
    assert done.status == 2 and ("limit" in done.err or "in all" in done.err)
    assert not (tmp_path / "out").exists()


def nested(times, width=1):
    value = [1] * width
    for _ in range(times):
        value = [value] * width
    return value


def circular():
    value = {}
    value["a"] = value
    return value


@pytest.mark.parametrize(
    "keys",
    [
        {"variant": {"nu": nested(5000)}},
        {"variant": {"nu": nested(4, 10_000)}},
        {"variant": circular()},
        {"suite": {"bounds": nested(5000)}},
        {"seeds": range(10**30)},
        {"seeds": np.broadcast_to(1, 10**12)},
        {"variants": ["hep"] * 10_001},
        {"view": {"dims": range(1, 10**12)}},
    ],
)
def test_keywords(tmp_path, keys):
    with pytest.raises(InputError, match="limit"):
        hep.run(out=tmp_path, **keys)


def test_a_view():
    for keys in ({"variants": nested(5000)}, {"dims": range(1, 10**12)}, {"against": circular()}):
        with pytest.raises(InputError, match="limit"):
            View.of(keys)
    with pytest.raises(InputError, match="limit"):
        read_view(None, [f"view.dims={DEEP}"])


def test_a_campaign_of_millions_of_runs_is_allowed():
    assert len(plan_of("seeds=200000")) == 39 * 200_000


def test_a_grid_is_not_gone_through_to_find_its_size():
    study = load_study(TuningStudy, ["tune=grid", "tune.space.kappa={low:31,high:1e15}"])
    assert plan_tuning(study).space.grid_size() == 10**15 - 29
