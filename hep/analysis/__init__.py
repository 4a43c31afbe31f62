"""Statistics, as pure functions of the results table.

Start with `summary.prepare`, which adds the columns that the rest read. Throughout this package `runs` is a table that
it has returned, and lower values are better. `overview.Analysis` holds the usual statistics of one table.
"""
