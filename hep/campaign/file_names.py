"""The files of a campaign's folder that more than one package looks for."""

REPORT = "report.html"
TUNING_RECORD = "tuning.json"
"""Only a campaign of `hep tune` has it."""
TUNING_WINNER = "best.yaml"
