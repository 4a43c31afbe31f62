"""The HTML page and its figures, for runs and for tuning, and the manuscript.

Each topic has a function `NAME_part`, which turns an analysis into a `ReportPart`, or into None if there is no data for
it. `build.py` puts the parts in order, and `page.py` renders them. `manuscript.py` takes their figures, drawn for
print, and sets them beside the LaTeX tables of `hep.export`.
"""
