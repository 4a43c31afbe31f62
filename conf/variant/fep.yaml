name: fep
