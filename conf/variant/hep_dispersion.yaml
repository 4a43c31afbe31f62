# HEP with roughness from the dispersion of the best tenth
defaults: [hep]
roughness: dispersion
