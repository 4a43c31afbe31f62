description: hep_auto against L-SHADE and L-SRTDE on CEC2022, which played no part in its design.
suite:
  name: cec2022
  dims: [10, 20]
seeds: 30
variants: [hep_auto, lshade, lsrtde]
