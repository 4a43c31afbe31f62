name: hep_dispersion
