"""Hydra groups, shipped as hep.conf."""
