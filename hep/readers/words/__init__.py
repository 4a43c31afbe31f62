"""The words that hep knows, from which the other steps draw their conclusions.

`labels.py` has the headings and what a label says of a problem, `statistics.py` the statistics and measures, and
`known_names.py` the functions and optimisers. `surroundings.py` reads the titles and file names around a table.
"""
