"""The HTML page and its figures, for runs and for tuning."""
