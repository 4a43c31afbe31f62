description: Which of HEP's three components earn their place, on the classic functions and with their optima moved off the origin.
suite:
  name: classic39
  shift: [0, 0.1]  # The printed centroid pulls towards the origin, so its effect is measured both ways.
variant: hep
seeds: 10
factors:  # The first level of each is its baseline.
  nelder_mead:
    levels:
      without: {nu: 0}
      with: {nu: 6}
  alpha:
    levels:
      fixed: {alpha: 1.5}
      adaptive: {alpha: null}
  centroid:
    only_with: {nelder_mead: with}
    levels:
      midpoint: {centroid: midpoint}
      printed: {centroid: printed}
