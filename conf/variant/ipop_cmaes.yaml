# CMA-ES, restarted with twice the population
defaults: [cmaes]
restart: true
