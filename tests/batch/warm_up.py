"""Loaded by the process that commands are forked from, so that none of them pays for imports or kernels."""

import gc
from tempfile import TemporaryDirectory

from tests.batch.support import FIFTY
from tests.commands import QUIET, hep

with TemporaryDirectory() as out:
    hep(*FIFTY, "seeds=1", *QUIET, "--out", out)
gc.freeze()
