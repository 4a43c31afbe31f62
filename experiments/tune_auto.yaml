description: hep_auto's settings, tuned on half of CEC2017 in 10 dimensions and validated on the other half.
suite:
  name: cec2017
  dims: [10]
  # F2 was withdrawn, and any sensible setting solves F1, F3, F4, F6, F9 and F11.
  functions: [5, 7, 8, 10, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30]
variant: hep_auto
seeds: 4
tune:
  trials: 32
  space:
    size: {low: 0.3, high: 1.0}
    elite: {low: 0.1, high: 0.5}
    bold: {low: 0, high: 0.3}
    learning_rate: {low: 0.2, high: 1}
    simplex_size: {low: 0.03, high: 1, log: true}
    hope: {low: 2, high: 50, log: true}
