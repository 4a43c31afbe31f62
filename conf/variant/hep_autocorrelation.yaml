# HEP with roughness from autocorrelation along a tour
defaults: [hep]
roughness: autocorrelation
