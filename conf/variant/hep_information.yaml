name: hep_information
