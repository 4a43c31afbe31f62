# Hybrid Evolutionary Programming, as in the paper
name: hep
