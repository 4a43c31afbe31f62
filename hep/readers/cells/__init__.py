"""Step 1: from a path to sheets of cells. Nothing here knows what a cell means for the ranking.

`files.py` lists the files of a folder, with `archives.py`, and `formats.py` names those that hep does not read.
`sheets.py` splits a file, with `delimited.py`, `workbook.py`, `markdown.py`, and `latex.py` with `latex_text.py`.
`cell.py` reads the number in a cell, and `percentages.py` says where `50%` is one.
"""
