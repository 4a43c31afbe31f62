"""Benchmark suites."""

from hep.kernels.replacements import watch_package

watch_package(__name__)
