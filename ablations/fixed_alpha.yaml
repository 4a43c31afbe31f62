description: Adaptive α against fixed values, from heavy-tailed steps (0.8) through Cauchy (1) to Gaussian (2).
suite:
  name: classic39
  shift: 0.1  # At the origin the printed centroid finds the optimum whatever α is, and all variants would tie.
seeds: 10
variants:
  - hep
  - name: hep_fixed_alpha
    alpha: [0.8, 1.0, 1.2, 1.4, 1.6, 1.8, 2.0]
