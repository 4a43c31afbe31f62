def search(objective, rng, step=1.0, shift=0.0):
    while True:
        objective(shift + step * rng.uniform(objective.lower, objective.upper))


def loss(x):
    return float(abs(x[0] - 0.3))
