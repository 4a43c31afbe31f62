name: hep_constant_mid
