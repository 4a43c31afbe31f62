# HEP with roughness from information content
defaults: [hep]
roughness: information
