# our best for unknown problems; needs no settings
name: hep_auto
