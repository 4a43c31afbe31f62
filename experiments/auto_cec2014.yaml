description: hep_auto against L-SHADE and L-SRTDE on CEC2014 in 10 dimensions, which played no part in its design.
suite:
  name: cec2014
  dims: [10]
seeds: 51
variants: [hep_auto, lshade, lsrtde]
