"""The campaign's folder and its format. The only package with SQL for `results.db`."""
