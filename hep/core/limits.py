"""Sizes well above real use. Anything past them is a slip, and is refused before memory is spent on it."""

MAX_DIM = 100_000
MAX_POPULATION = 100_000
MAX_BUDGET = 10**13
MAX_RUNS = 10_000_000
