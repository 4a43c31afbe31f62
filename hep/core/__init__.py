"""What every other package rests on: problems, the objective, runs and their identity, errors."""
