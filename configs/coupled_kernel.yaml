# Indices through time of two coupled models whose errors are correlated (DeCarlo et al., eq. 17).
name: coupled_kernel
variables:
  y20: {dist: normal, mean: 20, std: 2}
  eps1: {dist: normal, mean: 0, std: 0.02}
  eps2: {dist: normal, mean: 0, std: 0.02}
correlation:
  - [eps1, eps2, -0.5]
model:
  - python: coupled_models.py:march
    inputs: [y20, eps1, eps2]
    outputs: [y1, y2]
    vectorized: true
response: [y1, y2]
analysis:
  method: kernel
  n_samples: 256                  # without this: Sobol points until the indices settle
  groups: {errors: [eps1, eps2]}
