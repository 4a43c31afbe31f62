"""Step 2 for the logs of IOHprofiler and COCO, whose formats give the roles.

`run_lists.py` reads the runs, `traces.py` their `.dat` files, and `suites.py` works out which suite they are of.
"""
