"""The search and its validation. The only package that knows Optuna."""
