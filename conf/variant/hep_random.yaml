name: hep_random
