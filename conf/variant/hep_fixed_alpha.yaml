name: hep_fixed_alpha
