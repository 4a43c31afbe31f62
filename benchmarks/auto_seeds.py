"""The runs that `seeds=auto` needs on the shipped ablations, beside those of a fixed design with the same power.

    python benchmarks/auto_seeds.py [STUDY ...] [--out FOLDER]

Each study is run with `seeds=auto`, and again with 60 seeds. Those stand for the truth: studies are simulated by
drawing each problem's seeds from them, with replacement. The power is the share of the simulated studies in which every
comparison gets a verdict. It is made 90% for both designs: by `verdict.max_seeds`, and by the fixed number of seeds.

The fixed design tests the same shares once, by t-tests with the same level, margin and corrections. Its number of
seeds is the least that has that power, which nobody knows beforehand. So the last column has the number that one must
plan without knowing the shares or the ties: the one that has that power whatever they are.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy.stats import norm, t

import hep
from hep.analysis.betting import Scores, decide
from hep.analysis.pairing import PairedRuns
from hep.analysis.rank_tests import holm
from hep.api.studies import analysis_of
from hep.cli.terminal import columns
from hep.core.arrays import Floats
from hep.study.schema import VerdictConfig

STUDIES = ("components", "roughness", "fixed_alpha", "centre_bias", "paper_nu")
TRUE_SEEDS, SIMULATED, POWER = 60, 1000, 0.9
RULE = VerdictConfig()


def fixed_design_decides(scores: Floats) -> bool:
    """Whether t-tests of scores with shape (comparisons, seeds, streams) find each different or equivalent."""
    _, seeds, streams = scores.shape
    gaps = np.abs(scores.mean(axis=(1, 2)) - 0.5)
    errors = np.maximum(np.sqrt(scores.var(axis=1, ddof=1).sum(axis=1) / seeds) / streams, 1e-12)
    freedom = streams * (seeds - 1)
    different = holm(2 * t.sf(gaps / errors, freedom)) <= RULE.level
    equivalent = holm(t.sf((RULE.margin - gaps) / errors, freedom)) <= RULE.level
    return bool((different | equivalent).all())


def blind_seeds(comparisons: int, streams: int) -> int:
    """Return the seeds with which a fixed design has the power at the worst share, if no pairs tie."""
    gaps = np.linspace(0, RULE.margin, 61)
    seeds = 1
    while True:
        error = 0.5 / np.sqrt(seeds * streams)
        different_from = norm.isf(RULE.level / comparisons / 2) * error
        equivalent_to = max(0, RULE.margin - norm.isf(RULE.level / comparisons) * error)
        undecided = norm.cdf(different_from, gaps, error) - norm.cdf(equivalent_to, gaps, error)
        undecided += norm.cdf(-equivalent_to, gaps, error) - norm.cdf(-different_from, gaps, error)
        if (1 - max(0, undecided.max())) ** comparisons >= POWER:
            return seeds
        seeds += 1


def measure(study: str, out: Path) -> list[str]:
    quiet = "tracking=none", "report=false"
    auto = hep.run(study, *quiet, name=f"{study}_auto", seeds="auto", out=out)
    print(auto.verdicts.iloc[:, :10].round(3).to_string(index=False), end="\n\n", flush=True)
    analysis = analysis_of(hep.run(study, *quiet, name=f"{study}_truth", seeds=TRUE_SEEDS, out=out))
    matchups = [row.matchup for row in analysis.verdicts.rows]
    paired = list(filter(None, map(PairedRuns(analysis.runs).of, matchups)))
    streams = paired[0].streams
    by_case = np.array([each.scores.mean(axis=0) for each in paired])
    truth = np.stack([by_case[..., streams == number].mean(axis=2) for number in np.unique(streams)], axis=2)

    rng = np.random.default_rng(0)
    draws = rng.integers(TRUE_SEEDS, size=(SIMULATED, RULE.max_seeds, truth.shape[2]))
    simulated = [truth[:, seeds, np.arange(truth.shape[2])] for seeds in draws]
    ends = np.array([[each.after or np.inf for each in decide([*map(Scores, own)], RULE)] for own in simulated])
    most = np.quantile(ends.max(axis=1), POWER, method="inverted_cdf")
    seeds_of = [
        np.minimum(ends[:, [label in matchup.labels for matchup in matchups]].max(axis=1), most)
        for label in analysis.listed
    ]
    fixed = next(
        seeds
        for seeds in range(2, RULE.max_seeds)
        if np.mean([fixed_design_decides(own[:, :seeds]) for own in simulated]) >= POWER
    )
    a_seed = len(streams) * len(analysis.listed)
    blind = blind_seeds(len(matchups), truth.shape[2])
    return [
        study,
        f"{len(auto.results):,}",
        f"{len(streams) * np.sum(seeds_of, axis=0).mean():,.0f} (up to {most:.0f} seeds)",
        f"{a_seed * fixed:,} ({fixed} seeds)",
        f"{a_seed * blind:,} ({blind} seeds)",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("studies", nargs="*", default=STUDIES)
    parser.add_argument("--out", type=Path, default=Path("outputs"))
    args = parser.parse_args()
    heading = ["study", "auto, as run", "auto, mean", "fixed, knowing the shares", "fixed, not knowing them"]
    print(columns([heading, *(measure(study, args.out) for study in args.studies)]))


if __name__ == "__main__":
    main()
