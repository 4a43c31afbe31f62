description: The paper's first experiment (Table 5), on CEC2005 in 10 dimensions.
paper: cec2005_d10
suite:
  name: cec2005
  dims: [10]
seeds: 25
variants: [cep, fep, alep, mep, rlep, afep, hep, hep_no_nm]
