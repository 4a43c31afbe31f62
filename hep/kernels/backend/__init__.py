"""All that touches the insides of numba or llvmlite. No other package does."""
