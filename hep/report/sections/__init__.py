"""The parts of a report. Each module turns an `Analysis` into findings, a section and tables."""
