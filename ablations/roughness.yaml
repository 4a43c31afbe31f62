description: The paper's roughness measure against eight others, and against controls that ignore the population.
suite:
  name: classic39
  shift: 0.1  # At the origin the printed centroid finds the optimum whatever the measure, and all variants would tie.
seeds: 10
variants:
  - hep
  - hep_nbc_count
  - hep_nbc_ratio
  - hep_fdc
  - hep_dispersion
  - hep_information
  - hep_partial_information
  - hep_knn
  - hep_autocorrelation
  - hep_constant_low
  - hep_constant_mid
  - hep_constant_high
  - hep_random
