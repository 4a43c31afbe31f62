# HEP with roughness from partial information
defaults: [hep]
roughness: partial_information
