"""Optimisers that are programs, which hep starts and talks to through pipes."""
