name: format_1
description: null
paper: null
suite:
  name: classic39
  functions:
  - 2
  - 22
  dims:
  - 2
  instances:
  - 1
  shift:
  - 0.1
  noise: true
  objective: null
  bounds: null
  f_opt: null
  vectorized: null
  objectives: null
variants:
- name: hep
- name: hep_no_nm
variant: {}
factors: {}
seeds: 2
budget: 400
launcher:
  kind: serial
  address: null
  workers: null
  timeout: null
report: false
tracking:
  kind: none
  uri: null
  wait: true
