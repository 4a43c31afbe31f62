description: >-
  HEP's κ, ν and threshold factors, tuned on half of the paper's 39 functions and validated on the other half.
  A function whose minimiser is the origin is replaced by its shifted twin.
suite: classic39
variant: hep
seeds: 3
tune:
  trials: 40
