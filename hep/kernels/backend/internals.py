"""The names from numba's insides on which every kernel rests. If one is gone, hep says so in one line."""

import numba

from hep.kernels import UnsupportedNumba

__all__ = [
    "AbstractTemplate",
    "CPUDispatcher",
    "Conversion",
    "cgutils",
    "event",
    "global_compiler_lock",
    "infer_global",
    "unsupported",
]


def unsupported(error: Exception) -> UnsupportedNumba:
    """The refusal for a name that numba does not have."""
    cause = str(error).partition("\n")[0].partition(" (/")[0]  # an ImportError ends with a path
    return UnsupportedNumba(
        f"hep cannot compile its kernels with numba {numba.__version__} ({cause}); "
        "install hep again, which brings a version that it can use"
    )


try:
    from numba.core import cgutils, event
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.registry import CPUDispatcher
    from numba.core.typeconv import Conversion
    from numba.core.typing.templates import AbstractTemplate, infer_global
except ImportError as error:
    raise unsupported(error) from None
