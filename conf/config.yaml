# What every study starts from. Its keys, with their types and defaults, are in hep/study/schema.py.
defaults:
  - suite: classic39
  - variant: hep
  - launcher: auto
  - tracking: mlflow
  - _self_
