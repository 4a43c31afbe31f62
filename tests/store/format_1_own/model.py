from pathlib import Path

CENTRE = float(Path(__file__).with_name("y.txt").read_text())


def loss(x):
    return float((x[0] - CENTRE) * (x[0] - CENTRE) + abs(x[1]))
