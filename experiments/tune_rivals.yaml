description: HEP and four rivals, tuned equally on 30 MA-BBOB mixtures in 5 dimensions and ranked on 60 others.
suite: {name: mabbob, dims: [5]}
variants: [hep, fep, de, jso, cmaes]
budget_per_dim: 2000
seeds: 1
tune:
  trials: 48
  train: 1-30
  test: 31-90
  test_seeds: 5
  space:
    # HEP's default space has only the settings that its paper adds. Here it also gets the four that FEP's has.
    hep:
      kappa: {}
      nu: {}
      threshold: {}
      likeness_power: {}
      centroid_rate: {}
      population: {low: 5, high: 500, log: true}
      opponents: {low: 1, high: 50, log: true}
      sigma0: {low: 0.01, high: 100, log: true}
      sigma_floor: {low: 1e-8, high: 1, log: true}
    # Without restarts CMA-ES leaves much of this budget unspent.
    cmaes:
      population: {}
      sigma0: {}
      restart: [false, true]
