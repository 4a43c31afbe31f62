"""Step 2 for cells without a header, where only names, shapes and options can give the roles.

`matrix.py` finds a matrix in a sheet, and `matlab.py` in a `.mat` file. `naming.py` works out its algorithm and
problem. `competition.py` reads it if it is a competition's, whose layouts are in `milestones.py`. `headless.py` makes a
table of any other, once the options say what its rows and columns are.
"""
