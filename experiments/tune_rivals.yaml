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
    # Without restarts CMA-ES leaves much of this budget unspent.
    cmaes:
      population: {}
      sigma0: {}
      restart: [false, true]
