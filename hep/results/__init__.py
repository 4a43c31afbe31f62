"""The results table of hep's own campaigns, with a row for each run.

`campaign.py` reads it from one store, by way of `table.py`, and `load_results` there describes its columns. Commands
leave the runs' arrays in the store, and `arrays.py` fetches them a few at a time. `merge.py` joins the tables of
several campaigns, and `retired.py` keeps the runs of an algorithm's earlier editions apart from today's. Other people's
results are added to such a table by `hep.readers`. Last, `view.py` picks, orders and renames the rows that are shown,
and `processors.py` says if they are from processors that give other bits.
"""
