name: hep
