# The winner is trial 0.
# Verdict: no clear difference (A12 = 0.50, 95% interval 0.14 to 0.84; 1 test problem, 5 fresh seeds each).
variant:
  name: cmaes
  label: cmaes_tuned
  population: null
  sigma0: 0.3
  restart: false
