name: scipy_de
