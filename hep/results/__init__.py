"""The results table of hep's own campaigns, with a row for each run.

`campaign.py` reads it from one store, and `load_results` there describes its columns. `merge.py` joins the tables of
several campaigns, and `retired.py` keeps the runs of an algorithm's earlier editions apart from today's. Other people's
results are added to such a table by `hep.readers`. Last, `view.py` picks, orders and renames the rows that are shown.
"""
