"""What stands between an optimiser and a real problem: constraints, integers, workers, a clock and a checkpoint."""
