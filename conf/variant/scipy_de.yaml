# SciPy's differential evolution
name: scipy_de
