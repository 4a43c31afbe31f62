# Submits an array of shards to SLURM, and the job that gathers them.
kind: slurm
