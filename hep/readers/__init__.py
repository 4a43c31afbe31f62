"""Other people's results: tables, competition files and logs, read and set beside campaigns."""
