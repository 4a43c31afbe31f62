# HEP with a midpoint centroid, which does not pull to the origin
defaults: [hep]
centroid: midpoint
