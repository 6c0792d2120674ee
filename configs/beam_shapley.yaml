# Shapley effects share a cantilever's deflection among inputs that are correlated.
name: beam_shapley
variables:
  load: {dist: gumbel, mean: 1000, cov: 0.15}       # N
  modulus: {dist: lognormal, mean: 11000, cov: 0.12} # MPa
  width: {dist: normal, mean: 80, std: 3}           # mm
  depth: {dist: normal, mean: 160, std: 6}          # mm
correlation:
  - [width, depth, 0.8]
constants: {length: 2000}
model:
  - deflection = 4 * load * length^3 / (modulus * width * depth^3)
response: deflection
analysis: {method: shapley}
