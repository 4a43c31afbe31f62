"""What every other layer rests on: problems, the objective, seeds and errors."""
