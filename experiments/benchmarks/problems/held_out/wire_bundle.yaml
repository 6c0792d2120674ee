# Three brittle wires that share a load until the last one breaks: kinks.
name: wire_bundle
variables:
  s1: {dist: weibull, mean: 100, cov: 0.15}
  s2: {dist: weibull, mean: 100, cov: 0.15}
  s3: {dist: weibull, mean: 100, cov: 0.15}
  load: {dist: gumbel, mean: 110, std: 15}
model:
  - weakest = min(s1, s2, s3)
  - strongest = max(s1, s2, s3)
  - middle = s1 + s2 + s3 - weakest - strongest
  - g = max(3*weakest, 2*middle, strongest) - load
failure: g <= 0
