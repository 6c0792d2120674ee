# A random process: the probability that a load has exceeded a degrading resistance within 50 years.
# After Sudret (2008). Pf is 1.57e-2.
name: degrading_resistance
variables:
  R: {dist: normal, mean: 5, std: 0.3}
  S: {dist: normal, mean: 3, std: 0.5, field: {grid: [0, 50, 51], length: 10, coordinates: t}}
failure: S >= R - 0.01 * t
analysis: {method: importance, target_cov: 0.01}
