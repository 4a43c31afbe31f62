description: HEP against three of its variants, on six classic functions.
variants: [hep, hep_no_nm, hep_fixed_alpha, hep_unbiased]
suite:
  name: classic39
  functions: [2, 3, 4, 5, 21, 22]
seeds: 10
launcher: ray
