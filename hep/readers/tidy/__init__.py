"""Step 3: the entries of all sources become one table, which the docstring of `hep.readers` describes.

`overlaps.py` settles what a source holds twice. `joining.py` then takes all sources through these:

1. `functions.py` matches their functions, and `completing.py` takes from the others what one leaves unsaid.
2. `maximised.py` settles the problems on which the highest wins, and `errors_or_values.py` the others.
3. `joined_table.py` builds the table, and `description.py` says how each source was read.
"""
