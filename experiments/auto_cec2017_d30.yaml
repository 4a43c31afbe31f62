description: hep_auto against three baselines on CEC2017 in 30 dimensions, which played no part in its design.
suite:
  name: cec2017
  dims: [30]
  # The competition withdrew F2 as numerically unstable.
  functions: [1, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30]
seeds: 25
variants: [hep_auto, jso, ipop_cmaes, scipy_de]
