"""Six design problems with constraints or integers, in their customary forms.

Each function takes the variables as columns, and gives the cost followed by the values that must be at most 0.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import pi, sqrt

import numpy as np

from hep.core.arrays import Floats
from hep.core.problem import Problem, Protocol, RowConstraints
from hep.core.variables import nearest_whole
from hep.problems.suite import FunctionInfo, Suite, box_text

Values = Sequence[Floats]
_ROOT_2 = sqrt(2)


def _cube(x: Floats) -> Floats:
    """x³ as a product, which rounds alike on every processor. NumPy's powers do not."""
    return x * x * x


def _welded_beam(h: Floats, length: Floats, t: Floats, b: Floats) -> Values:
    load, span, young, shear = 6000, 14, 30e6, 12e6
    radius = np.sqrt(length**2 / 4 + (h + t) ** 2 / 4)
    inertia = 2 * _ROOT_2 * h * length * (length**2 / 12 + (h + t) ** 2 / 4)
    direct, torsion = load / (_ROOT_2 * h * length), load * (span + length / 2) * radius / inertia
    stress = np.sqrt(direct**2 + direct * torsion * length / radius + torsion**2)
    buckling = 4.013 * young * t * _cube(b) / (6 * span**2) * (1 - t / (2 * span) * sqrt(young / (4 * shear)))
    bar = 0.04811 * t * b * (14 + length)
    return (
        1.10471 * h**2 * length + bar,
        stress - 13600,
        6 * load * span / (b * t**2) - 30000,
        h - b,
        0.10471 * h**2 + bar - 5,
        0.125 - h,
        4 * load * span**3 / (young * _cube(t) * b) - 0.25,
        load - buckling,
    )


def _pressure_vessel(n1: Floats, n2: Floats, radius: Floats, length: Floats) -> Values:
    a, b = 0.0625 * n1, 0.0625 * n2
    return (
        0.6224 * a * radius * length + 1.7781 * b * radius**2 + 3.1661 * a**2 * length + 19.84 * a**2 * radius,
        0.0193 * radius - a,
        0.00954 * radius - b,
        1296000 - pi * radius**2 * length - 4 / 3 * pi * _cube(radius),
        length - 240,
    )


def _tension_spring(wire: Floats, coil: Floats, turns: Floats) -> Values:
    return (
        (turns + 2) * coil * wire**2,
        1 - _cube(coil) * turns / (71785 * (wire**2) ** 2),
        (4 * coil**2 - wire * coil) / (12566 * _cube(wire) * (coil - wire)) + 1 / (5108 * wire**2) - 1,
        1 - 140.45 * wire / (coil**2 * turns),
        (wire + coil) / 1.5 - 1,
    )


def _speed_reducer(b: Floats, m: Floats, z: Floats, l1: Floats, l2: Floats, d1: Floats, d2: Floats) -> Values:
    gears = 0.7854 * b * m**2 * (3.3333 * z**2 + 14.9334 * z - 43.0934) - 1.508 * b * (d1**2 + d2**2)
    return (
        gears + 7.4777 * (_cube(d1) + _cube(d2)) + 0.7854 * (l1 * d1**2 + l2 * d2**2),
        27 / (b * m**2 * z) - 1,
        397.5 / (b * m**2 * z**2) - 1,
        1.93 * _cube(l1) / (m * z * (d1**2) ** 2) - 1,
        1.93 * _cube(l2) / (m * z * (d2**2) ** 2) - 1,
        np.sqrt((745 * l1 / (m * z)) ** 2 + 16.9e6) / (110 * _cube(d1)) - 1,
        np.sqrt((745 * l2 / (m * z)) ** 2 + 157.5e6) / (85 * _cube(d2)) - 1,
        m * z / 40 - 1,
        5 * m / b - 1,
        b / (12 * m) - 1,
        (1.5 * d1 + 1.9) / l1 - 1,
        (1.1 * d2 + 1.9) / l2 - 1,
    )


def _three_bar_truss(a: Floats, b: Floats) -> Values:
    q = _ROOT_2 * a**2 + 2 * a * b
    return 100 * (2 * _ROOT_2 * a + b), 2 * (_ROOT_2 * a + b) / q - 2, 2 * b / q - 2, 2 / (a + _ROOT_2 * b) - 2


def _gear_train(x1: Floats, x2: Floats, x3: Floats, x4: Floats) -> Values:
    return ((1 / 6.931 - x1 * x2 / (x3 * x4)) ** 2,)


@dataclass(frozen=True)
class _Design:
    name: str
    formulas: Callable[..., Values]
    box: Sequence[tuple[float, float]]
    f_opt: float
    x_opt: Sequence[float]
    integers: Sequence[int] = ()

    def _values(self, rows: Floats) -> Values:
        columns = [nearest_whole(column) if j in self.integers else column for j, column in enumerate(rows.T)]
        with np.errstate(divide="ignore", invalid="ignore"):  # a value that is not finite counts as violated
            return self.formulas(*columns)

    def cost(self, rows: Floats) -> Floats:
        return self._values(rows)[0]

    def constraints(self, rows: Floats) -> Floats:
        return np.array(self._values(rows))[1:].T


# fmt: off
_DESIGNS = (
    _Design("Welded beam", _welded_beam, [(0.1, 2), (0.1, 10), (0.1, 10), (0.1, 2)],
            1.7248523087, (0.2057296398, 3.4704886655, 9.0366239103, 0.2057296398)),
    _Design("Pressure vessel", _pressure_vessel, [(1, 99), (1, 99), (10, 200), (10, 200)],
            6059.7143351, (13, 7, 42.0984455958, 176.6365958432), integers=(0, 1)),
    _Design("Tension spring", _tension_spring, [(0.05, 2), (0.25, 1.3), (2, 15)],
            0.012665232868, (0.0516890527, 0.3567175368, 11.2889777078)),
    _Design("Speed reducer", _speed_reducer,
            [(2.6, 3.6), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5)],
            2994.4710662, (3.5, 0.7, 17, 7.3, 7.7153199115, 3.3502146661, 5.286654465), integers=(2,)),
    _Design("Three-bar truss", _three_bar_truss, [(0, 1), (0, 1)], 263.89584338, (0.7886751371, 0.4082482834)),
    _Design("Gear train", _gear_train, [(12, 60)] * 4, 2.7008571489e-12, (16, 19, 43, 49), integers=(0, 1, 2, 3)),
)
# fmt: on


class Engineering(Suite):
    """The suite `engineering`. Its optima range from 1e-12 to 6,000, so errors are judged relative to them."""

    name = "engineering"
    summary = "six design problems with constraints or integer variables"
    functions = tuple(range(1, len(_DESIGNS) + 1))
    relative_errors = name_is_a_word = True

    def _describe(self, function: int) -> FunctionInfo:
        design = _DESIGNS[function - 1]
        dim = len(design.box)
        sides = [box_text(*side) for side in design.box]
        return FunctionInfo(
            name=design.name,
            default_dim=dim,
            dims=(dim,),
            box=" × ".join(sides if len(set(sides)) > 1 else sides[:1]),
            f_opt=design.f_opt,
            budget=self.budget(function, dim),
            constrained=design.formulas is not _gear_train,
        )

    def protocol(self, function: int, dim: int | None = None) -> Protocol:
        """Errors are relative to the best known value, which is itself within 1e-8 of the lowest found."""
        unit = _DESIGNS[function - 1].f_opt
        return Protocol(stop_error=self.error_floor * unit, success_error=1e-4 * unit, error_unit=unit)

    def build(self, function: int, dim: int, *, noise: bool, shift: float, instance: int) -> Problem:
        """Build the design problem. It rounds its integers itself, for those who call it from elsewhere."""
        design = _DESIGNS[function - 1]
        return self._problem(
            function,
            design.cost,
            np.array(design.box, dtype=np.float64),
            f_opt=design.f_opt,
            x_opt=np.array(design.x_opt, dtype=np.float64),
            constraints=RowConstraints(design.constraints, dim),
            integrality=tuple(j in design.integers for j in range(dim)) if design.integers else None,
        )
