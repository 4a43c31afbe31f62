description: The paper's second experiment (Table 7), on its 39 classic functions.
paper: classic39
suite: classic39
seeds: 50
variants: [cep, fep, lep, eep, rlep, mep, scep, mcep, cmaes, iiw_pso, jg_ga, frep, hep, hep_no_nm]
