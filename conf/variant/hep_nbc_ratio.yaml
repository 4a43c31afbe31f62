name: hep_nbc_ratio
