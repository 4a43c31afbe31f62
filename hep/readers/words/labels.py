"""What a heading, a row's label, a caption or a file's name says: the words that people use for each thing."""

import re
import unicodedata
from collections import defaultdict
from functools import lru_cache

from hep.core.runs import CUSTOM
from hep.problems.suites import SUITES
from hep.readers.entries import Facts

HEADINGS = {
    "algorithm": "algorithm algorithms algorithmname algname variant method methods optimiser optimizer optimisers "
    "optimizers optimizername solver solvers alg algo algid approach technique metaheuristic algoritmo 算法",
    "function": "function functions problem problems func fun fn f fid functionid funcid functionno funcno fno prob "
    "functionnumber functionnum funcnum benchmark testfunction testproblem benchmarkfunction functionname funcname "
    "fname problemname problemid dataset problema instancia instância 函数 测试函数",
    "dim": "dim dims dimension dimensions d ndim ndims dimensionality dimensiond problemsize size nvar nvars numvars "
    "nvariables variables vars problemdim problemdimension 维度 维数",
    "suite": "suite benchmarksuite testsuite",
    "shift": "shift",
    "condition": "condition",
    "budget": "budget maxfes maxfe maxfev maxnfe maxnfes maxnfev maxevals maxevaluations",
    "run": "run runid runno runnumber runidx runindex trial trialid seed rep repeat repetition replicate randomstate "
    "executionid execution replication replica repid seedid",
    "instance": "instance iid instanceid",
    "runs": "runs count nruns numruns trials ntrials",
    "statistic": "statistic statistics stat stats metric metrics measure measures criterion criteria indicator 指标",
    "f_opt": "fopt fmin fstar ideal optimum optimal opt optima trueoptimum theoreticaloptimum globaloptimum "
    "globalminimum globalmin bias fbias knownoptimum bestknown",
    "evaluations": "evaluations evaluation evals eval nfev nfe nfes fes fevals nevals",
    "milestone": "milestone checkpoint",
    "iteration": "iteration iter epoch generation gen step",
    "status": "status",
    "feasible": "feasible isfeasible",
    "maxcv": "maxcv",
    "maximize": "maximize maximise maximization maximisation direction sense minmax",
    "minimize": "minimize minimise minimization minimisation",
    "reconstructed": "reconstructed",
    "index": "no nr id index idx sno srno slno number num unnamed0",
    "setting": "source sources description type types category class group range ranges bounds domain searchspace "
    "searchrange lb ub lower upper formula n np pop popsize population populationsize iterations generations epochs "
    "maxiter year reference ref modality lowerbound upperbound target threshold tolerance accept acceptance delta "
    "ratio gain h agents searchagents particles",
    "remark": "remark remarks note notes comment comments date timestamp winner sig significance diff difference "
    "improvement speedup ttest tvalue tstat tstatistic zvalue zscore utest effectsize cohensd cliffsdelta pholm holmp "
    "padj adjp adjustedp adjustedpvalue",
    "outcome": "bestx solution message failure converged solved nit host hostname processor inherited duration "
    "walltime wallclock clipped drewfrom ncev freshevaluations freshleftout bestferror luckiestf",
}
"""For each role of a column, its headings in lower case, with only their letters and digits.

A `setting`, a `remark` and a run's `outcome` hold no results. Runs may differ in any of them but a setting.
If a table has two headings of one role, the one that comes earlier here counts.
"""
MAXIMISES = {
    **dict.fromkeys(("true", "t", "1", "yes", "max", "maximize", "maximise", "maximization", "maximisation"), True),
    **dict.fromkeys(("false", "f", "0", "no", "min", "minimize", "minimise", "minimization", "minimisation"), False),
}
"""What a cell says in a column such as `maximize` or `direction`."""
_ROLES = {heading: role for role, headings in HEADINGS.items() for heading in headings.split()}
_OPTIMA = {heading: role for heading, role in _ROLES.items() if role == "f_opt"}
_COUNTED = "n no num number of the total"
_PHRASES = {
    "dim": ("dim dims dimension dimensions variables vars", f"{_COUNTED} problem search space decision design input"),
    "runs": ("runs trials seeds repeats repetitions", f"{_COUNTED} independent"),
    "run": ("run trial seed", "random rng no id index number"),
    "f_opt": ("known true exact theoretical optimum optimal", "global minimum min value solution"),
    "algorithm": ("algorithm algo alg method optimizer optimiser solver", "name label id"),
    "setting": ("iter iterations generations epochs pop population swarm agents", f"{_COUNTED} max maximum size"),
}
"""For some roles, two lists of words.

A heading of several words has the role if one of them is in the first list, and all the others are in either.
"""


def letters_and_digits(text: str) -> str:
    """Return only the letters and digits of a text, in lower case."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text).casefold())


def words_in(text: str) -> list[str]:
    """Split a text into its words and numbers, in lower case. `camelCase` is split too."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|['’]s\b", " ", unicodedata.normalize("NFKC", text))
    return re.findall(r"[^\W\d_]+|\d+", spaced.casefold())


@lru_cache(maxsize=4096)
def role_of(heading: str) -> str | None:
    """Return the role that a heading gives its column, as a key of `HEADINGS`, or None if it gives none."""
    if re.fullmatch(r"f\w? ?\^?\*( ?=.*)?|f\w?\(x ?\^?\*\)", heading, re.IGNORECASE):
        return "f_opt"
    if re.fullmatch(r"R ?[-+−]|[AÂ]_?12|.+ (vs\.?|versus) .+", heading):  # of a test between two algorithms
        return "remark"
    if heading == "#":
        return "index"
    short = letters_and_digits(heading.partition(" (")[0])
    role = _ROLES.get(letters_and_digits(heading)) or _ROLES.get(short) or _OPTIMA.get(short.removesuffix("value"))
    return role or _role_of_phrase(set(words_in(heading)))


def _role_of_phrase(own: set[str]) -> str | None:
    for role, (telling, others) in _PHRASES.items():
        if len(own) > 1 and not own.isdisjoint(telling.split()) and own.issubset(f"{telling} {others}".split()):
            return role
    return None


def whole_words(text: str) -> re.Pattern[str]:
    """Compile a pattern to match in either case, and never within a word. An underscore ends a word too."""
    return re.compile(rf"(?<![^\W_])(?:{text})(?![^\W_])", re.IGNORECASE)


_NUMBER_AFTER_F = r"(?:f|fn|fun|func|function|problem)[ _.-]?(\d{1,4})(?:\(x\))?"
_FUNCTION = whole_words(_NUMBER_AFTER_F)
_OPFUNU = whole_words(r"f([1-9]\d?)(20(?:0[58]|1[034579]|2[012]))")
_CEC = re.compile(r"(?<![^\W_])cec[ _'’-]{0,2}(?:20(\d\d)|(1[3-9]|2\d|05(?=.?f)))(?!\d)", re.IGNORECASE)
_COUNTS = {
    "dim": [
        whole_words(r"(\d{1,6})-?(?:d|dims?)"),
        whole_words(r"(?:d|dims?|dimensions?)[ _=:-]{0,3}(\d{1,6})"),
        whole_words(r"(\d{1,6})[ _-](?:d|dims?|dimensions?|dimensional|variables)"),
    ],
    "budget": [whole_words(r"(?<![.^+])(\d{1,3}(?:,\d{3})*) evaluations$"), whole_words(r"budget[=-](\d+)")],
    "run": [whole_words(r"(?:run|trial|seed|rep)[ _#=-]{0,2}(\d+)")],
    "instance": [whole_words(r"(?:instance[ _=-]?|(?<=\d_)i)(\d+)")],
}
_JOINED_SIZE = re.compile(r"(?<=[A-Za-z]{2})(?=\d+(?:D|[Dd]im)(?![^\W_]))|(?<=[a-z]{2})(?=D(?:im)?\d+(?![^\W_]))")
"""The place in a file's name, such as `results30D`, where its size begins."""
_SHIFT = whole_words(r"shift[ =-](-?\d+(?:\.\d+)?(?:e-\d+)?)")
_EDGES = " _-–—:;,./"


def read_label(text: str, *, anywhere: bool = False) -> tuple[Facts, str]:
    """Return what a text says of a problem or a run, and the rest of the text.

    `jSO_D30` gives `{"dim": 30}` and `jSO`. A fact that the text gives with two values is not taken. A function's
    number must lead the text or close it in brackets, as `Schaffer F7` is a name. In a file's name it may stand
    `anywhere`.
    """
    facts, rest = _read_label(text, anywhere)
    return dict(facts), rest


@lru_cache(maxsize=4096)
def _read_label(text: str, anywhere: bool) -> tuple[Facts, str]:
    found: dict[str, set[object]] = defaultdict(set)

    def take(**facts: object) -> str:
        for key, value in facts.items():
            found[key].add(value)
        return " "

    text = unicodedata.normalize("NFKC", text)
    text = re.sub(r"^C(1[3-9]|2\d)(?=-F\d)", r"CEC\1", text)
    text = _OPFUNU.sub(lambda match: take(function=int(match[1]), suite=f"cec{match[2]}", opfunu=True), text)
    text = _CEC.sub(lambda match: take(suite=f"cec20{match[1] or match[2]}"), text)
    common = [CUSTOM, *(name for name, suite in SUITES.items() if suite.name_is_a_word)]
    own = [re.escape(name) for name in SUITES if name not in common]
    suites = whole_words(rf"(?:suite-)?({'|'.join(own)})|suite-({'|'.join(common)})")
    text = suites.sub(lambda match: take(suite=(match[1] or match[2]).lower()), text)
    text = _SHIFT.sub(lambda match: take(shift=float(match[1])), text)
    text = _JOINED_SIZE.sub("_", text) if anywhere else text
    for key, patterns in _COUNTS.items():
        for pattern in patterns:
            text = pattern.sub(lambda match: take(**{key: int(match[1].replace(",", ""))}), text)  # noqa: B023
    for match in _FUNCTION.finditer(text):
        before, after = text[: match.start()], text[match.end() :]
        named = re.search(r"(sch?affer|hybrid|composition)\S*[ _]$", before, re.IGNORECASE)
        if not before.strip(_EDGES) or (before.endswith("(") and after == ")") or (anywhere and not named):
            text = before + take(function=int(match[1])) + after
            break
    rest = " ".join(re.sub(r"[(\[][ ,=]*[)\]]|(?<= )[_,-]+(?= )", " ", text).split()).strip(_EDGES)
    facts = {key: values.pop() for key, values in found.items() if len(values) == 1}
    return facts, rest[1:-1] if re.fullmatch(r"\([^()]*\)", rest) else rest


def read_suite(text: str) -> str:
    """Return the one spelling of a text that is known to name a suite: `CEC 2017` is `cec2017`."""
    facts, rest = read_label(text)
    # `bbob-noisy` is a suite of its own.
    is_other = facts.get("suite") == "bbob" and rest and rest.lower() not in ("suite", "coco", "noiseless", "functions")
    return letters_and_digits(text) if is_other else facts.get("suite", letters_and_digits(text))


def read_function(text: str) -> Facts:
    """Return the facts in a label that is known to be a function's: `5`, `F5: Rastrigin`, `cec2017_f5` or a name."""
    facts, rest = read_label(text)
    if "function" not in facts and (number := re.fullmatch(r"(\d{1,9})(?:[.,]0+|[:.)]? (\D.*)|[.*†])?", rest)):
        facts["function"] = int(number[1])
        rest = number[2] or ""
    return facts | {"name": rest.strip("*†‡ ")} if rest.strip("*†‡ ") or "function" in facts else facts
