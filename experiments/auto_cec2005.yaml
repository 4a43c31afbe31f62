description: hep_auto against three baselines on CEC2005 in 10 dimensions, which played no part in its design.
suite:
  name: cec2005
  dims: [10]
seeds: 25
variants: [hep_auto, jso, ipop_cmaes, scipy_de]
