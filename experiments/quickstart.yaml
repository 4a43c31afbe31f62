description: The paper's HEP against two ablations and against hep_auto, on the first ten CEC2005 functions.
variants: [hep, hep_no_nm, hep_fixed_alpha, hep_auto]
suite:
  # No optimum is at the origin, to which HEP is drawn, and hep_auto was not developed on these functions.
  name: cec2005
  functions: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]  # The tests of four variants need at least eight.
seeds: 10
launcher: ray
