name: hep_autocorrelation
