# A campaign on one's own objectives:  hep run examples/own_objective.yaml
# Files are named from the folder of this study.
name: oscillator
description: Which optimiser fits a damped oscillation most reliably?
suite:
  name: custom
  bounds: [[0, 5], [0, 2], [0.1, 20], [-3.1416, 3.1416]]
  vectorized: true
  objectives:
    - objective: fit_model.py:squared_error
    - objective: fit_model.py:absolute_error
variants:
  - hep
  - random_search
  - {name: custom, label: scipy_de, optimizer: "scipy_de.py:optimise"}
seeds: 10
budget: 5000
