name: hep_auto
