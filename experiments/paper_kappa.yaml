description: The paper's sweep of κ, the generations between two roughness measurements.
paper: kappa_sweep
suite: classic39
seeds: 50
variants:
  - name: hep
    kappa: [5, 10, 15, 20, 25, 30, 35, 40, 45, 50]
