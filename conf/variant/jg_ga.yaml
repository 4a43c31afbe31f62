# genetic algorithm with jumping genes
name: jg_ga
