"""Study files, shipped as hep.experiments."""
