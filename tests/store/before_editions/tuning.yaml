suite: {name: classic39, dims: [2]}
variant: cmaes
tune: {train: [2], test: [3], trials: 3, test_seeds: 5, space: {sigma0: {low: 0.01, high: 0.5}}}
seeds: 2
budget: 60
