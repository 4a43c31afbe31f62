import numpy as np

CENTRE = np.loadtxt("centre.txt")


def loss(x):
    return float((x[0] - CENTRE) ** 2 + abs(x[1]))
