"""Compare the memory that each algorithm declares with what its runs take. It needs Linux.

Run it as `MALLOC_MMAP_THRESHOLD_=200000 python benchmarks/memory.py`, so that freed arrays go back to the system as
those of a large run do. Each figure is declared over measured, which should be near 1 or under it.
"""

from pathlib import Path
from typing import Any

import hep
from hep.algorithms.registry import ALGORITHMS, VARIANTS
from hep.core.memory import BYTES_A_NUMBER

GENERATIONS = (0.5, 1.1, 3.2, 13)
SIZES = {"population": 200, "popsize": 2}


def resident(key: str) -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) * 1024 for line in lines if line.startswith(key))


def measured(name: str, dim: int, budget: int, settings: dict[str, Any]) -> int:
    problem = hep.get_problem("classic39", 2, dim)
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before = resident("VmRSS")
    hep.minimize(problem, problem.bounds, method=name, budget=budget, seed=0, **settings)
    return resident("VmHWM") - before


def main() -> None:
    print(f"{'generations':14}", *(f"{each:5}" for each in GENERATIONS))
    for name in ALGORITHMS:
        variant = VARIANTS[name]
        settings: dict[str, Any] = {key: value for key, value in SIZES.items() if key in variant.declared}
        dim = 5000
        while variant.numbers_held(settings, dim, 10**6) > 2e7:
            dim = dim * 3 // 4
        measured(name, 8, 3000, {})  # loads the kernels
        shares = []
        for generations in GENERATIONS:
            budget = int(generations * variant.own(settings).first_size(dim, 10**6))
            declared = variant.numbers_held(settings, dim, budget) * BYTES_A_NUMBER
            shares.append(declared / measured(name, dim, budget, settings))
        print(f"{name:14}", *(f"{share:5.2f}" for share in shares), flush=True)


if __name__ == "__main__":
    main()
