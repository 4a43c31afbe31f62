"""Time an evaluation through the pipe to a program, beside the same optimiser as a Python function.

Both draw points at random, singly or in batches, on a sphere that costs next to nothing. The program is C++, with the
lines that examples/rival.cpp offers, so this needs g++. Times are on the clock, since two processes take turns.
"""

import subprocess
import tempfile
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

import hep

EXAMPLE = Path(__file__).parents[1] / "examples" / "rival.cpp"
MAIN = """
#include <random>
int main(int, char** argv) {
    hep::start();
    const int points = std::atoi(argv[1]);
    std::mt19937 rng(hep::seed);
    std::vector<double> x(points * hep::dim), f(points);
    while (true) {
        for (int i = 0; i < points * hep::dim; i++) {
            const int j = i % hep::dim;
            x[i] = hep::lower[j] + rng() / 4294967296.0 * (hep::upper[j] - hep::lower[j]);
        }
        hep::evaluate(x.data(), f.data(), points);
    }
}
"""
DIMS, BATCHES, BUDGET, REPEATS = (10, 30), (1, 100), 50_000, 3


def in_python(objective: Any, rng: np.random.Generator, points: int) -> None:
    while True:
        objective(rng.uniform(objective.lower, objective.upper, (points, objective.dim)))


def sphere(rows: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", rows, rows)


def seconds(dim: int, budget: int, **keywords: Any) -> float:
    """The least time of a few runs."""
    times = []
    for seed in range(REPEATS):
        began = perf_counter()
        hep.minimize(sphere, [(-5, 5)] * dim, budget=budget, seed=seed, vectorized=True, **keywords)
        times.append(perf_counter() - began)
    return min(times)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        source, built = Path(folder, "sample.cpp"), Path(folder, "sample")
        source.write_text(EXAMPLE.read_text().partition("// ---- to here")[0] + MAIN)
        subprocess.run(["g++", "-O2", "-o", built, source], check=True)
        program = {"method": "program", "command": f"{built} {{points}}"}
        start = seconds(DIMS[0], 1, points=1, **program)
        print(f"starting and ending the program: {start * 1e3:.1f} ms")
        for dim in DIMS:
            for points in BATCHES:
                piped = (seconds(dim, BUDGET, points=points, **program) - start) / BUDGET
                direct = seconds(dim, BUDGET, points=points, method=in_python) / BUDGET
                print(
                    f"{dim}-D, {points:>3} a line: {piped * 1e6:5.1f} µs an evaluation, "
                    f"{piped / direct:.1f} times Python's {direct * 1e6:.1f} µs"
                )


if __name__ == "__main__":
    main()
