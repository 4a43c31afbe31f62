"""The algorithms, which are Python, and the variants: the files in `conf/variant`, libraries and plug-ins."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hep.algorithms import settings as s
from hep.algorithms.libraries.catalogue import LIBRARIES, LibraryVariant, library_of
from hep.algorithms.user_parts import users_parts, with_keywords
from hep.core.command import PROGRAM
from hep.core.errors import InputError, unknown
from hep.core.files import read_text, read_yaml, shipped_folder
from hep.core.plugins import Plugin, plugins
from hep.core.runs import CUSTOM
from hep.core.settings import Settings
from hep.usercode.loading import load_function

if TYPE_CHECKING:
    import numpy as np

    from hep.core.objective import Objective


@dataclass(frozen=True)
class Algorithm:
    """An optimiser with the class that checks its settings and holds their defaults."""

    home: str
    """`module.function` under `hep.algorithms`, imported on first use so that planning needs no numba."""
    schema: type[Settings]
    reconstructed: bool = False
    """Only the idea of the published algorithm was known to us; the rule is ours."""
    reference: bool = False
    """Whether reports test the others against its variant of the same name, unless they are told otherwise."""
    copies: tuple[float, float, float] = (2, 2, 2)
    """How many arrays as large as its first population it has held at once, after 1, 3 and 12 generations."""

    def numbers_held(self, settings: Settings, dim: int, budget: int) -> float:
        """The fewest numbers that such a run has to hold at once. `benchmarks/memory.py` measures how close that is."""
        size = settings.first_size(dim, budget)
        reached = [copies for after, copies in zip((1, 3, 12), self.copies, strict=True) if budget > after * size]
        drawing = 2  # the first points, and the same points clipped to the box
        return max([drawing, *reached]) * size * dim + settings.numbers_beside(dim, budget)


ALGORITHMS = {
    "hep": Algorithm("hybrid.hep", s.HepSettings, copies=(6, 8, 10), reference=True),
    "hep_auto": Algorithm("auto.composition.hep_auto", s.AutoSettings, copies=(4, 4, 4.5)),
    "cep": Algorithm("ep.cep", s.StableEpSettings, copies=(4.5, 8, 8)),
    "fep": Algorithm("ep.fep", s.StableEpSettings, copies=(4.5, 8, 8)),
    "lep": Algorithm("ep.lep", s.LepSettings, copies=(4.5, 8, 8)),
    "alep": Algorithm("ep.alep", s.EpSettings, copies=(13, 13, 15)),
    "afep": Algorithm("ep.afep", s.AfepSettings, copies=(4.5, 7, 7)),
    "eep": Algorithm("ep.eep", s.EepSettings, copies=(4.5, 8, 8)),
    "rlep": Algorithm("ep.rlep", s.RlepSettings, copies=(5.5, 9, 9), reconstructed=True),
    "mep": Algorithm("ep.mep", s.MepSettings, copies=(5.5, 9, 9), reconstructed=True),
    "scep": Algorithm("ep.scep", s.ScepSettings, copies=(5.5, 8, 8), reconstructed=True),
    "mcep": Algorithm("ep.mcep", s.StableEpSettings, copies=(5.5, 8, 8), reconstructed=True),
    "frep": Algorithm("ep.frep", s.StableEpSettings, copies=(5.5, 8, 8), reconstructed=True),
    "iiw_pso": Algorithm("pso.iiw_pso", s.PsoSettings, copies=(4, 4, 4)),
    "jg_ga": Algorithm("ga.jg_ga", s.GaSettings, copies=(2.5, 3, 3), reconstructed=True),
    "tlbo_fl": Algorithm("tlbo.tlbo_fl", s.PopulationSettings, copies=(2, 2, 2), reconstructed=True),
    "clpso": Algorithm("pso.clpso", s.ClpsoSettings, copies=(4, 4.5, 4.5)),
    "gwo": Algorithm("leaders.gwo", s.GwoSettings, copies=(3, 3, 3)),
    "woa": Algorithm("leaders.woa", s.WoaSettings, copies=(2, 2, 2)),
    "cmaes": Algorithm("cma.cmaes", s.CmaSettings, copies=(4, 4, 4)),
    "bipop_cmaes": Algorithm("cma.bipop_cmaes", s.BipopSettings, copies=(4, 4, 4)),
    "de": Algorithm("de.de", s.DeSettings, copies=(3, 4, 4)),
    "lshade": Algorithm("lshade.lshade", s.LshadeSettings, copies=(2.5, 3, 3)),
    "jso": Algorithm("jso.jso", s.JsoSettings, copies=(2.5, 2.5, 5)),
    "lsrtde": Algorithm("lsrtde.lsrtde", s.LsrtdeSettings, copies=(4, 5.5, 5.5)),
    "scipy_de": Algorithm("baselines.scipy_de", s.ScipyDeSettings, copies=(8, 8, 8)),
    "random_search": Algorithm("baselines.random_search", s.RandomSettings, copies=(2, 2, 2)),
}
REFERENCES = [name for name, algorithm in ALGORITHMS.items() if algorithm.reference]
USERS_OWN = (CUSTOM, PROGRAM)
"""The variants that are no optimiser until the user gives a function or a command."""


@dataclass(frozen=True)
class Variant:
    """An algorithm with the settings of one file."""

    name: str
    algorithm: Algorithm
    defaults: Settings
    file: Path

    @property
    def summary(self) -> str:
        """The comment on the file's first line."""
        comment = re.match(r"# *(.*)", read_text(self.file))
        return comment[1] if comment else ""

    @property
    def declared(self) -> dict[str, Any]:
        """The settings that it takes, with their defaults."""
        return dict(vars(self.defaults))

    def typed(self, /, **overrides: Any) -> Settings:
        """Its settings with these changed. Refuses a name or a value that it does not take."""
        for key in overrides:
            if key not in vars(self.defaults):
                raise unknown(f"{self.name} setting", key, vars(self.defaults))
        changed = {key: value for key, value in overrides.items() if value is not getattr(self.defaults, key)}
        return replace(self.defaults, **changed) if changed else self.defaults

    def own(self, settings: Mapping[str, Any]) -> Settings:
        """Its settings with these changed, leaving out any that a user's parts have added."""
        return self.typed(**{key: value for key, value in settings.items() if key in vars(self.defaults)})

    def settings(self, /, **overrides: Any) -> dict[str, Any]:
        """What `typed` gives, as a dictionary."""
        return dict(vars(self.typed(**overrides)))

    def numbers_held(self, settings: Mapping[str, Any], dim: int, budget: int) -> float:
        """The fewest numbers that a run with these settings has to hold at once."""
        return self.algorithm.numbers_held(self.own(settings), dim, budget)

    def optimise(self, objective: "Objective", rng: "np.random.Generator", /, **settings: Any) -> None:
        """Run the variant on the objective. `settings` may hold a user's parts, and the keywords of those."""
        module, name = self.algorithm.home.rsplit(".", 1)
        algorithm = getattr(import_module(f"hep.algorithms.{module}"), name)
        if parts := users_parts(settings):
            own = self.own(settings)
            added = {key: value for key, value in settings.items() if key not in vars(own)}
            algorithm(objective, rng, replace(own, **with_keywords(parts, vars(own), added)))
        else:
            algorithm(objective, rng, self.typed(**settings))


def _read_variants() -> dict[str, Variant]:
    """Without Hydra, which would make `minimize` slower to start. So a shipped file builds on one other at most."""
    paths = {path.stem: path for path in shipped_folder("conf").glob("variant/*.yaml") if path.stem != CUSTOM}

    @cache
    def read(name: str) -> Variant:
        content = read_yaml(paths[name])
        bases = [base for base in content.pop("defaults", []) if base != "_self_"]
        algorithm = ALGORITHMS.get(content.pop("name", None))
        try:
            if len(bases) == 1 and bases[0] in paths.keys() - {name}:
                base = read(bases[0])
            elif algorithm and not bases:
                base = Variant(name, algorithm, algorithm.schema(), paths[name])
            else:
                raise InputError("it must build on one variant, as in `defaults: [hep]`, or give an algorithm's `name`")
            return Variant(name, base.algorithm, base.typed(**content), paths[name])
        except InputError as error:
            raise InputError(f"{paths[name]}: {error}") from None

    order = list(ALGORITHMS.values())
    variants = sorted(map(read, paths), key=lambda v: (order.index(v.algorithm), v.name not in ALGORITHMS, v.name))
    return {variant.name: variant for variant in variants}


VARIANTS = _read_variants()


def get_variant(name: str) -> Variant | LibraryVariant:
    """A shipped variant or a library's optimiser, or an error with the nearest name."""
    if name in VARIANTS:
        return VARIANTS[name]
    if library_of(name):
        return LibraryVariant.named(name)
    raise unknown_variant(name, VARIANTS)


def unknown_variant(name: object, files: Iterable[str]) -> InputError:
    """The error for a name that is none of the variants' `files`, nor a library's or a plug-in's."""
    library, dot, optimiser = str(name).partition(".")
    for other, about in LIBRARIES.items():
        if library.lower() not in (other, about.package):
            continue
        if dot and other != library:
            return InputError(f"unknown variant {name!r}; did you mean '{other}.{optimiser}'?")
        example = f"as in {other}.{about.example}; `hep list {other}` shows them"
        return InputError(f"{name} is a library: name one of its optimisers, {example}")
    examples = [f"{library}.{about.example}" for library, about in LIBRARIES.items()]
    return unknown("variant", name, [*files, PROGRAM, *variant_plugins(), *examples])


def is_taken(name: str) -> bool:
    """Whether a variant's name is hep's, so that no plug-in can have it."""
    return name in VARIANTS or name in USERS_OWN or bool(library_of(name))


def variant_plugins() -> dict[str, Plugin]:
    """The variants that installed packages add."""
    return {name: plugin for name, plugin in plugins("variant").items() if not is_taken(name)}


def plugged_optimiser(name: str) -> str | None:
    """The function behind a plug-in's variant, as `module:name`, once it has loaded. None for any other name."""
    if is_taken(name) or (plugin := variant_plugins().get(name)) is None:
        return None
    reference = plugin.reference()
    try:
        load_function(reference)
    except InputError as error:
        raise plugin.broken(error) from None
    return reference


def default_settings(method: str) -> dict[str, Any]:
    """Every setting of a shipped variant; none for any other optimiser."""
    return VARIANTS[method].declared if method in VARIANTS else {}


def is_reconstructed(method: str) -> bool:
    """Whether only the idea of this variant was known to us, so that its rule is ours."""
    return method in VARIANTS and VARIANTS[method].algorithm.reconstructed
