"""Compiled vector maths and random streams."""

from hep.kernels.replacements import watch_package


class UnsupportedNumba(ImportError):
    """The installed numba lacks something that every kernel needs. The command line prints why and exits 2."""


class ReplacedInKernel(RuntimeError):
    """A function or constant of hep has been replaced, and a compiled kernel that uses it cannot follow that."""


watch_package(__name__)
