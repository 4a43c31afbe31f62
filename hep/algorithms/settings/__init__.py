"""Every optimiser's settings, with their defaults and ranges. Importing this compiles nothing."""

from hep.algorithms.settings.common import CURVES, PopulationSettings
from hep.algorithms.settings.differential import (
    AutoSettings,
    DeSettings,
    JsoSettings,
    LshadeSettings,
    LsrtdeSettings,
    ScipyDeSettings,
)
from hep.algorithms.settings.ep import (
    AfepSettings,
    EepSettings,
    EpSettings,
    HepSettings,
    LepSettings,
    MepSettings,
    RlepSettings,
    ScepSettings,
    SelfAdaptiveSettings,
    StableEpSettings,
    TournamentSettings,
)
from hep.algorithms.settings.others import (
    BipopSettings,
    ClpsoSettings,
    CmaSettings,
    GaSettings,
    GwoSettings,
    PsoSettings,
    RandomSettings,
    WoaSettings,
)
from hep.algorithms.settings.parts import MEASURES

__all__ = [
    "CURVES",
    "MEASURES",
    "AfepSettings",
    "AutoSettings",
    "BipopSettings",
    "ClpsoSettings",
    "CmaSettings",
    "DeSettings",
    "EepSettings",
    "EpSettings",
    "GaSettings",
    "GwoSettings",
    "HepSettings",
    "JsoSettings",
    "LepSettings",
    "LshadeSettings",
    "LsrtdeSettings",
    "MepSettings",
    "PopulationSettings",
    "PsoSettings",
    "RandomSettings",
    "RlepSettings",
    "ScepSettings",
    "ScipyDeSettings",
    "SelfAdaptiveSettings",
    "StableEpSettings",
    "TournamentSettings",
    "WoaSettings",
]
