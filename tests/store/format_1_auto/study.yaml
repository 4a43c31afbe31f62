name: campaign
suite: {name: classic39, functions: [5], dims: [2]}
seeds: 2
budget: 400
variants:
  - hep_auto
  - {name: hep_auto, size: 0.7}
  - {name: hep_auto, alpha: 1, label: mine}
