name: hep_constant_high
