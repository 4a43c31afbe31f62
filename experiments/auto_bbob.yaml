description: hep_auto against three baselines on BBOB in 10 dimensions.
suite:
  name: bbob
  dims: [10]
seeds: 25
variants: [hep_auto, jso, ipop_cmaes, scipy_de]
