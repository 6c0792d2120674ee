name: cheap
seed: 1
variables:
  R: {dist: lognormal, mean: 300, cov: 0.1}
  S: {dist: gumbel, mean: 200, std: 20}
model:
  - {python: "steps.py:margin", outputs: [g]}
failure: g <= 0
