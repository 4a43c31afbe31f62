# What a study starts from. Its keys, with their types and defaults, are in hep/campaign/schema.py.
defaults:
  - suite: classic39
  - variant: hep
  - launcher: auto
  - tracking: mlflow
  - _self_
