suite: {name: classic39, functions: [2, 3], dims: [2]}
variant: cmaes
factors:
  step:
    levels: {long: {sigma0: 0.3}, short: {sigma0: 0.01}}
seeds: 2
budget: 60
