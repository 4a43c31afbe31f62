"""HEP and the other optimisers, each a short composition of operators."""

from hep.kernels.replacements import watch_package

watch_package(__name__)
