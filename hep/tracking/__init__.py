"""The mirror of a campaign's store. The only package that knows MLflow."""
