name: ipop_cmaes
