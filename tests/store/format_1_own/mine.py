def search(objective, rng, step=1.0):
    while True:
        objective(step * rng.uniform(objective.lower, objective.upper))
