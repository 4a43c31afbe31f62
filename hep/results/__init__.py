"""The results table: from campaigns, from outside files, and merged."""
