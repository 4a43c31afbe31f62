# HEP with roughness from nearest-better clusters
defaults: [hep]
roughness: nbc_count
