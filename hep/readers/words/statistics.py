"""Which statistic a label names, alone or joined to a name, and whether it sums up a whole table."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache
from itertools import takewhile

from hep.readers.entries import ERRORS, VALUES
from hep.readers.words.known_names import like_algorithms, like_functions
from hep.readers.words.labels import role_of, words_in

MEAN, STD, BEST, RESULT, OTHER = "mean", "std", "best", "result", "other"
"""The kinds of statistic. A `RESULT` is headed only by its quantity, such as `error`."""

_LONGEST_LABEL = 120
"""A longer text is not tried at each place at which it could be split."""
_STATISTIC_WORDS = {
    word: kind
    for kind, listed in {
        MEAN: "mean means avg average ave aver 平均值 均值",
        STD: "std stdev stddev stdv sd deviation dev 标准差",
        BEST: "best min minimum 最优值",
        OTHER: "median med worst max maximum var variance sem se iqr ci quartile 最差值 中位数 方差",
        "aside": "rank ranks ranking time times runtime seconds sec cpu elapsed wall p pvalue pval success sr wilcoxon "
        "friedman wins total sum",
    }.items()
    for word in listed.split()
}
_QUANTITY_WORDS = {
    **dict.fromkeys(("error", "errors", "err", "gap", "regret", "precision"), ERRORS),
    **dict.fromkeys(("fitness", "fit", "f", "fx", "fval", "fbest", "objective", "obj", "cost"), VALUES),
    **dict.fromkeys(("value", "values", "val", "result", "results", "loss", "y"), ""),
}
_FILLERS = frozenset(
    "final of the so far found function s x raw standard st and rate test last global indicator".split()  # noqa: SIM905
)

RISING = frozenset(
    """accuracy acc accuracies hypervolume hv nhv auc auroc aocc recall reward rewards score scores success wins profit
    utility throughput efficiency yield coverage psnr ssim iou bleu likelihood sharpe silhouette return
    returns ndcg dice""".split()  # noqa: SIM905
)
"""The names of measures of which, as a rule, higher is better."""
FALLING = frozenset(
    {"error", "errors", "err", "loss", "cost", "gap", "regret", "igd", "rmse", "mse", "mae", "makespan"}
)
"""The names of measures of which lower is better."""
_OF_A_MEASURE = frozenset({"train", "training", "valid", "validation", "top", "balanced", "episode", "total", "pct"})


@lru_cache(maxsize=4096)
def is_measure(text: str) -> bool:
    """Whether a label names a measure other than a function's value or error, such as `IGD` or `mean test accuracy`."""
    own = [word for word in words_in(text) if not (word.isdigit() or word in _FILLERS or word in _OF_A_MEASURE)]
    named = [word for word in own if word not in _STATISTIC_WORDS and word not in _QUANTITY_WORDS]
    return bool(named) and all(word in RISING or word in FALLING for word in named)


@lru_cache(maxsize=4096)
def statistic_of(text: str) -> tuple[str, str | None] | None:
    """Return the kind of statistic that a text names, and whether it is of `ERRORS` or `VALUES`, if it says so.

    The result is None if the text says anything else. `Mean ± Std` is a mean.
    """
    if re.fullmatch(r"\d+ ?%|[qp]\d\d?", text):  # a percentile
        return OTHER, None
    text = re.sub(r"(?i)\bs\. ?([de])\b", r"s\1", text)
    own = words_in(re.sub(r"(?i)\b(mean|avg|std|best|final)(?=err|fit|val)", r"\1 ", text))
    kinds = {_STATISTIC_WORDS[word] for word in own if word in _STATISTIC_WORDS}
    quantities = {_QUANTITY_WORDS[word] for word in own if word in _QUANTITY_WORDS}
    if not (kinds or quantities) or not all(
        w in _STATISTIC_WORDS or w in _QUANTITY_WORDS or w in _FILLERS for w in own
    ):
        return None
    if "aside" in kinds or ("standard" in own and STD not in kinds):
        return OTHER, None
    if {MEAN, STD} <= kinds:
        kinds.remove(STD if _STATISTIC_WORDS.get(own[0]) != STD else MEAN)
    holds = None
    if ERRORS in quantities:
        holds = ERRORS
    elif VALUES in quantities or {BEST, MEAN} <= kinds:
        holds = VALUES
    return next((kind for kind in (STD, OTHER, MEAN, BEST) if kind in kinds), RESULT), holds


def statistic_kind(text: str) -> str | None:
    """Return the kind of statistic that a text names, such as `MEAN`, or None if it names none."""
    return statistic[0] if (statistic := statistic_of(text)) else None


def like_statistics(texts: Sequence[str]) -> bool:
    """Whether most of these labels are statistics, or a mean leads them. A mean of the other rows would come last."""
    known = [text for text in texts if statistic_of(text) or role_of(text) in ("f_opt", "runs")]
    led = MEAN in map(statistic_kind, takewhile(known.__contains__, texts))
    return 2 * len(known) > len(texts) or (led and not like_functions(texts) and not like_algorithms(texts))


def split_statistics(texts: Iterable[str]) -> dict[str, tuple[str, str, str | None]]:
    """Split the texts that join a name and a statistic, such as `A_mean` or `Std (F1)`.

    Each maps to its name, followed by what `statistic_of` returns. `DE_best` may be a name, so a text is split only
    where the others bear that out.
    """
    texts = {text for text in texts if len(text) <= _LONGEST_LABEL}
    splits = {text: split for text in texts if not is_summary(text) and (split := _split_statistic(text))}
    named = Counter(name for name, _, _ in splits.values())
    averaged = {name for name, kind, _ in splits.values() if kind == MEAN}
    spread = {name for name, kind, _ in splits.values() if kind in (STD, OTHER)}
    several = Counter(kind for _, kind, _ in splits.values())
    found = {
        text: (name, kind, holds)
        for text, (name, kind, holds) in splits.items()
        if (name in averaged and (named[name] > 1 or several[MEAN] > 1 or len(texts) == 1))
        or (name in spread and named[name] > 1)
        or (name in texts and (kind in (STD, OTHER) or (kind == BEST and several[BEST] > 1)))
        or (kind == STD and name not in texts and several[MEAN] + several[STD] > 1)
        or (kind == RESULT and holds and several[RESULT] > 1)
    }
    rest = texts - found.keys() - {name for name, _, _ in found.values()}
    averaged &= {name for name, _, _ in found.values()}
    return found | {text: (name, OTHER, None) for text in rest if (name := _owner_of(text, averaged))}


def _owner_of(text: str, averaged: Collection[str]) -> str | None:
    """Return the name among the `averaged` that a text starts or ends with, or None.

    Nobody knows every statistic. But if `A` has a mean, `A_skew` and `skew (A)` are taken for more about `A`.
    """
    cuts = [cut.span() for cut in re.finditer(r"[ _:(]+", text)]
    names = [text[:start] for start, _ in reversed(cuts)] + [text[end:].removesuffix(")") for _, end in cuts]
    return next((name for name in names if name and name in averaged), None)


def _split_statistic(text: str) -> tuple[str, str, str | None] | None:
    cuts = [cut.span() for cut in re.finditer(r"[ _:/.(-]+|(?<=[a-zA-Z\d])(?=Mean|Avg|Std)", text) if cut.start()]
    pairs = [(text[:start], text[end:]) for start, end in cuts]
    pairs += [(text[end:].removesuffix(")"), text[:start]) for start, end in reversed(cuts)]
    for name, statistic in pairs:
        single = sum(word in _STATISTIC_WORDS for word in words_in(statistic)) <= 1 or not re.search("[_/-]", statistic)
        if name and single and len(statistic) > 1 and statistic != "fit" and (kind := statistic_of(statistic)):
            return name, *kind
        if name and role_of(statistic) == "evaluations":
            return name, OTHER, None
    return None


_TOTALS = frozenset({"overall", "score", "scores", "count", "summary", "win", "tie", "ties", "loss", "losses"})
_SUMMARY_PARTS = frozenset(
    """no number all over functions problems lose better worse equal similar same position place
    first geometric harmonic arithmetic weighted""".split()  # noqa: SIM905
)
"""Words that mark a summary only together with others, since alone each could be a name."""


def is_summary(text: str) -> bool:
    """Whether a label, such as `Mean rank` or `W/T/L`, stands for all the functions. `Sum Squares` does not."""
    own = [word for word in words_in(text) if word not in _FILLERS]
    if not words_in(text) or not {"rank", "ranks", "ranking", "friedman", "wilcoxon", "wins"}.isdisjoint(own):
        return True
    if own[:1] == ["overall"] or re.fullmatch(r"(?i)\W?[wtlbes](\W+[wtlbes]){2}\W?", text):
        return True
    telling = _STATISTIC_WORDS.keys() | _TOTALS | (_SUMMARY_PARTS if len(own) > 1 else set())
    known = all(word in telling or word in _QUANTITY_WORDS for word in own)
    return known and not telling.isdisjoint(own) and len(text) > 1
