# The tables that a study can name with its key `paper`. The fields are those of PrintedTable in hep/report/paper.py.
cec2005_d10:
  <<: &hep_paper
    source: >-
      Pang, He and Dong, Hybrid Evolutionary Programming using Adaptive Lévy Mutation and Modified Nelder-Mead Method,
      as transcribed by a language model
    subject: HEP
    methods: {HEP-noNM: hep_no_nm, CMA-ES: cmaes}
  title: Table 5
  suite: cec2005
  dim: 10
  column: error
  key: algorithm
  remark: >-
    The paper states no budget. Its HEP results on F7 and F25 are what clipping to the start range gives; the suite has
    no bounds there, and we follow the suite. Its p-values, but for AFEP's, are those of a pool of nine algorithms,
    though eight are printed.
classic39: &table_7
  <<: *hep_paper
  title: Table 7
  suite: classic39
  column: best_f
  key: algorithm
  remark: The paper's 9.41e−5 on F18 is probably the minimum of a mistyped Beale function; ours is the standard one.
kappa_sweep:
  <<: *table_7
  title: Table 3
  key: kappa
  remark: Our copy has F27 to F39 only.
nu_sweep:
  <<: *table_7
  title: Table 4
  key: nu
