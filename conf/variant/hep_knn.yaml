# HEP with roughness from local optima among 5 nearest neighbours
defaults: [hep]
roughness: knn
