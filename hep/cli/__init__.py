"""The command line, which parses words, calls `hep.api` and prints."""
