# Mirror every run to MLflow: at tracking.uri, or in mlflow.db beside the campaigns.
kind: mlflow
