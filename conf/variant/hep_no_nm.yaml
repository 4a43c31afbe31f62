name: hep_no_nm
