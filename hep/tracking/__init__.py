"""The MLflow mirror of a campaign's store."""
