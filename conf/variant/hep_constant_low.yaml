name: hep_constant_low
