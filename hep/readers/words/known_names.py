"""The names of benchmark functions and optimisers that hep knows, and when two spellings mean one function."""

import re
from collections.abc import Collection

from hep.readers.words.labels import letters_and_digits, read_label, words_in

_IDLE = {"function", "functions", "shifted", "and", "the", "problem", "s"}
_UNTELLING = {"rotated", "expanded", "with", "noise", "on", "of", "in", "bounds", "non", "f", "n"}
_BENCHMARKS = frozenset(
    """ackley alpine beale bohachevsky booth branin bukin camel cigar colville composition discus dixon easom eggholder
    ellipsoid ellipsoidal elliptic foxholes gallagher goldstein griewangk griewank happycat hartman hartmann hgbat
    himmelblau katsuura kowalik levy lunacek matyas michalewicz penalized penalised powell powers quartic rastrigin
    ridge rosenbrock salomon scaffer schaffer schaffers schwefel sector shekel shubert slope sphere squares step
    styblinski trid weierstrass zakharov zdt dtlz wfg""".split()  # noqa: SIM905
)
_ALSO_ALGORITHMS = frozenset({"levy", "powell", "step"})
_ALGORITHMS = frozenset(
    """abc aco bfgs cep cma cmaes cs de es fep ga gsa gwo hep hho jade jde jso lshade mfo nelder pso sa sca shade ssa
    tlbo woa clpso random ours proposed baseline nsga nsgaii nsgaiii moea moead mopso spea ibea alg algo algorithm
    method solver optimizer optimiser""".split()  # noqa: SIM905
)


def benchmark_words(text: str) -> list[str]:
    """Return the words of a text that are known from the names of benchmark functions."""
    return [word for word in words_in(text) if word in _BENCHMARKS]


def like_functions(texts: Collection[str], own: Collection[str] = ()) -> bool:
    """Whether these texts are labels of functions. Nobody knows every name, so a third of them will do.

    `own` has further names that count as known, with only their letters and digits.
    """

    def known(text: str) -> bool:
        facts, rest = read_label(text)
        named = set(benchmark_words(rest)) - _ALSO_ALGORITHMS and not _ALGORITHMS.intersection(words_in(rest))
        return "function" in facts or bool(named) or letters_and_digits(rest) in own

    return 3 * sum(map(known, texts)) >= len(texts) > 0


def like_algorithms(texts: Collection[str]) -> bool:
    """Whether at least a third of these texts have the name of a common optimiser, or all are letters like `A`."""
    known = sum(not _ALGORITHMS.isdisjoint(words_in(text)) for text in texts)
    return bool(texts) and (3 * known >= len(texts) or all(re.match(r"[A-Z](?![^\W_])", text) for text in texts))


def name_key(name: str) -> str:
    """Reduce a function's name to a key, which is the same for `Shifted Rastrigin's Function` and `rastrigin`."""
    return "".join(
        word.replace("hartmann", "hartman") for word in words_in(name) if word not in _IDLE
    ) or letters_and_digits(name)


def names_agree(first: str, second: str) -> bool:
    """Whether two names can be of one function. People spell names in many ways, so one word in common will do."""
    stems = [
        {word.replace("sch", "sc").replace("elliptic", "ellipsoid")[:5] for word in own if not word.isdigit()}
        - {word[:5] for word in _IDLE | _UNTELLING}
        for own in (words_in(first), words_in(second))
    ]
    return not stems[0].isdisjoint(stems[1])
