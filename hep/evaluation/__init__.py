"""What stands between an optimiser and a real problem: constraints, integers, workers, a clock and a checkpoint."""

from hep.kernels.replacements import watch_package

watch_package(__name__)
