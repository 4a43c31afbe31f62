suite: {name: custom, objective: "model.py:loss", bounds: [[-1, 1], [-1, 1], [-1, 1]], f_opt: 0}
variants:
  - cmaes
  - {name: cmaes, sigma0: 0.1}
  - {name: ipop_cmaes, label: mine}
  - bipop_cmaes
  - hep_auto
  - random_search
seeds: 2
budget: 100
