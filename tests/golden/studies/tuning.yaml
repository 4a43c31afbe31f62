suite: {name: classic39, dims: [4]}
variant: {name: hep, population: 20}
seeds: 5
budget: 200
tune:
  trials: 14  # TPE takes over from random trials after ten
  train: [2, 4]
  test: [3]
  test_seeds: 5
  space:
    nu: {low: 0, high: 18, step: 3}
    sigma0: [0.03, 0.3, 3, 30]
