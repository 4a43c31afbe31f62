"""`hep_auto`, and the operators that only it uses."""
