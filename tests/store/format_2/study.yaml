suite:
  name: custom
  objectives:
    - {objective: "model.py:gain", bounds: [[0, 9], [0, 9]], constraints: "model.py:limit", integrality: [true, false]}
    - {objective: "model.py:gain", bounds: [[1, 9], [1, 9]], maximize: true, integrality: true, log_scale: true}
variant: random_search
seeds: 3
budget: 4
