"""Scripts that measure speed, memory and agreement with published results."""
