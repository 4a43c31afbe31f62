# HEP with roughness from fitness-distance correlation
defaults: [hep]
roughness: fdc
