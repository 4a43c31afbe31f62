description: Which parts of hep_auto's wide searches earn their place, on the functions it was developed on.
suite:
  name: cec2017
  dims: [10]
  # F2 was withdrawn, and any sensible setting solves F1, F3, F4, F6, F9 and F11.
  functions: [5, 7, 8, 10, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30]
variant: hep_auto
seeds: 12  # Each main effect averages over the other factors, so it rests on 48 pairs of runs a function.
factors:
  simplex:
    levels:
      without: {simplex: 0}
      with: {simplex: 20}
  tails:
    levels:
      cauchy: {alpha: 1}
      by_roughness: {alpha: null}
  restarts:
    levels:
      without: {restarts: false, scouts: false}
      with: {restarts: true, scouts: true}
