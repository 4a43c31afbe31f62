"""Step 2 for a table: each row and column gets a role, and each cell of results becomes an entry.

`blocks.py` finds the tables of a sheet, and `table.py` takes each through these:

1. `roles.py` gives a role to each of the `columns.py`. An option sets it first, then a known heading, then the cells.
   `axes.py` settles what is left, or asks. `synonyms.py` has spelt out words such as `mu` before that.
2. `headings.py` says what stands above each result, and `rows.py`, with `row_labels.py`, what stands beside it.
3. `result_cells.py` picks the statistic that counts, and `which_end.py` says which end wins.
4. `pooling.py` takes several cells of one result for steps or runs, or asks.
5. `shapes.py` asks if the numbers speak against a role that only the table's shape gave.
6. `account.py` says how the table was read, and what was left out.
"""
