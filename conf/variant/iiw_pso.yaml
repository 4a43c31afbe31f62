name: iiw_pso
