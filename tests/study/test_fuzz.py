"""Whatever a study's files and words hold, planning it ends with a plan or an `InputError`.

`HEP_FUZZ_SECONDS=600 pytest -s tests/study/test_fuzz.py` goes on with further seeds for so much CPU time.
"""

import os
import signal
from collections import Counter
from dataclasses import fields
from math import inf, nan
from time import process_time

import yaml
from hypothesis import HealthCheck, given, seed, settings
from hypothesis import strategies as st

from hep.algorithms.registry import VARIANTS
from hep.api.studies import plan_study
from hep.api.tuning import plan_tuning_study
from hep.core.errors import InputError
from hep.core.files import dump_yaml
from hep.study import schema
from hep.study.compose import load_study
from hep.study.view import VIEW_KEYS

HANG_SECONDS = 60
SETTINGS = sorted({key for variant in VARIANTS.values() for key in variant.declared})
SECTIONS = {
    "": schema.TuningStudy,
    "suite.": schema.SuiteConfig,
    "launcher.": schema.LauncherConfig,
    "tracking.": schema.TrackingConfig,
    "tune.": schema.TuneConfig,
}
KEYS = [prefix + each.name for prefix, section in SECTIONS.items() for each in fields(section)]
KEYS += [f"view.{key}" for key in VIEW_KEYS]
KEYS += ["defaults", "experiment", "hydra/launcher", "variant.name", "variant.label", "variant.optimizer", "suite@x"]
KEYS += ["factors.a.levels.b", "factors.a.only_with", "launcher.options.qos", "tune.space.nu.when", "seeds.0", "a..b"]
HEP_SETTINGS = list(VARIANTS["hep"].declared)
INNER = ["name", "label", "optimizer", "objective", "bounds", "levels", "only_with", "low", "high", "step", "log"]
INNER += ["choices", "when", "nu", "kappa", "variant", "suite", "override /suite", "maths", "a", "1", "", "<<"]
WORDS = r"""
    hep hep_auto de lshade cmaes custom scipy.direct bbob cec2017 classic39,bbob engineering quickstart slurm ray none
    grid _self_ other other.yaml variant/hep model.py:loss model.py:optimise model.py:nothing math:pi ~ ~nobody/a.py:f
    ~nobody/a.yaml . / 1-3 3-1 F2 hybrid 1/2 4G auto likeness ieee ??? ${seeds} ${suite} ${variant} ${variants} ${.nu}
    ${suite.dims} ${oc.env:NO_SUCH,3} ${oc.select:a} ${oc.decode:'[1]'} ${oc.dict.values:suite} ${ \${a} a${name} ² é
    range(1,4) range(0.1,0.4,0.1) range(0) sort(range(9,0,-3)) range(1e99) glob(hep_*) interval(0,1) [(0,1)]*3 (0,1)
""".split()  # noqa: SIM905
SIGNS = [*"[]{}(),:'\"\\$~+@=.*&!|>#?%- \n\t\0", "!!int ", "!!map ", "!!set ", "!!bool ", "&a ", "*a", "<<: ", "---\n"]
OWN = {"objective": "model.py:loss", "bounds": [[0, 1], [1, 2]], "constraints": ["model.py:loss"], "f_opt": 0}
BASES = [
    {},
    {"suite": {"functions": [2, 3], "dims": [5]}, "variants": ["hep", {"name": "de", "label": "x", "scale": [1, 2]}]},
    {"suite": {"name": "custom", **OWN, "integrality": [True, False], "log_scale": [False, True]}},
    {"suite": {"name": "custom", "objectives": [OWN, {"objective": "model.py:loss", "bounds": [0, 1]}], "dims": 2}},
    {"variant": {"name": "custom", "optimizer": "model.py:optimise", "step": 2}},
    {"variants": [{"name": "hep", "label": "other", "mutation": "levy_mutation"}], "variant": {"selection": None}},
    {"factors": {"a": {"levels": {"b": {}, "c": {"nu": 0}}}, "d": {"levels": {"e": {}, "f": {"kappa": 2}}}}},
    {"defaults": ["other", {"suite": "bbob"}, "_self_"], "budget_per_dim": [10]},
    {"view": {"variants": {"hep": {"maths": "H"}}, "dims": [2], "style": "acm", "against": "hep"}},
    {"launcher": {"kind": "slurm", "memory": "4G", "setup": ["a"], "options": {"qos": "long"}}},
    {"tune": {"space": {"nu": [0, 3], "kappa": {"low": 1, "high": 9, "step": 2, "when": {"nu": 3}}}, "train": [2]}},
    {"tune": {"sampler": "grid", "space": {"threshold": {"low": 0.1, "high": 0.9, "log": True}}, "test_suite": "bbob"}},
]

EXTREMES = [0.1, 0.5, 1e5, 2**63, 10**400, 1e308, 1e-320, -1e308, inf, nan]
numbers = st.integers(-1, 12) | st.sampled_from(EXTREMES)
ODD = [None, True, False, "", " ", "\0", "x" * 300, "x" * 300 + ".py:f", "\0.py:f"]
scalars = numbers | st.sampled_from([*WORDS, *ODD]) | st.text(max_size=3)
values = st.one_of(
    numbers,
    scalars,
    st.recursive(
        scalars,
        lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(INNER), inner, max_size=3),
        max_leaves=6,
    ),
    st.fixed_dictionaries({"low": numbers, "high": numbers}, optional={"step": numbers, "log": st.booleans()}),
)
keys = st.one_of(
    st.sampled_from(KEYS),
    st.sampled_from(["variant", "variants", "suite", "factors", "defaults", "suite.objectives", "suite.bounds"]),
    st.sampled_from([f"variant.{key}" for key in [*SETTINGS, "step"]]),
    st.sampled_from([f"{prefix}.{key}" for prefix in ("variant", "factors", "tune.space") for key in HEP_SETTINGS]),
)


def as_word(value):
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}:{as_word(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ",".join(map(as_word, value)) + "]"
    return "null" if value is None else str(value)


def call(name, arguments):
    return f"{name}({','.join(arguments)})"


FUNCTIONS = st.sampled_from(["range", "sort", "shuffle", "choice", "tag", "int", "float", "str", "bool", "glob", ""])


def called(inner):
    return st.builds(call, FUNCTIONS, st.lists(inner, max_size=3))


calls = st.recursive(values.map(as_word), called, max_leaves=4)


@st.composite
def damaged(draw, texts):
    """Mostly the text itself, and now and then with a sign put in or a piece taken out."""
    text = draw(texts)
    if draw(st.integers(0, 4)) < 4:
        return text
    place = draw(st.integers(0, len(text)))
    return text[:place] + draw(st.sampled_from(SIGNS)) + text[place + draw(st.integers(0, 3)) :]


@st.composite
def changed(draw, tree):
    """The tree with another value in one place, at any depth."""
    if not tree or not isinstance(tree, dict | list):
        return draw(values)
    place = draw(st.sampled_from(list(tree) if isinstance(tree, dict) else range(len(tree))))
    copy = tree.copy()
    copy[place] = draw(values if draw(st.integers(0, 3)) == 3 else changed(tree[place]))
    return copy


@st.composite
def studies(draw):
    base = draw(st.sampled_from(BASES))
    if base and draw(st.booleans()):
        base = draw(changed(base))
    elif draw(st.booleans()):
        base = base | draw(st.dictionaries(keys, values, max_size=2))
    return yaml.safe_dump({"seeds": 2} | base, default_flow_style=draw(st.booleans()))


files = damaged(studies())
signs = st.sampled_from(["", "", "", "", "", "+", "++", "~"])
words = damaged(st.builds("{}{}={}".format, signs, keys, values.map(as_word) | calls) | keys.map("~{}".format))


def plan(folder, study, other, overrides, tunes):
    (folder / "study.yaml").write_text(study)
    (folder / "other.yaml").write_text(other)
    (folder / "variant" / "other.yaml").write_text(other)
    tunes = tunes or "tune" in study + "".join(overrides)
    loaded = load_study(schema.TuningStudy if tunes else schema.Study, ["study.yaml", *overrides], config_dirs=[folder])
    str((plan_tuning_study if tunes else plan_study)(loaded, folder / "out")[1])
    dump_yaml(schema.as_config(loaded))


def hang(*_):
    raise SystemExit("planning hangs")  # no `except Exception` catches this


def test_a_study_is_planned_or_refused(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    caplog.set_level("ERROR", "hep")
    (tmp_path / "variant").mkdir()
    (tmp_path / "model.py").write_text("def loss(x): return 0\ndef optimise(objective, rng, step=1.0): pass")
    outcomes = Counter()
    others = st.sampled_from(["defaults: [hep]\nnu: 3", "budget: 9"]) | files

    @settings(max_examples=150, derandomize=False, suppress_health_check=list(HealthCheck))
    @given(files, others, st.just([]) | st.lists(words, max_size=2), st.booleans())
    def attempt(study, other, overrides, tunes):
        signal.setitimer(signal.ITIMER_VIRTUAL, HANG_SECONDS)
        try:
            plan(tmp_path, study, other, overrides, tunes)
            outcomes["planned"] += 1
        except InputError:
            outcomes["refused"] += 1
        finally:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)

    end = process_time() + float(os.environ.get("HEP_FUZZ_SECONDS", 0))
    before = signal.signal(signal.SIGVTALRM, hang)
    try:
        rounds = 0
        while not rounds or process_time() < end:
            seed(rounds)(attempt)()
            rounds += 1
    finally:
        signal.signal(signal.SIGVTALRM, before)
    print(dict(outcomes))
    assert outcomes["planned"] and outcomes["refused"] and not (tmp_path / "out").exists()
