name: hep_unbiased
