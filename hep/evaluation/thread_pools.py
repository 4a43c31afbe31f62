"""The thread pools of BLAS and OpenMP."""

import os
from typing import Any

from hep.core.machine import environment


def thread_pools() -> Any:
    """Return threadpoolctl's controller of the thread pools that are loaded. Finding them takes milliseconds."""
    # Its import sets this variable for good, which would hide a clash of two OpenMP libraries from the user's own code.
    with environment({"KMP_DUPLICATE_LIB_OK": os.environ.get("KMP_DUPLICATE_LIB_OK", "True")}):
        from threadpoolctl import ThreadpoolController

        controller = ThreadpoolController()
        controller.info()  # starts each library, which is when it reads the variable
    return controller
