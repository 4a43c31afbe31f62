# CMA-ES, until it stalls
name: cmaes
