# HEP with roughness from the nearest-better distance ratio
defaults: [hep]
roughness: nbc_ratio
