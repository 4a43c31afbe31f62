description: The paper's sweep of ν, the number of points that Nelder-Mead works on.
paper: nu_sweep
suite: classic39
seeds: 50
variants:
  - name: hep
    nu: [3, 6, 9, 12, 15]
