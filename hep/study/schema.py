"""The keys of a study, with their types and defaults."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Literal
from urllib.parse import urlsplit

from hep.core.errors import MAX_BUDGET, MAX_RUNS, InputError, unknown
from hep.core.settings import as_number
from hep.study.batch_keys import SLURM_KEYS, Shard, check_slurm_keys, read_shard
from hep.study.bounds import as_lists
from hep.study.credentials import without_credentials
from hep.study.view import View

MAX_SEED = 2**63 - 1
BUDGET_KEYS = ("budget", "budget_per_dim")
"""The two ways to give a budget. A study has at most one of them."""
FunctionWord = int | str
"""A function's number, a range such as `1-10`, or a class such as `hybrid`."""
MAY_BE_EMPTY = {"may_be_empty": True}


def host_and_port(address: str) -> tuple[str, int]:
    """The parts of `launcher.address`, or an error that shows how to write it."""
    try:
        parts = urlsplit(f"//{address}")
        if parts.hostname and parts.port and parts.netloc == address and parts.username is None:
            return parts.hostname, parts.port
    except ValueError:
        pass
    raise InputError(
        "launcher.address must be `auto` or the head node's host:port as `ray start` prints it, "
        f"such as head:6379, with no ray:// or http:// in front; got {address!r}"
    )


LAUNCHERS = ("auto", "serial", "ray", "slurm")
MAX_WORKERS = 100_000


@dataclass
class LauncherConfig:
    """Where runs are computed."""

    kind: str = "auto"
    address: str | None = None
    """A running Ray cluster, as `host:port` or `auto`. Without it Ray is started on this machine."""
    workers: int | None = None
    """The most runs at a time; by default one for each core."""
    timeout: float | None = None
    """The seconds a run may take."""
    trust_nodes: bool = False
    """Whether a cluster's nodes get runs without being checked for the driver's code and data."""
    # The rest is for `slurm`. docs/configuration.md has the defaults.
    jobs: int | None = None
    """How many shards the array has."""
    minutes: int | None = None
    """The time limit of each job."""
    cpus: int | None = None
    memory: str | None = None
    partition: str | None = None
    account: str | None = None
    at_once: int | None = None
    """The most shards that run at a time."""
    requeues: int | None = None
    """How often a job that meets its time limit goes back into the queue."""
    setup: list[str] | None = field(default=None, metadata=MAY_BE_EMPTY)
    """Lines for the shell, which each job runs first."""
    options: Any = None
    """Further options of `sbatch`, as a mapping from each one's long name to its value."""

    def __post_init__(self) -> None:
        if self.kind not in LAUNCHERS:
            raise unknown("launcher", self.kind, LAUNCHERS)
        if self.address == "local":  # Ray's word for no address
            self.address = None
        if self.address not in (None, "auto"):
            host_and_port(str(self.address))
        if self.workers is not None and not (type(self.workers) is int and 1 <= self.workers <= MAX_WORKERS):
            raise InputError(f"launcher.workers must be a whole number from 1 to {MAX_WORKERS:,}; got {self.workers!r}")
        if self.timeout is not None and not (type(self.timeout) in (int, float) and 0 < self.timeout < math.inf):
            raise InputError(f"launcher.timeout must be a positive number of seconds, or null; got {self.timeout!r}")
        check_slurm_keys(self.slurm_keys())
        if self.kind == "slurm" and self.address:
            raise InputError(
                "launcher=slurm submits jobs that each compute on their own node, so they have no use for the Ray "
                "cluster at launcher.address; leave out one of the two"
            )

    def slurm_keys(self) -> dict[str, Any]:
        """Those of the keys for `slurm` that are given, with their values."""
        return {key: getattr(self, key) for key in SLURM_KEYS if getattr(self, key) is not None}


TRACKERS = ("mlflow", "none")
MAX_EXPERIMENT_NAME = 256
"""The length of MLflow's column."""


@dataclass
class TrackingConfig:
    """Where runs are mirrored."""

    kind: str = "mlflow"
    uri: str | None = None
    """A server or a database. By default MLFLOW_TRACKING_URI, or else `mlflow.db` beside the campaigns."""
    artifacts: str | None = None
    """A folder or an artifact store. By default a server's own choice, or else a folder `mlflow-artifacts`."""
    wait: bool = True
    """Whether the command waits at its end for the mirror to catch up."""
    experiment: str | None = None
    """The name of MLflow's experiment. By default the campaign's."""

    def __post_init__(self) -> None:
        if self.kind not in TRACKERS:
            raise unknown("tracking", self.kind, TRACKERS)
        name = self.experiment
        if name is not None and not (name.strip() and name.isprintable() and len(name) <= MAX_EXPERIMENT_NAME):
            raise InputError(
                f"tracking.experiment must be a name of 1 to {MAX_EXPERIMENT_NAME} printable characters; "
                f"got {name!r:.60}"
            )


SAMPLERS = ("tpe", "random", "grid")
FINAL, ANYTIME = SCORES = ("final", "anytime")
MAX_COUNT = 100_000
MIN_TEST_SEEDS = 5
"""Fewer give no interval to base a verdict on."""


@dataclass
class TuneConfig:
    """How `hep tune` searches and validates."""

    trials: int = 40
    """The total, the defaults included. Of several variants, each gets the evaluations of so many whole trials."""
    batch: int | None = None
    """Trials under way at a time. It shapes the search, so it is never derived from the number of workers."""
    sampler: str = "tpe"
    score: str = FINAL
    """What a run is judged by: its final error, or its AOCC."""
    seed: int = 0
    """Seeds the sampler and the split."""
    prune: bool = True
    space: Any = None
    """Setting -> a list of choices, or `{low, high, step, log, when}`; or variant -> such a mapping."""
    train: list[FunctionWord] | None = None
    test: list[FunctionWord] | None = None
    test_suite: str | None = None
    test_dims: list[int] | None = None
    test_seeds: int = 15
    """How many fresh seeds the winner and the defaults get on each test problem."""

    def __post_init__(self) -> None:
        if self.sampler not in SAMPLERS:
            raise unknown("tune.sampler", self.sampler, SAMPLERS)
        if self.score not in SCORES:
            raise unknown("tune.score", self.score, SCORES)
        for key, least in (("trials", 1), ("batch", 1), ("test_seeds", MIN_TEST_SEEDS)):
            if getattr(self, key) is not None and not least <= getattr(self, key) <= MAX_COUNT:
                raise InputError(f"tune.{key} must be from {least} to {MAX_COUNT:,}; got {getattr(self, key)}")
        if self.seed < 0:
            raise InputError(f"tune.seed must be 0 or more; got {self.seed}")


@dataclass
class ObjectiveConfig:
    """A user's objective. In the list `suite.objectives`, what an entry leaves out comes from the suite."""

    objective: str | None = None
    bounds: Any = None
    f_opt: float | None = None
    vectorized: bool | None = None
    name: str | None = None
    constraints: list[str] | None = field(default=None, metadata=MAY_BE_EMPTY)
    integrality: list[bool] | None = None
    log_scale: list[bool] | None = None
    maximize: bool | None = None

    def __post_init__(self) -> None:
        self.bounds = as_lists(self.bounds)


_MOST_REPEATS = 1_000_000


@dataclass
class SuiteConfig:
    """The problems. What is None comes from the suite."""

    name: str = "classic39"
    """A suite, or several joined by commas."""
    functions: list[FunctionWord] | None = None
    dims: list[int] | None = None
    instances: list[int] = field(default_factory=lambda: [1])
    shift: list[float] | None = None
    noise: bool = True
    # The rest is for the suite `custom`.
    objective: list[str] | None = None
    bounds: Any = None
    f_opt: float | None = None
    vectorized: bool | None = None
    constraints: list[str] | None = field(default=None, metadata=MAY_BE_EMPTY)
    integrality: list[bool] | None = None
    log_scale: list[bool] | None = None
    maximize: bool | None = None
    objectives: list[ObjectiveConfig] | None = None
    repeats: int | None = None
    """How many fresh evaluations of its final point a run is ranked by. None: 10 if the objective is noisy."""

    def __post_init__(self) -> None:
        if self.repeats is not None:
            as_number("suite.repeats", self.repeats, whole=True, low=0, high=_MOST_REPEATS)
        self.bounds = as_lists(self.bounds)

    def names(self) -> list[str]:
        """The distinct suites that `name` joins."""
        return list(dict.fromkeys(name.strip() for name in self.name.split(",")))


@dataclass
class FactorConfig:
    """One factor of an ablation."""

    levels: dict[str, dict[str, Any]] = field(default_factory=dict)
    """The settings that each level stands for. The first level is the baseline."""
    only_with: dict[str, str] = field(default_factory=dict)
    """Levels of earlier factors, without which this one does not exist."""


AUTO = "auto"
"""The value of `seeds` that adds them until every comparison has its verdict."""


@dataclass
class VerdictConfig:
    """When a variant counts as better than the reference, as worse, or as equivalent to it."""

    level: float = 0.05
    """The most chance of a false difference, and likewise of a false equivalence."""
    margin: float = 0.06
    """Two variants are equivalent if each wins a share of their pairs of runs that is within this of one half."""
    max_seeds: int = 200
    """Where `seeds=auto` gives up."""

    def __post_init__(self) -> None:
        for key in ("level", "margin"):
            if not 0 < (value := getattr(self, key)) < 0.5:
                usual = getattr(VerdictConfig, key)
                raise InputError(f"verdict.{key} must be above 0 and below 0.5, such as {usual}; got {value:g}")
        as_number("verdict.max_seeds", self.max_seeds, whole=True, low=1, high=MAX_RUNS)


@dataclass
class Study:
    """What `hep run` is asked to do."""

    name: str = ""
    description: str | None = None
    paper: str | None = None
    """The table of the paper that the report sets beside the results."""
    suite: SuiteConfig = field(default_factory=SuiteConfig)
    variants: list[dict[str, Any]] = field(default_factory=list)
    """Each has `name`, perhaps `label`, and its own settings. A list of values is a sweep."""
    variant: dict[str, Any] = field(default_factory=dict)
    """Settings for every variant that has them and gives no value of its own."""
    factors: dict[str, FactorConfig] = field(default_factory=dict)
    seeds: int | list[int] | Literal["auto"] = 25
    """A count, a list of seeds, or `auto`."""
    verdict: VerdictConfig = field(default_factory=VerdictConfig)
    budget: int | list[int] | None = None
    """A list is a sweep."""
    budget_per_dim: int | list[int] | None = None
    """In place of `budget`: the evaluations for each of a problem's variables."""
    launcher: LauncherConfig = field(default_factory=LauncherConfig)
    shard: Any = None
    """`K/N`, for a command that computes only the Kth of N shares of the runs, into a file of its own."""
    checkpoint: bool | None = None
    """Whether a run on a user's objective can resume part-way. By default those on a slow one can."""
    diversity: bool = False
    """Whether each run records how widely its batches are spread, as a curve of that name."""
    report: bool = True
    view: dict[str, Any] = field(default_factory=dict)
    """Which results the campaign's report and exports show, and how. These are the keys of `View`."""
    tracking: TrackingConfig = field(default_factory=TrackingConfig)

    def __post_init__(self) -> None:
        View.of(self.view)
        for key in BUDGET_KEYS:
            if (budgets := getattr(self, key)) is not None:
                for budget in (min(listed(budgets)), max(listed(budgets))):
                    as_number(key, budget, whole=True, low=1, high=MAX_BUDGET)
        if self.seeds == "auto":
            self._check_auto_seeds()
        elif isinstance(self.seeds, list):
            for seed in (min(self.seeds), max(self.seeds)):
                as_number("each of seeds", seed, whole=True, low=0, high=MAX_SEED)
        elif self.seeds > MAX_RUNS:
            raise InputError(f"seeds={self.seeds} is past the limit of {MAX_RUNS:,} runs; seeds=[N] is the one seed N")
        elif self.seeds < 1:
            raise InputError(f"seeds must be at least 1, or a list such as [0]; got {self.seeds}")
        self._check_batch_jobs()

    def _check_auto_seeds(self) -> None:
        if self.shard is not None or self.launcher.kind == "slurm":
            key = "launcher=slurm" if self.shard is None else "shard"
            raise InputError(
                "seeds=auto cannot be split into shards, since each round depends on those before it; leave out "
                f"{key}, and run it in one job or on a Ray cluster. It also carries on from shards of a fixed number "
                "of seeds"
            )

    def _check_batch_jobs(self) -> None:
        if self.own_shard() is None:
            return
        if self.launcher.kind == "slurm":
            raise InputError(
                "launcher=slurm makes its own shards, as many as launcher.jobs; leave out shard, or add launcher=auto "
                "to compute this shard here"
            )
        if self.launcher.address:
            raise InputError(
                "a shard computes on the cores of its own job, and not on the Ray cluster at launcher.address; leave "
                "out one of the two"
            )

    def own_shard(self) -> Shard | None:
        """The shard that this command is, if it is one."""
        return None if self.shard is None else read_shard(self.shard)

    def seed_list(self) -> Sequence[int]:
        """The distinct seeds. A count starts from 0. Of `auto`, only the first is certain."""
        if self.seeds == "auto":
            return range(1)
        return list(dict.fromkeys(self.seeds)) if isinstance(self.seeds, list) else range(self.seeds)

    def budget_list(self, dim: int = 1) -> list[int]:
        """The distinct budgets of a problem with `dim` variables; none where each problem keeps its own."""
        if self.budget_per_dim is None:
            return [] if self.budget is None else list(dict.fromkeys(listed(self.budget)))
        budgets = [each * dim for each in dict.fromkeys(listed(self.budget_per_dim))]
        if max(budgets) > MAX_BUDGET:
            raise InputError(
                f"budget_per_dim gives {max(budgets):,} evaluations in dimension {dim}, "
                f"past the limit of {MAX_BUDGET:,}"
            )
        return budgets


@dataclass
class TuningStudy(Study):
    """What `hep tune` is asked to do."""

    seeds: int | list[int] | Literal["auto"] = 3
    tune: TuneConfig = field(default_factory=TuneConfig)

    def _check_auto_seeds(self) -> None:
        raise InputError(
            "tuning takes a number of seeds, and not seeds=auto. To set its winner against the defaults until the "
            "answer is clear, give its best.yaml to `hep run` as a variant"
        )

    def _check_batch_jobs(self) -> None:
        if self.shard is not None or self.launcher.kind == "slurm":
            key = "launcher=slurm" if self.shard is None else "shard"
            raise InputError(
                f"tuning cannot be split into shards, since each trial depends on those before it; leave out {key}. "
                "Run `hep tune` in one job, which uses all its cores and carries on when it is submitted again"
            )


def as_config(study: Study) -> dict[str, Any]:
    """The study as plain values that are safe to store. Saved as YAML, it is a study file.

    The keys of batch jobs, and `trust_nodes`, are left out unless they are given. Most studies have no use for them.
    Tuning has none for `verdict`.
    """
    config = dict(map_text(asdict(study), without_credentials))
    if study.shard is None:
        del config["shard"]
    if isinstance(study, TuningStudy):
        del config["verdict"]
    if not study.launcher.trust_nodes:
        del config["launcher"]["trust_nodes"]
    for key in SLURM_KEYS - study.launcher.slurm_keys().keys():
        del config["launcher"][key]
    return config


def map_text(value: Any, change: Callable[[str], str]) -> Any:
    """A copy with `change` applied to every text value."""
    if isinstance(value, dict):
        return {key: map_text(item, change) for key, item in value.items()}
    if isinstance(value, list):
        return [map_text(item, change) for item in value]
    return change(value) if isinstance(value, str) else value


def listed(value: Any) -> list[Any]:
    """The value as a list. Where a key takes a list, one value will do."""
    return value if isinstance(value, list) else [value]
