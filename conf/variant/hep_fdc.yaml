name: hep_fdc
