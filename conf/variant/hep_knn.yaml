name: hep_knn
