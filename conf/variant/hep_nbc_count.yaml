name: hep_nbc_count
