"""The Optuna loop and its validation."""
