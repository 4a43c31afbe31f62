description: The paper's third experiment, on CEC2017 in 10 dimensions.
suite:
  name: cec2017
  dims: [10]
seeds: 51
budget: 100000
variants: [ipop_cmaes, tlbo_fl, cep, fep, alep, hep, hep_no_nm]
