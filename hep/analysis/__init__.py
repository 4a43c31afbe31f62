"""Statistics, as pure functions of the results table."""
