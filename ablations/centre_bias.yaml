description: Kudela's test of whether an optimiser does worse once the optimum is moved away from the centre of the box.
suite:
  name: classic39
  # The functions whose minimiser is the origin, but for F26, which has minimisers everywhere.
  functions: [2, 3, 4, 17, 19, 20, 21, 23, 27, 28, 32, 37]
  shift: [0, 0.1]
seeds: 25
variants: [hep, hep_unbiased]
