def gain(x):
    return float(x[0] * x[1])


def limit(x):
    return [x[0] + x[1] - 5]
