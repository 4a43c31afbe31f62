"""The HTML page and its figures, for runs and for tuning.

Each topic has a function `NAME_part`, which turns an analysis into a `ReportPart`, or into None if there is no data for
it. `build.py` puts the parts in order, and `page.py` renders them.
"""
