"""Ablation studies, shipped as hep.ablations."""
