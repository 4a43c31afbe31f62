# particle swarm with increasing inertia
name: iiw_pso
