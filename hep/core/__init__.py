"""What every other package rests on: problems, the objective, runs and their identity, errors."""

from hep.kernels.replacements import watch_package

watch_package(__name__)
