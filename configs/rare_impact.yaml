# Discrete inputs: an impact that occurs in 2 % of service lives, on a joint with missing bolts.
name: rare_impact
variables:
  n: {dist: discrete, values: [3, 4, 6], probabilities: [0.01, 0.19, 0.8]}   # bolts that carry load
  R: {dist: normal, mean: 60, std: 5}                                        # kN a bolt
  G: {dist: normal, mean: 100, std: 15}                                      # kN
  Q: {dist: normal, mean: 120, std: 20, present: 0.02}                       # kN, or else 0
failure: G + Q >= n * R
