suite: {name: classic39, functions: [2], dims: [3], shift: [0, 0.1]}
variants:
  - {name: hep, population: 20, centroid_rate: 0.5}
  - cep
factors:
  nelder_mead:
    levels: {without: {nu: 0}, with: {nu: 6}}
  centroid:
    levels: {midpoint: {centroid: midpoint}, printed: {centroid: printed}}
    only_with: {nelder_mead: with}
  kappa: [30, 2]
seeds: 2
budget: 300
