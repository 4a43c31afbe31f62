"""Compiled vector maths and random streams."""


class UnsupportedNumba(ImportError):
    """The installed numba lacks something that every kernel needs. The command line prints why and exits 2."""
