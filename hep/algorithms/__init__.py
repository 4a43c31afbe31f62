"""HEP and the other optimisers, each a short composition of operators."""
